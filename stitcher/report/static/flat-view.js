// A view is where one looks in a panorama, and how closely. The viewer treats this one and InsideView alike.
// A place is [x, y] in shares of the picture, and a point is [x, y] in CSS pixels from the stage's middle.

import { clamp } from "./common.js";

/** Screen pixels for each pixel of the picture, at the closest. */
export const MOST_ENLARGEMENT = 4;

/** The picture as it is, to pan and zoom. */
export class FlatView {
  /** The place in the middle of the stage. */
  centre = [0.5, 0.5];
  /** Screen pixels for each pixel of the picture. */
  scale = 0;

  /** `margin` is how many CSS pixels may show beyond each edge of the picture. */
  constructor(scene, margin = 0) {
    this.size = [scene.width, scene.height];
    this.margin = margin;
  }

  /** Comes back within the picture, on a stage of [width, height]. */
  confine(stage) {
    const room = stage.map((side) => Math.max(side - 2 * this.margin, 1));
    const whole = Math.min(room[0] / this.size[0], room[1] / this.size[1]);
    this.scale = clamp(this.scale, whole, Math.max(MOST_ENLARGEMENT, 2 * whole));
    this.centre = this.centre.map((share, axis) => {
      const half = Math.min(room[axis] / (2 * this.scale * this.size[axis]), 0.5);
      return clamp(share, half, 1 - half);
    });
  }

  pointOf(place) {
    return place.map((share, axis) => (share - this.centre[axis]) * this.scale * this.size[axis]);
  }

  /** It may lie outside the picture. */
  placeAt(point) {
    return point.map((offset, axis) => this.centre[axis] + offset / (this.scale * this.size[axis]));
  }

  showsWholeHeight(stage) {
    return this.scale * this.size[1] <= stage[1] + 1;
  }

  /** Puts an image on the stage where a box of the picture lies: left, top, right and bottom. */
  lay(image, stage, box = [0, 0, 1, 1]) {
    const sides = [image.naturalWidth, image.naturalHeight];
    const [from, to] = [this.pointOf(box.slice(0, 2)), this.pointOf(box.slice(2))];
    const corner = from.map((offset, axis) => `${offset + stage[axis] / 2}px`);
    const scales = sides.map((side, axis) => (to[axis] - from[axis]) / side);
    const [width, height] = sides.map((side) => `${side}px`);
    Object.assign(image.style, { width, height, transform: `translate(${corner}) scale(${scales})` });
  }

  /** Drags the picture from one point to another, and enlarges it about that one. */
  move(from, to, factor, stage) {
    const place = this.placeAt(from);
    this.scale *= factor;
    this.confine(stage);
    this.centre = place.map((share, axis) => share - to[axis] / (this.scale * this.size[axis]));
    this.confine(stage);
  }
}
