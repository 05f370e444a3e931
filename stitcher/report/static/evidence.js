// The choice of a pair, in the graph or from the list, and what is then shown of it.

import { byId, html, onWidthChange, shortened, textWidth } from "./common.js";
import { data } from "./data.js";
import { Graph, pairName, photoName, stepBetween } from "./graph.js";
import { drawMatches } from "./matches.js";

const LIST_SIZE = 15;
/** What the list's padding, its arrow and the word between two names take of its width. */
const LIST_TRIM = 76;

export class Evidence {
  list = byId("pair");
  graph = new Graph((position) => this.#choose(position));

  constructor() {
    const step = (by) => this.#choose((this.list.selectedIndex + by + this.list.length) % this.list.length);
    this.list.addEventListener("change", () => step(0));
    byId("previous-pair").addEventListener("click", () => step(-1));
    byId("next-pair").addEventListener("click", () => step(1));
    onWidthChange(document.body, () => this.#draw(this.list.selectedIndex));
  }

  show(scene, pictureUrl) {
    Object.assign(this, { scene, pictureUrl });
    byId("evidence").hidden = scene.pairs.length === 0;
    byId("evidence-name").textContent = scene.name;
    const supports = scene.pairs.map((pair) => pair.support);
    this.#draw(supports.indexOf(Math.min(...supports)));
  }

  #draw(position) {
    if (this.scene.pairs.length === 0) return;
    const fits = (name) => textWidth(name, LIST_SIZE) < (this.list.clientWidth - LIST_TRIM) / 2;
    const options = this.scene.pairs.map((pair) => new Option(pairName(pair, (name) => shortened(name, fits))));
    this.list.replaceChildren(...options);
    this.graph.draw(this.scene, this.pictureUrl);
    this.#choose(position);
  }

  #choose(position) {
    const { scene } = this;
    const { a, b, facts, matches } = scene.pairs[position];
    this.list.selectedIndex = position;
    this.graph.mark(position);

    const photos = [a, b].map((index) => ({ name: photoName(index), ...data.thumbnails[index] }));
    const places = [a, b].map((index) => scene.photos.find((photo) => photo.index === index).at);
    drawMatches(photos, matches, stepBetween(scene, ...places)[0] < 0);
    byId("pair-facts").replaceChildren(
      ...facts.map(([label, value, note]) =>
        html("div", {}, html("dt", {}, label), html("dd", {}, value), html("dd", { class: "note" }, note)),
      ),
    );
  }
}
