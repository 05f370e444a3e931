// The choice of tool, which gets the presses on the stage and draws over the picture.
// A tool has `grab(point, event)` as gestures.js describes, `draw(pointer)`, and a `cursor` or `cursorAt(point)`.

import { byId } from "../../report/static/common.js";
import { Viewer } from "../../report/static/viewer.js";
import { BrushTool } from "./brushing.js";
import { choice } from "./controls.js";
import { CropTool } from "./cropping.js";
import { InspectTool } from "./inspecting.js";
import { LevelTool } from "./levelling.js";
import { listenForKeyPointer } from "./pointing.js";
import { swapIn } from "./server.js";
import { TurnTool } from "./turning.js";

/** In CSS pixels: room round the picture for the crop's handles. */
const MARGIN = 20;

export class Tools {
  /** The name of the one that is chosen. */
  chosen;
  #isPanning = false;
  #showChoice = choice("tools", (name) => this.choose(name));

  constructor(editor, names) {
    const grab = (point, event) =>
      this.#isPanning || editor.isMoving || !editor.state ? null : this.all[this.chosen].grab(point, event);
    const viewer = new Viewer(names, { margin: MARGIN, grab, keysIn: document.body });
    this.viewer = viewer;
    let shown = null;
    editor.watch((state) => {
      const { scene, panorama } = state;
      if (scene !== shown?.scene) viewer.show(scene, swapIn("picture", editor.picture), panorama === shown?.panorama);
      shown = state;
    });
    const kinds = { inspect: InspectTool, turn: TurnTool, level: LevelTool, crop: CropTool, brush: BrushTool };
    this.all = Object.fromEntries(Object.entries(kinds).map(([name, Tool]) => [name, new Tool(editor, viewer)]));
    this.choose("inspect");

    viewer.addEventListener("draw", () => this.#draw());
    for (const type of ["pointermove", "pointerleave"]) viewer.stage.addEventListener(type, () => viewer.redraw());
    listenForKeyPointer(document.body, viewer.stage, grab, (point) => {
      viewer.pointAt(point);
      viewer.redraw();
    });
    for (const type of ["keydown", "keyup", "blur"]) {
      addEventListener(type, (event) => {
        if (type === "blur" || event.key === " ") this.#isPanning = type === "keydown";
      });
    }
  }

  choose(name) {
    this.chosen = name;
    this.viewer.root.dataset.tool = name;
    this.#showChoice(name);
    for (const panel of document.querySelectorAll("[data-tools]")) panel.hidden = !panel.dataset.tools.includes(name);
    this.viewer.focus();
    this.viewer.redraw();
  }

  #draw() {
    const { stage, pointer, view } = this.viewer;
    const tool = this.all[this.chosen];
    this.all.crop.drawBeneath(tool === this.all.crop);
    tool.draw(pointer);
    stage.style.cursor = this.#isPanning ? "grab" : (tool.cursor ?? (pointer ? tool.cursorAt(pointer) : ""));
    byId("viewer").querySelector(".hint").textContent = `${Math.round(100 * view.scale * devicePixelRatio)}%`;
  }
}
