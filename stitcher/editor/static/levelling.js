// The Level tool, and the panel of angles and projections that it shares with the Turn tool.

import { byId } from "../../report/static/common.js";
import { choice, numbers } from "./controls.js";
import { distance } from "./pointing.js";

/** In CSS pixels. A shorter line has no direction to speak of. */
const LEAST_LINE = 16;
const LINE_COLOUR = "#ffc247";

export class LevelTool {
  cursor = "crosshair";
  #line = null;

  constructor(editor, viewer) {
    Object.assign(this, { editor, viewer });
    const showAngles = numbers("angles", (view) => editor.edit("aim", { view }));
    const showProjection = choice("projections", (projection) => editor.edit("project", { projection }));
    byId("unturn").addEventListener("click", () => editor.edit("aim"));
    editor.watch(({ scene, isFlat, isTurned }) => {
      showAngles(scene.view);
      showProjection(scene.surface.name);
      byId("projections").hidden = isFlat;
      byId("unturn").disabled = !isTurned;
      for (const label of [...byId("angles").children].slice(0, 2)) label.hidden = isFlat;
      this.#show(null);
    });
  }

  grab(start) {
    const from = this.viewer.view.placeAt(start);
    const lineTo = (point) => [from, this.viewer.view.placeAt(point)];
    return {
      move: (point) => this.#show(lineTo(point)),
      end: (point) =>
        distance(this.viewer.view.pointOf(from), point) < LEAST_LINE
          ? this.#show(null)
          : this.editor.edit("level", { line: lineTo(point) }),
      cancel: () => this.#show(null),
    };
  }

  #show(line) {
    this.#line = line;
    this.viewer.redraw();
  }

  draw() {
    if (this.#line) this.viewer.layers.stroke([this.#line], this.viewer.view, LINE_COLOUR);
  }
}
