// The Crop tool. A box is left, top, right and bottom, in shares of the uncropped picture.

import { byId, clamp } from "../../report/static/common.js";
import { choice, numbers } from "./controls.js";
import { distance } from "./pointing.js";

/** In CSS pixels: how near an edge a press takes it, the least side of a crop, and a handle's side. */
const REACH = 14;
const LEAST_SIDE = 16;
const HANDLE = 9;

const HINTS = {
  crop: "Drag an edge, a corner or the middle. What no photo covers stays black.",
  stretch: "The ragged outline is pulled out to a rectangle, so nothing is cut off.",
  fill: "What no photo covers is painted from its surroundings. You can still drag the crop.",
};

export class CropTool {
  /** The width over the height that a drag keeps, if any. */
  #aspect = null;
  #dragged = null;

  constructor(editor, viewer) {
    Object.assign(this, { editor, viewer });
    const showEdges = choice("edges", (edges) => editor.edit("edges", { edges }));
    const showShape = choice("shapes", (shape) => {
      setShape(shape);
      if (this.#aspect) editor.edit("crop", { aspect: this.#aspect });
    });
    const setShape = (shape) => {
      this.#aspect = shape === "free" ? null : shape.split(":").reduce((width, height) => width / height);
      showShape(shape);
    };
    const showSides = numbers("sides", (sides) => {
      editor.edit("crop", { box: sides.map((side) => clamp(side / 100, 0, 1)) });
    });
    byId("uncrop").addEventListener("click", () => editor.edit("crop"));
    editor.watch(({ crop, edges, isCropChosen, size }) => {
      if (!this.#aspect || Math.abs(size[0] / size[1] / this.#aspect - 1) > 0.02) setShape("free");
      showEdges(edges);
      showSides(crop.map((share) => 100 * share));
      byId("crop-hint").textContent = HINTS[edges];
      byId("framing").hidden = edges === "stretch";
      byId("uncrop").disabled = !isCropChosen;
      this.#show(null);
    });
  }

  get #box() {
    return this.#dragged ?? this.editor.state.crop;
  }

  /** For each axis: -1 or 1 near one of the crop's sides, and 0 between them. Null outside the crop. */
  #partAt(point) {
    const [start, end] = this.#corners();
    const part = point.map((offset, axis) => {
      const [before, after] = [offset - start[axis], end[axis] - offset];
      if (Math.min(before, after) < -REACH) return null;
      return Math.min(before, after) > REACH ? 0 : before < after ? -1 : 1;
    });
    return part.includes(null) ? null : part;
  }

  #corners() {
    return [this.#box.slice(0, 2), this.#box.slice(2)].map((place) => this.viewer.view.pointOf(place));
  }

  cursorAt(point) {
    if (this.editor.state.edges === "stretch") return "grab";
    const [x, y] = this.#partAt(point) ?? [];
    if (x === undefined) return "crosshair";
    return x || y ? `${["n", "", "s"][y + 1]}${["w", "", "e"][x + 1]}-resize` : "move";
  }

  grab(start) {
    if (this.editor.state.edges === "stretch") return null;
    const { view } = this.viewer;
    const [part, from] = [this.#partAt(start), view.placeAt(start)];
    const box = (part ? this.#box : [...from, ...from]).map((share) => clamp(share, 0, 1));
    const boxFor = (point) => {
      const step = view.placeAt(point).map((share, axis) => share - from[axis]);
      if (part?.every((side) => side === 0)) return moved(box, step);
      return this.#resized(box, part ?? step.map((share) => (share < 0 ? -1 : 1)), step);
    };
    return {
      move: (point) => this.#show(boxFor(point)),
      end: (point) => (distance(start, point) < 2 ? this.#show(null) : this.editor.edit("crop", { box: boxFor(point) })),
      cancel: () => this.#show(null),
    };
  }

  /** The side opposite to one that is dragged stays, and so does the middle of an axis that is not. */
  #resized(box, part, step) {
    const { size, scale } = this.viewer.view;
    const pivots = part.map((side, axis) => box[axis] + ((1 - side) / 2) * (box[axis + 2] - box[axis]));
    const rooms = part.map((side, axis) => {
      const [before, after] = [pivots[axis], 1 - pivots[axis]];
      return size[axis] * (side ? (side < 0 ? before : after) : 2 * Math.min(before, after));
    });
    let lengths = part.map((side, axis) => {
      const wanted = size[axis] * (box[axis + 2] - box[axis] + side * step[axis]);
      return clamp(wanted, LEAST_SIDE / scale, rooms[axis]);
    });
    if (this.#aspect) {
      const widths = [lengths[0], lengths[1] * this.#aspect].filter((_, axis) => part[axis]);
      const width = Math.min(Math.max(...widths), rooms[0], rooms[1] * this.#aspect);
      lengths = [width, width / this.#aspect];
    }
    const edge = (end) =>
      part.map((side, axis) => clamp(pivots[axis] + (((side + end) / 2) * lengths[axis]) / size[axis], 0, 1));
    return [...edge(-1), ...edge(1)];
  }

  #show(box) {
    this.#dragged = box;
    this.viewer.redraw();
  }

  /** Every tool dims what the crop leaves out. */
  drawBeneath(isChosen) {
    if (this.editor.state.edges === "stretch") return;
    const { context } = this.viewer.layers;
    const [[left, top], [right, bottom]] = this.#corners();
    const [width, height] = this.viewer.size;
    context.beginPath();
    context.rect(-width / 2, -height / 2, width, height);
    context.rect(left, top, right - left, bottom - top);
    Object.assign(context, { fillStyle: isChosen ? "#0009" : "#0007" }).fill("evenodd");
    Object.assign(context, { strokeStyle: isChosen ? "#fff" : "#fff5", lineWidth: 1 });
    context.strokeRect(left - 0.5, top - 0.5, right - left + 1, bottom - top + 1);
  }

  draw() {
    if (this.editor.state.edges === "stretch") return;
    const { context } = this.viewer.layers;
    const [[left, top], [right, bottom]] = this.#corners();
    const [width, height] = [right - left, bottom - top];
    if (this.#dragged) {
      Object.assign(context, { strokeStyle: "#fff6", lineWidth: 1 });
      context.strokeRect(left + width / 3, top, width / 3, height);
      context.strokeRect(left, top + height / 3, width, height / 3);
    }
    Object.assign(context, { fillStyle: "#fff", strokeStyle: "#0008", lineWidth: 1 });
    context.beginPath();
    for (const x of [0, 0.5, 1]) {
      for (const y of x === 0.5 ? [0, 1] : [0, 0.5, 1]) {
        context.roundRect(left + x * width - HANDLE / 2, top + y * height - HANDLE / 2, HANDLE, HANDLE, 2);
      }
    }
    context.fill();
    context.stroke();
  }
}

function moved(box, step) {
  const allowed = step.map((share, axis) => clamp(share, -box[axis], 1 - box[axis + 2]));
  return box.map((share, side) => clamp(share + allowed[side % 2], 0, 1));
}
