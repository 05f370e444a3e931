// The lines and names that lie over the picture.

import { fitCanvas, shortened, textWidth } from "./common.js";
import { Owners } from "./owners.js";

const OUTLINE_COLOUR = "#7fd4ff";
const SEAM_COLOUR = "#ff5fa8";
/** In shares of the picture. A line that is straight on the picture bends when seen from inside. */
const LONGEST_STEP = 1 / 200;
const LABEL_SIZE = 12;
const LABEL_HEIGHT = 20;
const WIDEST_LABEL = 130;

export class Layers {
  /** `names` are those of the photos, by index. */
  constructor(canvas, names) {
    this.names = names;
    this.context = canvas.getContext("2d");
  }

  load(scene) {
    const prepared = (lines) => (scene.latitudes ? lines.map(subdivided) : lines);
    this.owners = new Owners(scene.owners);
    this.outlines = prepared(scene.photos.flatMap((photo) => photo.outline));
    this.seams = prepared(scene.seams);
  }

  draw(view, stage, { photos, seams }) {
    const { context } = this;
    const { canvas } = context;
    fitCanvas(canvas, stage);
    context.resetTransform();
    context.clearRect(0, 0, canvas.width, canvas.height);
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, canvas.width / 2, canvas.height / 2);
    if (photos) this.stroke(this.outlines, view, OUTLINE_COLOUR);
    if (seams) this.stroke(this.seams, view, SEAM_COLOUR);
    if (photos) this.#label(view, stage);
  }

  /** Draws a circle round a point. */
  ring(point, radius, colour) {
    const path = new Path2D();
    path.arc(...point, radius, 0, 2 * Math.PI);
    this.#rimmed(path, colour);
  }

  /** Draws lines through places. */
  stroke(lines, view, colour) {
    const path = new Path2D();
    for (const line of lines) {
      let previous = null;
      for (const place of line) {
        const point = view.pointOf(place);
        if (point && previous) path.lineTo(...point);
        else if (point) path.moveTo(...point);
        previous = point;
      }
    }
    this.#rimmed(path, colour);
  }

  /** With a dark rim, to show on any picture. */
  #rimmed(path, colour) {
    for (const [strokeStyle, lineWidth] of [
      ["#0006", 3],
      [colour, 1.5],
    ]) {
      Object.assign(this.context, { strokeStyle, lineWidth, lineJoin: "round" }).stroke(path);
    }
  }

  /** Each name stands in the region that its photo supplies. One with no room waits for a closer view. */
  #label(view, stage) {
    const { context } = this;
    const font = `${LABEL_SIZE}px ${getComputedStyle(document.body).fontFamily}`;
    Object.assign(context, { font, textAlign: "center", textBaseline: "middle" });
    const placed = [];
    // Small regions have the least choice, so they go first.
    for (const [photo, points] of [...this.owners.regions(view, stage)].reverse()) {
      const name = shortened(this.names[photo], (text) => textWidth(text, LABEL_SIZE) < WIDEST_LABEL);
      const width = textWidth(name, LABEL_SIZE) + 12;
      const isFree = ([x, y]) =>
        Math.abs(x) <= (stage[0] - width) / 2 &&
        Math.abs(y) <= (stage[1] - LABEL_HEIGHT) / 2 &&
        placed.every(
          (other) =>
            Math.abs(other.x - x) >= (other.width + width) / 2 || Math.abs(other.y - y) >= LABEL_HEIGHT,
        );
      const point = points.find(isFree);
      if (!point) continue;
      const [x, y] = point;
      placed.push({ x, y, width });
      context.fillStyle = "#17191dcc";
      context.beginPath();
      context.roundRect(x - width / 2, y - LABEL_HEIGHT / 2, width, LABEL_HEIGHT, 5);
      context.fill();
      context.fillStyle = "#fff";
      context.fillText(name, x, y + 1);
    }
  }
}

function subdivided(line) {
  return line.flatMap(([x, y], index) => {
    const [toX, toY] = line[index + 1] ?? [x, y];
    const steps = Math.ceil(Math.max(Math.abs(toX - x), Math.abs(toY - y) / 2) / LONGEST_STEP) || 1;
    return Array.from({ length: steps }, (_, step) => [
      x + ((toX - x) * step) / steps,
      y + ((toY - y) * step) / steps,
    ]);
  });
}
