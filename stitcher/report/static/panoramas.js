// The report of a stitch: keeps the viewer and the evidence on the same panorama.

import { byId } from "./common.js";
import { data } from "./data.js";
import { Evidence } from "./evidence.js";
import { pointIn } from "./gestures.js";
import { Viewer } from "./viewer.js";

addEventListener("load", () => {
  const viewer = new Viewer(data.names);
  const evidence = new Evidence();
  const pictures = [...document.querySelectorAll("#stage .picture")];
  const covers = [...document.querySelectorAll("#covers button")];

  function show(index) {
    viewer.focus();
    if (viewer.scene === data.scenes[index]) return;
    viewer.show(data.scenes[index], pictures[index]);
    evidence.show(data.scenes[index], pictures[index].src);
    covers.forEach((cover, position) => cover.setAttribute("aria-current", position === index));
  }

  byId("stage").addEventListener("dblclick", (event) => {
    const point = pointIn(viewer.stage, event);
    viewer.move(point, point, 2);
  });
  covers.forEach((cover, index) => cover.addEventListener("click", () => show(index)));
  for (const button of document.querySelectorAll("[data-marker]")) {
    button.addEventListener("click", () => {
      show(Number(button.dataset.scene));
      viewer.visit(Number(button.dataset.marker));
    });
  }
  show(0);
});
