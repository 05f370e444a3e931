// The strip of photos: those left out first, then this panorama's, then the others'.

import { byId, html } from "../../report/static/common.js";
import { nameTag, thumbnail } from "./controls.js";

const OUTLINE_COLOUR = "#7fd4ff";

/** `join` is called with the index of a photo to join. */
export function showStrip(editor, viewer, join) {
  const strip = byId("strip");
  const items = viewer.names.map((name, index) => {
    const toggle = html("input", { type: "checkbox", "aria-label": `Use ${name}` });
    toggle.addEventListener("change", () => editor.edit("switch", { photo: index }));
    const button = html("button", { class: "chip", type: "button", "aria-label": `Join ${name}` }, "Join");
    button.addEventListener("click", () => join(index));
    const note = html("p", { class: "note" });
    const words = html("div", {}, nameTag(name), note, button);
    return { toggle, button, note, item: html("li", {}, html("label", {}, thumbnail(index), toggle), words) };
  });

  editor.watch(({ photos, panorama: shown }) => {
    const kinds = photos.map(({ panorama }) => (panorama === null ? "left-out" : panorama === shown ? "member" : "elsewhere"));
    photos.forEach(({ panorama, isOff, reason }, index) => {
      const { item, toggle, button, note } = items[index];
      const isMember = kinds[index] === "member";
      item.className = isOff ? `${kinds[index]} off` : kinds[index];
      Object.assign(toggle, { checked: !isOff, hidden: !isMember, disabled: !isMember });
      button.hidden = note.hidden = isMember;
      note.title = note.textContent = panorama === null ? reason : `In panorama ${panorama + 1}`;
    });
    const ordered = ["left-out", "member", "elsewhere"].flatMap((kind) =>
      items.filter((_, index) => kinds[index] === kind).map(({ item }) => item),
    );
    // Moving an item would take the focus from it.
    if (ordered.some((item, position) => strip.children[position] !== item)) strip.replaceChildren(...ordered);
  });

  let pointedAt = -1;
  for (const type of ["pointerover", "focusin", "pointerleave", "focusout"]) {
    strip.addEventListener(type, (event) => {
      const isOn = type === "pointerover" || type === "focusin";
      pointedAt = isOn ? items.findIndex(({ item }) => item.contains(event.target)) : -1;
      viewer.redraw();
    });
  }
  viewer.addEventListener("draw", () => {
    const photo = viewer.scene.photos.find(({ index }) => index === pointedAt);
    if (photo) viewer.layers.stroke(photo.outline, viewer.view, OUTLINE_COLOUR);
  });
}
