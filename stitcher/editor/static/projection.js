// The projections of stitcher/geometry/surface.py, as far as turning a picture at once needs them.
// Axes are the surface's own: x right, y down, z forward. A rotation is three rows.

export const PROJECTIONS = ["spherical", "cylindrical", "mercator", "plane", "stereographic", "panini"];

/** `rayAt` and its inverse in GLSL, for the projection of an index. */
export const PROJECTION_SHADER = `
  uniform int projection;
  vec3 rayAt(vec2 p) {
    if (projection > 2) {
      float z = projection == 3 ? 1.0 : 1.0 - (projection == 4 ? dot(p, p) : p.x * p.x) / 4.0;
      return normalize(vec3(p, z));
    }
    float latitude = projection == 0 ? p.y : atan(projection == 1 ? p.y : sinh(p.y));
    return vec3(sin(p.x) * cos(latitude), sin(latitude), cos(p.x) * cos(latitude));
  }
  vec2 pointOf(vec3 ray) {
    float level = length(ray.xz);
    if (projection > 2) {
      float depth = projection == 3 ? ray.z : (ray.z + (projection == 4 ? 1.0 : level)) / 2.0;
      return ray.xy / max(depth, 1e-6);
    }
    float rise = ray.y / max(level, 1e-6);
    return vec2(atan(ray.x, ray.z), projection == 0 ? atan(rise) : projection == 1 ? rise : asinh(rise));
  }`;

/** A ray, of any length, through a place of the picture. */
export function rayAt({ name, box: [start, end], transverse }, place) {
  const point = place.map((share, axis) => start[axis] + share * (end[axis] - start[axis]));
  const [u, v] = transverse ? point.reverse() : point;
  const depth = { plane: 1, stereographic: 1 - (u * u + v * v) / 4, panini: 1 - (u * u) / 4 }[name];
  if (depth !== undefined) return [u, v, depth];
  const latitude = { spherical: v, cylindrical: Math.atan(v), mercator: Math.atan(Math.sinh(v)) }[name];
  return [Math.sin(u) * Math.cos(latitude), Math.sin(latitude), Math.cos(u) * Math.cos(latitude)];
}

/** The rotation by an angle about axis 0, 1 or 2. */
export function about(axis, angle) {
  const [i, j] = [(axis + 1) % 3, (axis + 2) % 3];
  const rows = [0, 1, 2].map((row) => [0, 1, 2].map((column) => Number(row === column)));
  rows[i][i] = rows[j][j] = Math.cos(angle);
  rows[j][i] = Math.sin(angle);
  rows[i][j] = -Math.sin(angle);
  return rows;
}

const times = (a, b) => a.map((row) => [0, 1, 2].map((n) => row.reduce((sum, x, k) => sum + x * b[k][n], 0)));

/** The rotation that takes one ray to another: round the vertical, and straight up or down. */
export function carrying(from, to) {
  const longitude = ([x, , z]) => Math.atan2(x, z);
  const latitude = ([x, y, z]) => Math.atan2(y, Math.hypot(x, z));
  const lift = about(0, latitude(from) - latitude(to));
  return [about(1, longitude(to)), lift, about(1, -longitude(from))].reduce(times);
}
