// The graph of photos, laid over the panorama: each photo stands where its middle lies.

import { byId, clamp, filled, svg } from "./common.js";
import { data } from "./data.js";

const NODE_RADIUS = 12;
const GRAPH_MARGIN = 28;
/** The graph grows, and scrolls, until a typical pair is this long. */
const PAIR_LENGTH = 56;
/** In shares of the picture. No enlargement would part photos as near as this, such as a bracket's. */
const SAME_PLACE = 0.01;
const GRAPH_HEIGHT = 460;
const LARGEST_GRAPH = 4000;
const MOST_SPIRAL = 30;

export class Graph {
  root = byId("graph");

  /** `choose` is called with the position of a pair among the scene's. */
  constructor(choose) {
    this.choose = choose;
  }

  draw(scene, pictureUrl) {
    this.scene = scene;
    const places = new Map(scene.photos.map(({ index, at }) => [index, at]));
    const steps = scene.pairs.map(({ a, b }) => stepBetween(scene, places.get(a), places.get(b)));
    const { size, box } = this.#layout(steps);
    const points = spreadOut(places, size);

    const strongest = Math.max(1, ...scene.pairs.map((pair) => pair.support));
    this.links = scene.pairs.map((pair, position) => {
      // A pair across a ring's join leaves at one side and enters at the other.
      const [from, to] = [points.get(pair.a), points.get(pair.b)];
      const turn = scene.latitudes ? size[0] * Math.round((to[0] - from[0]) / size[0]) : 0;
      const arcs = [[from, [to[0] - turn, to[1]]], ...(turn ? [[[from[0] + turn, from[1]], to]] : [])];
      const d = arcs.map((ends) => arcBetween(...ends, [...points.values()])).join("");
      const line = svg("path", {
        d,
        class: "line",
        "stroke-width": 1 + 3 * Math.sqrt(pair.support / strongest),
      });
      const parts = [svg("title", {}, pairName(pair)), svg("path", { d, class: "reach" }), line];
      return this.#chooser(pair.certified ? "link" : "link unproved", parts, () => position);
    });
    this.nodes = new Map(
      [...points].map(([index, [x, y]]) => {
        const circle = svg("circle", { cx: x, cy: y, r: NODE_RADIUS });
        const parts = [
          svg("title", {}, data.names[index]),
          circle,
          svg("text", { x, y }, NUMBERS_IN_NAMES?.[index] ?? index + 1),
        ];
        return [index, this.#chooser("node", parts, () => this.#nextPairOf(index))];
      }),
    );

    const picture = svg("image", {
      href: pictureUrl,
      width: size[0],
      height: size[1],
      preserveAspectRatio: "none",
    });
    const attributes = { viewBox: box.join(" "), width: box[2], height: box[3] };
    this.root.firstElementChild.replaceChildren();
    filled(this.root.firstElementChild, attributes, [picture, ...this.links, ...this.nodes.values()]);
  }

  /** Picks a pair out, and scrolls the graph to it if need be. */
  mark(position) {
    this.chosen = position;
    const { a, b } = this.scene.pairs[position];
    this.links.forEach((link, index) => link.classList.toggle("chosen", index === position));
    this.nodes.forEach((node, index) => node.classList.toggle("chosen", index === a || index === b));
    for (const index of [b, a]) {
      const [frame, node] = [this.root, this.nodes.get(index)].map((element) => element.getBoundingClientRect());
      const beyond = (start, end) =>
        clamp(0, node[end] - frame[end] + GRAPH_MARGIN, node[start] - frame[start] - GRAPH_MARGIN);
      this.root.scrollBy(beyond("left", "right"), beyond("top", "bottom"));
    }
  }

  /** The picture's size, and the box that holds it and every photo. */
  #layout(steps) {
    const { width, height, photos } = this.scene;
    const [[left, right], [top, bottom]] = [0, 1].map((axis) => {
      const shares = photos.map(({ at }) => at[axis]);
      return [Math.min(0, ...shares), Math.max(1, ...shares)];
    });
    const extent = [(right - left) * width, (bottom - top) * height];
    const apart = steps.filter((step) => Math.hypot(...step) > SAME_PLACE);
    const lengths = apart.map(([x, y]) => Math.hypot(x * width, y * height)).sort((a, b) => a - b);
    const typical = lengths[lengths.length >> 1] ?? Infinity;
    const fitting = Math.min(
      (this.root.clientWidth - 2 * GRAPH_MARGIN) / extent[0],
      GRAPH_HEIGHT / extent[1],
    );
    const roomy = Math.min(PAIR_LENGTH / typical, LARGEST_GRAPH / Math.max(...extent));
    const scale = Math.max(fitting, roomy);
    const corner = [left * width, top * height].map((edge) => edge * scale - GRAPH_MARGIN);
    const sides = extent.map((side) => Math.floor(side * scale + 2 * GRAPH_MARGIN));
    return { size: [width * scale, height * scale], box: [...corner, ...sides] };
  }

  /** Clicking a photo again and again goes through its pairs. */
  #nextPairOf(index) {
    const positions = this.scene.pairs.flatMap(({ a, b }, position) =>
      a === index || b === index ? [position] : [],
    );
    return positions.find((position) => position > this.chosen) ?? positions[0] ?? this.chosen;
  }

  #chooser(className, parts, position) {
    const group = svg("g", { class: className }, ...parts);
    group.addEventListener("click", () => this.choose(position()));
    return group;
  }
}

/** From one place to another, the short way round a ring. */
export function stepBetween(scene, from, to) {
  const x = to[0] - from[0];
  return [scene.latitudes ? x - Math.round(x) : x, to[1] - from[1]];
}

/** A point for each place. Those that would coincide, as in a bracket, go outward along a spiral. */
function spreadOut(places, size) {
  const points = new Map();
  for (const [index, place] of places) {
    const [x, y] = place.map((share, axis) => share * size[axis]);
    const isTaken = ([u, v]) =>
      [...points.values()].some((taken) => Math.hypot(taken[0] - u, taken[1] - v) < 2 * NODE_RADIUS);
    let point = [x, y];
    for (let angle = 1; isTaken(point) && angle < MOST_SPIRAL; angle++) {
      point = [x + 2 * angle * Math.sin(angle), y + 2 * angle * Math.cos(angle)];
    }
    points.set(index, point);
  }
  return points;
}

/** An SVG path: straight, unless it would then pass behind another of the points and seem to end there. */
function arcBetween(from, to, points) {
  const [x, y] = [to[0] - from[0], to[1] - from[1]];
  const length = Math.hypot(x, y) || 1;
  const inTheWay = points.flatMap((point) => {
    const [u, v] = [point[0] - from[0], point[1] - from[1]];
    const [along, aside] = [(u * x + v * y) / length, (v * x - u * y) / length];
    return along > 1 && along < length - 1 && Math.abs(aside) < 1.5 * NODE_RADIUS ? [aside] : [];
  });
  const bend = inTheWay.length
    ? ((inTheWay[0] > 0 ? -1 : 1) * NODE_RADIUS * (3 + inTheWay.length)) / length
    : 0;
  return `M${from}q${[x / 2 - bend * y, y / 2 + bend * x]} ${[x, y]}`;
}

/** The last three digits in each photo's name, if they tell the photos apart. Otherwise they are counted. */
const NUMBERS_IN_NAMES = (() => {
  const numbers = data.names.map((name) => name.replace(/\.\w+$/, "").match(/(\d{1,3})\D*$/)?.[1]);
  return numbers.every(Boolean) && new Set(numbers).size === numbers.length ? numbers : null;
})();

export const photoName = (index) => (NUMBERS_IN_NAMES ? "" : `${index + 1}. `) + data.names[index];

/** `shorten` may make each name fit. */
export const pairName = ({ a, b }, shorten = (name) => name) =>
  a === b
    ? `The two lenses of ${shorten(data.names[a])}`
    : `${shorten(photoName(a))} and ${shorten(photoName(b))}`;
