// The messages and progress bars that float over the picture.

import { byId } from "../../report/static/common.js";

const GOOD_NEWS_MS = 6000;
let timer = 0;

/** Shows a message in a tone, or none for "". A bad one stays until the next action, or a click. */
export function tell(text, tone = "good") {
  clearTimeout(timer);
  Object.assign(byId("message"), { textContent: text, className: `notice ${tone}`, hidden: !text });
  if (text && tone === "good") timer = setTimeout(() => tell(""), GOOD_NEWS_MS);
}

/** Fills the notice with an id, or hides it for "". */
export function showProgress(id, text, [, done, total] = []) {
  const notice = byId(id);
  notice.hidden = !text;
  notice.querySelector("span").textContent = text;
  const bar = notice.querySelector("progress");
  if (total) Object.assign(bar, { max: total, value: done });
  else bar.removeAttribute("value");
}

byId("message").addEventListener("click", () => tell(""));
