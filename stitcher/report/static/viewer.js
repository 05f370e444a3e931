// The stage and its toolbar: one panorama at a time, from inside where that is possible, and otherwise flat.

/** How much closer than the widest view a warning is shown. */
const VISIT_ZOOM = 2.5;
const MARKER_HEIGHT = 60;

class Viewer {
  root = byId("viewer");
  stage = byId("stage");
  pictures = [...this.stage.querySelectorAll(".picture")];
  layers = new Layers(byId("layers"));
  sphere = data.scenes.some((scene) => scene.latitudes) ? Sphere.on(byId("sphere")) : null;
  #frame = 0;
  /** Until someone zooms in, the view stays the widest that the stage allows as it changes size. */
  #isWidest = true;

  constructor() {
    const fullScreen = () => this.#setFullScreen(!this.root.classList.contains("full"));
    const keys = {
      0: () => this.#reset(),
      f: fullScreen,
      F: fullScreen,
      Escape: () => this.#setFullScreen(false),
    };
    listenForGestures(this.stage, (from, to, factor) => this.#move(from, to, factor), keys);
    byId("zoom-in").addEventListener("click", () => this.#move(MIDDLE, MIDDLE, ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => this.#move(MIDDLE, MIDDLE, 1 / ZOOM_STEP));
    byId("full-screen").addEventListener("click", fullScreen);
    byId("inside").addEventListener("change", () => this.#reset());
    byId("sphere").addEventListener("webglcontextlost", () => {
      this.sphere = null;
      this.#reset();
    });
    document.addEventListener("fullscreenchange", () =>
      this.#setFullScreen(Boolean(document.fullscreenElement)),
    );
    this.root.addEventListener("change", () => this.#redraw());
    new ResizeObserver(() => this.#redraw()).observe(this.stage);
  }

  get size() {
    return [this.stage.clientWidth || 1, this.stage.clientHeight || 1];
  }

  /** The page must have loaded its pictures. */
  show(index) {
    this.index = index;
    this.scene = data.scenes[index];
    this.layers.load(this.scene);
    if (this.scene.latitudes) this.sphere?.load(this.scene, this.pictures[index]);
    this.markers = this.scene.markers.flatMap((place, number) => {
      const button = html(
        "button",
        { class: "marker", type: "button", title: this.#warning(number) },
        number + 1,
      );
      button.addEventListener("click", () => this.visit(number));
      return place ? [{ place, button }] : [];
    });
    byId("markers").replaceChildren(...this.markers.map(({ button }) => button));
    byId("show-markers").parentElement.hidden = this.markers.length === 0;
    this.#reset();
  }

  /** Takes the view to a warning of the panorama that is shown. */
  visit(number) {
    this.#reset();
    this.#move(MIDDLE, MIDDLE, VISIT_ZOOM);
    this.view.centre = this.scene.markers[number];
    byId("show-markers").checked = true;
    Object.assign(byId("callout"), { textContent: this.#warning(number), hidden: false });
    this.stage.focus({ preventScroll: true });
    this.root.scrollIntoView({ block: "nearest" });
  }

  #warning(number) {
    return byId(`warning-${this.index}-${number}`).textContent;
  }

  /** To the widest view. */
  #reset() {
    const { scene } = this;
    const canEnter = Boolean(scene.latitudes && this.sphere);
    const isInside = canEnter && byId("inside").checked;
    byId("inside").parentElement.hidden = !canEnter;
    byId("sphere").hidden = !isInside;
    byId("callout").hidden = true;
    this.pictures.forEach((picture, index) => (picture.hidden = isInside || index !== this.index));
    this.stage.style.setProperty("--aspect", canEnter ? 2 : scene.width / scene.height);
    this.view = isInside ? new InsideView(scene) : new FlatView(scene);
    this.#isWidest = true;
    this.view.confine(this.size);
    this.#redraw();
  }

  #move(from, to, factor) {
    const { scale } = this.view;
    this.view.move(from, to, factor, this.size);
    this.#isWidest &&= factor <= 1;
    this.#redraw();
    return Math.abs(this.view.scale / scale - 1) > 0.003;
  }

  /** The class alone fills the window, which is all that some phones allow. */
  #setFullScreen(isFull) {
    this.root.classList.toggle("full", isFull);
    if (isFull && document.fullscreenEnabled && !document.fullscreenElement) this.root.requestFullscreen();
    if (!isFull && document.fullscreenElement) document.exitFullscreen();
    this.stage.focus({ preventScroll: true });
  }

  #redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
    });
  }

  #draw() {
    const { view, size } = this;
    if (this.#isWidest) view.scale = 0;
    view.confine(size);
    const offsets = (point) => point.map((offset, axis) => `${offset + size[axis] / 2}px`);
    if (view instanceof InsideView) {
      this.sphere.draw(view, size);
    } else {
      const [width, height] = view.size.map((side) => `${side}px`);
      const transform = `translate(${offsets(view.pointOf([0, 0]))}) scale(${view.scale})`;
      Object.assign(this.pictures[this.index].style, { width, height, transform });
    }
    this.layers.draw(view, size, { photos: byId("show-photos").checked, seams: byId("show-seams").checked });
    for (const { place, button } of this.markers) {
      const point = byId("show-markers").checked && view.pointOf(place);
      button.hidden = !point;
      if (!point) continue;
      button.style.translate = offsets(point).join(" ");
      button.classList.toggle("below", point[1] + size[1] / 2 < MARKER_HEIGHT);
    }
  }
}
