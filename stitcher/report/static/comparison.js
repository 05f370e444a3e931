// The report of a comparison: the slider, and the choice of a rival and of whose matches to see.

import { byId, onWidthChange } from "./common.js";
import { data } from "./data.js";
import { drawMatches } from "./matches.js";

const wipe = byId("wipe");
const chosen = (group) => document.querySelector(`[name="${group}"]:checked`).value;

function showChoices() {
  for (const rival of wipe.querySelectorAll(".right")) rival.hidden = rival.dataset.name !== chosen("Rival");
  drawMatches(data.photos, data.matches[chosen("Estimator")]);
}

wipe.addEventListener("input", (event) => wipe.style.setProperty("--split", `${event.target.value}%`));
document.addEventListener("change", showChoices);
onWidthChange(document.body, showChoices);
showChoices();
