// The stage and its toolbar: one panorama at a time, from inside where that is possible, and otherwise flat.

import { byId, html, shortened, textWidth } from "./common.js";
import { FlatView } from "./flat-view.js";
import { MIDDLE, ZOOM_STEP, listenForGestures, listenForKeys, pointIn } from "./gestures.js";
import { InsideView } from "./inside-view.js";
import { Layers } from "./layers.js";
import { Sphere } from "./sphere.js";

/** How much closer than the widest view a warning is shown. */
const VISIT_ZOOM = 2.5;
const MARKER_HEIGHT = 60;
const OWNER_SIZE = 13;

/** It sends a "draw" event after each frame, for whatever else lies on the stage. */
export class Viewer extends EventTarget {
  root = byId("viewer");
  stage = byId("stage");
  /** Undefined until a scene needs it, and null without WebGL. */
  #sphere;
  #frame = 0;
  /** Until someone zooms in, the view stays the widest that the stage allows as it changes size. */
  #isWidest = true;
  /** The point under the mouse, or the last one touched. */
  pointer = null;

  /** `names` are those of the photos. `margin` is as for FlatView, and `grab` as for listenForGestures. */
  constructor(names, { margin = 0, grab, keysIn = byId("viewer") } = {}) {
    super();
    Object.assign(this, { names, margin, layers: new Layers(byId("layers"), names) });
    const move = (from, to, factor) => this.move(from, to, factor);
    const fullScreen = () => this.#setFullScreen(!this.root.classList.contains("full"));
    listenForGestures(this.stage, move, grab);
    listenForKeys(keysIn, move, {
      0: () => this.reset(),
      f: fullScreen,
      F: fullScreen,
      Escape: () => this.#setFullScreen(false),
    });
    const pointAt = (event) => this.pointAt(pointIn(this.stage, event));
    this.stage.addEventListener("pointerdown", pointAt);
    this.stage.addEventListener("pointermove", pointAt);
    this.stage.addEventListener("pointerleave", (event) => event.pointerType === "touch" || this.pointAt(null));
    byId("zoom-in").addEventListener("click", () => move(MIDDLE, MIDDLE, ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => move(MIDDLE, MIDDLE, 1 / ZOOM_STEP));
    byId("first-view").addEventListener("click", () => this.reset());
    byId("full-screen").addEventListener("click", fullScreen);
    byId("inside").addEventListener("change", () => this.reset());
    byId("sphere").addEventListener("webglcontextlost", () => {
      this.#sphere = null;
      this.reset();
    });
    document.addEventListener("fullscreenchange", () =>
      this.#setFullScreen(Boolean(document.fullscreenElement)),
    );
    this.root.addEventListener("change", () => this.redraw());
    new ResizeObserver(() => this.redraw()).observe(this.stage);
    this.focus();
  }

  get size() {
    return [this.stage.clientWidth || 1, this.stage.clientHeight || 1];
  }

  /** Makes the keys work, without a ring round the picture. */
  focus() {
    this.root.focus({ preventScroll: true });
  }

  /** `picture` is an image on the stage that has loaded. With `stay`, a flat view keeps its place and zoom. */
  show(scene, picture, stay = false) {
    if (this.picture) this.picture.hidden = true;
    Object.assign(this, { scene, picture });
    this.layers.load(scene);
    if (scene.latitudes) {
      if (this.#sphere === undefined) this.#sphere = Sphere.on(byId("sphere"));
      this.#sphere?.load(scene, picture);
    }
    this.markers = scene.warnings.flatMap(({ at, text }, number) => {
      const button = html("button", { class: "marker", type: "button", title: text }, number + 1);
      button.addEventListener("click", () => this.visit(number));
      return at ? [{ place: at, button }] : [];
    });
    byId("markers").replaceChildren(...this.markers.map(({ button }) => button));
    byId("show-markers").parentElement.hidden = this.markers.length === 0;
    const [before, wasWidest] = [this.view, this.#isWidest];
    this.reset();
    if (!stay || wasWidest) return;
    Object.assign(this.view, { centre: before.centre, scale: before.scale });
    this.#isWidest = false;
  }

  /** Takes the view to a warning of the panorama that is shown. */
  visit(number) {
    const { at, text } = this.scene.warnings[number];
    this.reset();
    this.move(MIDDLE, MIDDLE, VISIT_ZOOM);
    this.view.centre = at;
    byId("show-markers").checked = true;
    Object.assign(byId("callout"), { textContent: text, hidden: false });
    this.focus();
    this.root.scrollIntoView({ block: "nearest" });
  }

  /** Goes to the widest view. */
  reset() {
    const { scene } = this;
    if (!scene) return;
    const canEnter = Boolean(scene.latitudes && this.#sphere);
    const isInside = canEnter && byId("inside").checked;
    byId("inside").parentElement.hidden = !canEnter;
    byId("sphere").hidden = !isInside;
    byId("callout").hidden = true;
    this.picture.hidden = isInside;
    this.stage.style.setProperty("--aspect", canEnter ? 2 : scene.width / scene.height);
    this.view = isInside ? new InsideView(scene) : new FlatView(scene, this.margin);
    this.#isWidest = true;
    this.view.confine(this.size);
    this.redraw();
  }

  /** Drags the picture from one point to another and enlarges it. Returns whether the scale changed. */
  move(from, to, factor) {
    if (!this.view) return false;
    const { scale } = this.view;
    this.view.move(from, to, factor, this.size);
    const hasZoomed = Math.abs(this.view.scale / scale - 1) > 0.003;
    this.#isWidest = factor <= 1 && (this.#isWidest || (factor < 0.99 && !hasZoomed));
    this.redraw();
    return hasZoomed;
  }

  /** Names the photo that supplies a point, or none for null. */
  pointAt(point) {
    this.pointer = point;
    const owner = point && this.view ? this.layers.owners.at(this.view.placeAt(point)) : -1;
    const fits = (text) => textWidth(text, OWNER_SIZE) < this.size[0] - 48;
    Object.assign(byId("owner"), { textContent: shortened(this.names[owner] ?? "", fits), hidden: owner < 0 });
  }

  redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.view) this.#draw();
    });
  }

  /** The class alone fills the window, which is all that some phones allow. */
  #setFullScreen(isFull) {
    this.root.classList.toggle("full", isFull);
    if (isFull && document.fullscreenEnabled && !document.fullscreenElement) this.root.requestFullscreen();
    if (!isFull && document.fullscreenElement) document.exitFullscreen();
    this.focus();
  }

  #draw() {
    const { view, size } = this;
    if (this.#isWidest) view.scale = 0;
    view.confine(size);
    if (view instanceof InsideView) this.#sphere.draw(view, size);
    else view.lay(this.picture, size);
    this.stage.classList.toggle("whole", view instanceof FlatView && view.showsWholeHeight(size));
    this.layers.draw(view, size, { photos: byId("show-photos").checked, seams: byId("show-seams").checked });
    for (const { place, button } of this.markers) {
      const point = byId("show-markers").checked && view.pointOf(place);
      button.hidden = !point;
      if (!point) continue;
      button.style.translate = point.map((offset, axis) => `${offset + size[axis] / 2}px`).join(" ");
      button.classList.toggle("below", point[1] + size[1] / 2 < MARKER_HEIGHT);
    }
    this.pointAt(this.pointer);
    this.dispatchEvent(new Event("draw"));
  }
}
