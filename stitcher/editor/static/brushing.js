// The Brush tool.

import { byId } from "../../report/static/common.js";
import { choice } from "./controls.js";
import { distance } from "./pointing.js";

const COLOURS = { remove: "#ff6b4a", keep: "#45e6c8", erase: "#ffffff" };
const HINTS = {
  remove: "Start on what should go, and cover all of it. Another photo takes its place.",
  keep: "Start on what should stay, and cover all of it. No seam will cut through it.",
  erase: "Take back earlier strokes, which are outlined on the picture.",
};

export class BrushTool {
  cursor = "crosshair";
  #brush;
  /** Those that are being drawn, or are on their way to the server. */
  #strokes = new Set();

  constructor(editor, viewer) {
    Object.assign(this, { editor, viewer });
    const choose = (brush) => {
      this.#brush = brush;
      show(brush);
      byId("brush-hint").textContent = HINTS[brush];
    };
    const show = choice("brushes", choose);
    choose("remove");
  }

  /** In CSS pixels. */
  get #radius() {
    return byId("brush-size").valueAsNumber;
  }

  grab(start) {
    const { viewer } = this;
    const { scale, size } = viewer.view;
    const stroke = { brush: this.#brush, radius: this.#radius / (scale * size[0]), path: [viewer.view.placeAt(start)] };
    const drop = () => {
      this.#strokes.delete(stroke);
      viewer.redraw();
    };
    const extend = (point, least) => {
      if (distance(viewer.view.pointOf(stroke.path.at(-1)), point) > least) stroke.path.push(viewer.view.placeAt(point));
      viewer.redraw();
    };
    this.#strokes.add(stroke);
    viewer.redraw();
    return {
      move: (point) => extend(point, this.#radius / 4),
      end: (point) => {
        extend(point, 0);
        this.editor.edit("brush", stroke).then(drop);
      },
      cancel: drop,
    };
  }

  draw(pointer) {
    const { layers, view } = this.viewer;
    const { context } = layers;
    const { removed, kept } = this.editor.state.scene;
    layers.stroke(removed, view, COLOURS.remove);
    layers.stroke(kept, view, COLOURS.keep);
    for (const { brush, radius, path } of this.#strokes) {
      context.beginPath();
      for (const place of [path[0], ...path]) context.lineTo(...view.pointOf(place));
      const lineWidth = 2 * radius * view.scale * view.size[0];
      Object.assign(context, { strokeStyle: `${COLOURS[brush]}80`, lineWidth, lineCap: "round" }).stroke();
    }
    if (pointer) layers.ring(pointer, this.#radius, COLOURS[this.#brush]);
  }
}
