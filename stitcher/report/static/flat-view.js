// A view is where one looks in a panorama, and how closely. The viewer treats this one and InsideView alike.
// A place is [x, y] in shares of the picture, and a point is [x, y] in CSS pixels from the stage's middle.

/** Screen pixels for each pixel of the picture, at the closest. */
const MOST_ENLARGEMENT = 4;

/** The picture as it is, to pan and zoom. */
class FlatView {
  /** The place in the middle of the stage. */
  centre = [0.5, 0.5];
  /** Screen pixels for each pixel of the picture. */
  scale = 0;

  constructor(scene) {
    this.size = [scene.width, scene.height];
  }

  /** Comes back within the picture, on a stage of [width, height]. */
  confine(stage) {
    const whole = Math.min(stage[0] / this.size[0], stage[1] / this.size[1]);
    this.scale = clamp(this.scale, whole, Math.max(MOST_ENLARGEMENT, 2 * whole));
    this.centre = this.centre.map((share, axis) => {
      const half = Math.min(stage[axis] / (2 * this.scale * this.size[axis]), 0.5);
      return clamp(share, half, 1 - half);
    });
  }

  pointOf(place) {
    return place.map((share, axis) => (share - this.centre[axis]) * this.scale * this.size[axis]);
  }

  /** Drags the picture from one point to another, and enlarges it about that one. */
  move(from, to, factor, stage) {
    const place = from.map((offset, axis) => this.centre[axis] + offset / (this.scale * this.size[axis]));
    this.scale *= factor;
    this.confine(stage);
    this.centre = place.map((share, axis) => share - to[axis] / (this.scale * this.size[axis]));
    this.confine(stage);
  }
}
