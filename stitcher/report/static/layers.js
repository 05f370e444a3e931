// The lines and names that lie over the picture.

const OUTLINE_COLOUR = "#7fd4ff";
const SEAM_COLOUR = "#ff5fa8";
/** In shares of the picture. A line that is straight on the picture bends when seen from inside. */
const LONGEST_STEP = 1 / 200;
const LABEL_HEIGHT = 20;

class Layers {
  constructor(canvas) {
    this.context = canvas.getContext("2d");
  }

  load(scene) {
    const prepared = (lines) => (scene.latitudes ? lines.map(subdivided) : lines);
    this.photos = scene.photos;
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
    if (photos) this.#stroke(this.outlines, view, OUTLINE_COLOUR);
    if (seams) this.#stroke(this.seams, view, SEAM_COLOUR);
    if (photos) this.#label(view, stage);
  }

  /** With a dark rim, to show on any picture. */
  #stroke(lines, view, colour) {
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
    for (const [strokeStyle, lineWidth] of [
      ["#0006", 3],
      [colour, 1.5],
    ]) {
      Object.assign(this.context, { strokeStyle, lineWidth, lineJoin: "round" }).stroke(path);
    }
  }

  /** A name that would cover another waits for a closer view. */
  #label(view, stage) {
    const { context } = this;
    Object.assign(context, {
      font: "12px system-ui, sans-serif",
      textAlign: "center",
      textBaseline: "middle",
    });
    const placed = [];
    for (const photo of this.photos) {
      const point = view.pointOf(photo.at.map((share) => clamp(share, 0.03, 0.97)));
      if (!point || point.some((offset, axis) => Math.abs(offset) > stage[axis] / 2)) continue;
      const name = data.names[photo.index];
      const [x, y] = point;
      const width = context.measureText(name).width + 12;
      const covers = (other) =>
        Math.abs(other.x - x) < (other.width + width) / 2 && Math.abs(other.y - y) < LABEL_HEIGHT;
      if (placed.some(covers)) continue;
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
