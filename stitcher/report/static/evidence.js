// The choice of a pair, in the graph or from the list, and what is then shown of it.

class Evidence {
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
    this.list.replaceChildren(...scene.pairs.map((pair) => new Option(pairName(pair))));
    const supports = scene.pairs.map((pair) => pair.support);
    this.#draw(supports.indexOf(Math.min(...supports)));
  }

  #draw(position) {
    if (this.scene.pairs.length === 0) return;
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
