// Joining a photo to a neighbour, by clicking the same few things in both.

import { byId, html, svg } from "../../report/static/common.js";
import { FlatView } from "../../report/static/flat-view.js";
import { listenForGestures, listenForKeys } from "../../report/static/gestures.js";
import { nameTag, thumbnail } from "./controls.js";
import { tell } from "./notices.js";
import { clickOrPan, listenForKeyPointer } from "./pointing.js";
import { Refusal } from "./server.js";

const LEAST_POINTS = 2;

/** One photo, to pan and zoom, with the places that were clicked on it. */
class Pane {
  places = [];
  #view = null;

  constructor(root, click) {
    Object.assign(this, { root, image: root.querySelector("img") });
    const move = (from, to, factor) => {
      this.#view?.move(from, to, factor, this.#size);
      this.draw();
      return true;
    };
    const grab = (start) =>
      clickOrPan(start, move, (point) => {
        const place = this.#view?.placeAt(point);
        if (place?.every((share) => share >= 0 && share <= 1)) click(this, place);
      });
    listenForGestures(root, move, grab);
    listenForKeys(root, move, {});
    listenForKeyPointer(root, root, grab);
    new ResizeObserver(() => this.draw()).observe(root);
    this.image.addEventListener("load", () => {
      this.#view = new FlatView({ width: this.image.naturalWidth, height: this.image.naturalHeight });
      this.draw();
    });
    this.image.addEventListener("error", () => (byId("joining-fault").textContent = "This photo cannot be read."));
  }

  get #size() {
    return [this.root.clientWidth, this.root.clientHeight];
  }

  show(index, name) {
    Object.assign(this, { index, places: [] });
    this.#view = null;
    this.image.src = `photo/${index}`;
    this.root.querySelector("p").replaceChildren(nameTag(name));
    this.draw();
  }

  draw() {
    const view = this.#view;
    this.image.hidden = !view;
    const marks = this.root.querySelector("svg");
    if (!view || !this.root.clientWidth) return marks.replaceChildren();
    view.confine(this.#size);
    view.lay(this.image, this.#size);
    const mark = (place, number) => {
      const point = view.pointOf(place).map((offset, axis) => offset + this.#size[axis] / 2);
      const parts = [svg("circle", { r: 11 }), svg("path", { d: "M0 0h0" }), svg("text", { x: 15, y: -11 }, number + 1)];
      return svg("g", { transform: `translate(${point})` }, ...parts);
    };
    marks.replaceChildren(...this.places.map(mark));
  }
}

export class Joining {
  dialog = byId("joining");
  panes = [...this.dialog.querySelectorAll(".pane")].map((root) => new Pane(root, (...click) => this.#add(...click)));

  constructor(editor, names) {
    Object.assign(this, { editor, names });
    byId("joining-close").addEventListener("click", () => this.dialog.close());
    byId("join").addEventListener("click", () => this.#join());
    byId("take-back").addEventListener("click", () => {
      const [photo, neighbour] = this.panes;
      (photo.places.length > neighbour.places.length ? photo : neighbour).places.pop();
      this.#update();
    });
  }

  /** The first neighbour on offer is the photo that was taken nearest in time, as far as the order tells. */
  open(index) {
    const { photos, panorama } = this.editor.state;
    const members = [...photos.keys()].filter((other) => photos[other].panorama === panorama && !photos[other].isOff);
    byId("joining-title").textContent = `Join ${this.names[index]}`;
    byId("neighbours").replaceChildren(
      ...members.map((member) => {
        const button = html("button", { type: "button", value: member }, thumbnail(member), nameTag(this.names[member]));
        button.addEventListener("click", () => this.#chooseNeighbour(member));
        return button;
      }),
    );
    this.dialog.showModal();
    this.panes[0].show(index, this.names[index]);
    this.#chooseNeighbour(members.reduce((a, b) => (Math.abs(b - index) < Math.abs(a - index) ? b : a)));
  }

  #chooseNeighbour(index) {
    this.panes[1].show(index, this.names[index]);
    this.panes[0].places.length = Math.min(this.panes[0].places.length, 1);
    for (const button of byId("neighbours").children) {
      button.ariaPressed = Number(button.value) === index;
      if (Number(button.value) === index) button.scrollIntoView({ block: "nearest", inline: "nearest" });
    }
    this.#update();
  }

  /** A second click on the side that is ahead moves its last point. */
  #add(pane, place) {
    pane.places[this.#pairs] = place;
    this.#update();
  }

  get #pairs() {
    return Math.min(...this.panes.map((pane) => pane.places.length));
  }

  #update() {
    const behind = this.panes.find((pane) => this.panes.some((other) => other.places.length > pane.places.length));
    const hints = [
      "Choose a neighbour that overlaps it, and click something that both show. Distant things are best.",
      "Now a second thing, far from the first.",
      "That is enough, though a third point makes it surer.",
      "Ready to join.",
    ];
    byId("joining-hint").textContent = behind
      ? `Click the same thing in ${this.names[behind.index]}. Scroll or pinch to zoom.`
      : hints[Math.min(this.#pairs, hints.length - 1)];
    byId("joining-fault").textContent = "";
    byId("join").disabled = this.#pairs < LEAST_POINTS;
    byId("take-back").disabled = this.panes.every((pane) => pane.places.length === 0);
    for (const pane of this.panes) pane.draw();
  }

  async #join() {
    const [photo, neighbour] = this.panes;
    const matches = photo.places.slice(0, this.#pairs).map((place, row) => [...place, ...neighbour.places[row]]);
    this.dialog.close();
    try {
      await this.editor.do("edit", { kind: "join", a: photo.index, b: neighbour.index, matches });
      tell(`Joined ${this.names[photo.index]}.`);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.dialog.showModal();
      byId("joining-fault").textContent = error.message;
    }
  }
}
