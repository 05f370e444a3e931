// Two photos with their matches: side by side, or one above the other on a phone.

import { byId, shortened, svg, textWidth } from "./common.js";

const PHOTO_GAP = 12;
const CAPTION_SIZE = 13;
const CAPTION_HEIGHT = 28;
const TALLEST_PHOTO = 480;
const NARROW = 560;

/**
 * Each photo has a name, a url, a width and a height. A match is x and y in the first and then in the
 * second, in thousandths. `swapped` puts the second photo first.
 */
export function drawMatches(photos, { inliers, outliers, note }, swapped = false) {
  const figure = byId("matches");
  const { boxes, height } = photoBoxes(swapped ? [...photos].reverse() : photos, figure.clientWidth);
  if (swapped) boxes.reverse();

  const ends = (match) =>
    boxes.map((box, side) => [
      box.x + (box.width * match[2 * side]) / 1000,
      box.y + (box.height * match[2 * side + 1]) / 1000,
    ]);
  const joins = (matches) => matches.map((match) => `M${ends(match).join("L")}`).join("");
  const marks = (matches, shape) =>
    matches
      .flatMap(ends)
      .map((point) => `M${point}${shape}`)
      .join("");

  const picture = figure.querySelector("svg");
  picture.setAttribute("height", height);
  picture.replaceChildren(
    ...photos.map(({ url }, side) =>
      svg("image", { href: url, preserveAspectRatio: "none", ...boxes[side] }),
    ),
    ...boxes.map(({ x, y, width, height }, side) =>
      svg(
        "text",
        { x, y: y + height + 18 },
        shortened(photos[side].name, (name) => textWidth(name, CAPTION_SIZE) <= width),
      ),
    ),
    svg("path", { class: "joins inliers", d: joins(inliers) }),
    svg("path", { class: "joins outliers", d: joins(outliers) }),
    svg("path", { class: "marks inliers", d: marks(inliers, "h0") }),
    svg("path", { class: "marks outliers", d: marks(outliers, "m-3-3l6 6m0-6l-6 6") }),
  );
  figure.querySelector(".note").textContent = note;
}

/** Where the photos go, in a figure of a given width, and the height that they then need. */
function photoBoxes(photos, width) {
  const [first, second] = photos.map((photo) => photo.width / photo.height);
  if (width < NARROW && Math.min(first, second) >= 1) {
    const upper = { x: 0, y: 0, width, height: width / first };
    const lower = { x: 0, y: upper.height + CAPTION_HEIGHT, width, height: width / second };
    return { boxes: [upper, lower], height: lower.y + lower.height + CAPTION_HEIGHT };
  }
  const height = Math.min((width - PHOTO_GAP) / (first + second), TALLEST_PHOTO);
  const left = {
    x: (width - PHOTO_GAP - (first + second) * height) / 2,
    y: 0,
    width: first * height,
    height,
  };
  const right = { x: left.x + left.width + PHOTO_GAP, y: 0, width: second * height, height };
  return { boxes: [left, right], height: height + CAPTION_HEIGHT };
}
