// Which photo supplies each place of the picture, and where on the stage to name each one.

/** In CSS pixels: the spacing of the points at which the stage is sampled. */
const CELL = 8;

export class Owners {
  /** `runs` alternates a photo's index, or -1 for none, with how many pixels it takes, row after row. */
  constructor({ width, height, runs }) {
    Object.assign(this, { width, height, map: new Int16Array(width * height) });
    for (let n = 0, start = 0; n < runs.length; n += 2) this.map.fill(runs[n], start, (start += runs[n + 1]));
  }

  at([x, y]) {
    if (!(x >= 0 && x < 1 && y >= 0 && y < 1)) return -1;
    return this.map[Math.floor(y * this.height) * this.width + Math.floor(x * this.width)];
  }

  /** For each photo that shows on the stage, its points there, from the deepest inside its region outward. */
  regions(view, stage) {
    const [columns, rows] = stage.map((side) => Math.ceil(side / CELL));
    const points = Array.from({ length: columns * rows }, (_, cell) => [
      ((cell % columns) + 0.5 - columns / 2) * CELL,
      (Math.floor(cell / columns) + 0.5 - rows / 2) * CELL,
    ]);
    const owners = points.map((point) => this.at(view.placeAt(point)));
    const depths = depthsIn(owners, columns);
    const regions = new Map();
    const deeperFirst = (a, b) => depths[b] - depths[a] || Math.abs(points[a][1]) - Math.abs(points[b][1]);
    for (const cell of [...owners.keys()].sort(deeperFirst)) {
      if (owners[cell] < 0) continue;
      if (!regions.has(owners[cell])) regions.set(owners[cell], []);
      regions.get(owners[cell]).push(points[cell]);
    }
    return regions;
  }
}

/** How far each cell is from another owner's, or from the border. Names are wide, so rows count double. */
function depthsIn(owners, columns) {
  const depths = owners.map(() => Infinity);
  for (const step of [1, -1]) {
    for (let cell = step > 0 ? 0 : owners.length - 1; cell in owners; cell += step) {
      const depthOf = (other) => (owners[other] === owners[cell] ? depths[other] : 0);
      const isAtSide = cell % columns === (step > 0 ? 0 : columns - 1);
      const beside = isAtSide ? 0 : depthOf(cell - step);
      depths[cell] = Math.min(depths[cell], beside + 1, depthOf(cell - step * columns) + 2);
    }
  }
  return depths;
}
