// Talking to the server. Every address is relative, and so carries the token.

const STOPPED = "The editor has stopped. Start it again, and your edits will be there.";

/** A refusal, in words for the user. */
export class Refusal extends Error {}

async function send(path, body) {
  const options = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(path, options).catch(() => null);
  if (response?.ok) return response;
  const answer = await response?.json().catch(() => null);
  throw Object.assign(new Refusal(answer?.error ?? STOPPED), { status: response?.status, ...answer });
}

/** The server's answer. With a `body`, the request is a POST. */
export const ask = async (path, body) => (await send(path, body)).json();

/** A picture that has loaded, and that is to take the place of an image on the page. */
export async function askForPicture(path, body) {
  const url = URL.createObjectURL(await (await send(path, body)).blob());
  const picture = Object.assign(new Image(), { src: url });
  await picture.decode();
  URL.revokeObjectURL(url);
  return picture;
}

/** Puts a picture where the image with an id is, and returns it. */
export function swapIn(id, picture) {
  const old = document.getElementById(id);
  if (old !== picture) old.replaceWith(Object.assign(picture, { id, className: "picture", alt: old.alt }));
  return picture;
}
