// Axes here are x right, y up, z forward. Longitude 0 is the middle of the picture.

import { clamp } from "./common.js";
import { MOST_ENLARGEMENT } from "./flat-view.js";

/** The widest view, across and upward, as tangents of half of it: more would stretch the corners. */
const WIDEST = [Math.tan((52 * Math.PI) / 180), Math.tan((45 * Math.PI) / 180)];
/** An edge of the picture at a higher latitude than this is a pole, which the view may pass over. */
const POLE = Math.PI / 2 - 1e-3;

/** The unit ray to a place of a scene that goes all round. */
export function rayTo({ latitudes }, [x, y]) {
  const rows = latitudes.length - 1;
  const row = clamp(Math.floor(y * rows), 0, rows - 1);
  const latitude = latitudes[row] + (y * rows - row) * (latitudes[row + 1] - latitudes[row]);
  const longitude = 2 * Math.PI * (x - 0.5);
  return [
    Math.cos(latitude) * Math.sin(longitude),
    Math.sin(latitude),
    Math.cos(latitude) * Math.cos(longitude),
  ];
}

/** A ring or a sphere, as an upright pinhole camera at its centre sees it. */
export class InsideView {
  yaw = 0;
  pitch = 0;
  scale = 0;
  /** The camera's right, up and forward, as `confine` left them. */
  axes = [];

  constructor(scene) {
    this.scene = scene;
    this.pixelsPerRadian = scene.width / (2 * Math.PI);
  }

  /** In screen pixels. */
  get focal() {
    return this.scale * this.pixelsPerRadian;
  }

  set centre(place) {
    const [x, y, z] = rayTo(this.scene, place);
    this.yaw = Math.atan2(x, z);
    this.pitch = Math.asin(y);
  }

  #aim() {
    const [sinYaw, cosYaw] = [Math.sin(this.yaw), Math.cos(this.yaw)];
    const [sinPitch, cosPitch] = [Math.sin(this.pitch), Math.cos(this.pitch)];
    this.axes = [
      [cosYaw, 0, -sinYaw],
      [-sinPitch * sinYaw, cosPitch, -sinPitch * cosYaw],
      [cosPitch * sinYaw, sinPitch, cosPitch * cosYaw],
    ];
  }

  confine(stage) {
    const widest = Math.max(stage[0] / WIDEST[0], stage[1] / WIDEST[1]) / (2 * this.pixelsPerRadian);
    this.scale = clamp(this.scale, widest, Math.max(MOST_ENLARGEMENT, 2 * widest));
    const [top, bottom] = [this.scene.latitudes.at(0), this.scene.latitudes.at(-1)];
    const pitches = () => [-this.#highestPitch(-bottom, stage), this.#highestPitch(top, stage)];
    while (pitches()[0] > pitches()[1]) this.scale *= 1.002;
    this.pitch = clamp(this.pitch, ...pitches());
    this.#aim();
  }

  /** At which nothing above a latitude is in view. Below the horizon, the corners get there first. */
  #highestPitch(latitude, stage) {
    if (latitude > POLE) return Math.PI / 2;
    const [across, upward] = stage.map((side) => side / (2 * this.focal));
    const corner = latitude < 0 ? Math.hypot(1, upward, across) / Math.hypot(1, upward) : 1;
    return Math.asin(Math.max(corner * Math.sin(latitude), -1)) - Math.atan(upward);
  }

  /** Null for a place that is behind the camera, or nearly so. */
  pointOf(place) {
    const [x, y, z] = rayTo(this.scene, place);
    const [right, up, forward] = this.axes.map((axis) => axis[0] * x + axis[1] * y + axis[2] * z);
    return forward > 0.1 ? [(this.focal * right) / forward, (-this.focal * up) / forward] : null;
  }

  placeAt([right, down]) {
    const seen = [right, -down, this.focal];
    const [x, y, z] = [0, 1, 2].map((n) => this.axes.reduce((sum, axis, row) => sum + axis[n] * seen[row], 0));
    const latitude = Math.atan2(y, Math.hypot(x, z));
    const { latitudes } = this.scene;
    const rows = latitudes.length - 1;
    const row = clamp(latitudes.findLastIndex((edge) => edge >= latitude), 0, rows - 1);
    const within = (latitude - latitudes[row]) / (latitudes[row + 1] - latitudes[row]);
    return [Math.atan2(x, z) / (2 * Math.PI) + 0.5, (row + within) / rows];
  }

  move(from, to, factor, stage) {
    const angles = ([x, y]) => [Math.atan2(x, this.focal), Math.atan2(y, this.focal)];
    const before = angles(from);
    this.scale *= factor;
    this.confine(stage);
    const after = angles(to);
    this.yaw -= after[0] - before[0];
    this.pitch += after[1] - before[1];
    this.confine(stage);
  }
}
