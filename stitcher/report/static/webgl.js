// The little that both uses of WebGL need.

import { html } from "./common.js";

/** Compiles two shaders, and makes them the current program. */
export function useProgram(gl, vertexShader, fragmentShader) {
  const program = gl.createProgram();
  for (const [kind, source] of [
    [gl.VERTEX_SHADER, vertexShader],
    [gl.FRAGMENT_SHADER, fragmentShader],
  ]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  gl.useProgram(program);
  return program;
}

/** Fills the bound texture from an image, which is shrunk if it is too large. */
export function loadTexture(gl, image) {
  const texture = shrunkTo(gl.getParameter(gl.MAX_TEXTURE_SIZE), image);
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, gl.RGBA, gl.UNSIGNED_BYTE, texture);
}

/** An image, or a copy of it with no side over `most`. */
function shrunkTo(most, image) {
  const sides = [image.naturalWidth, image.naturalHeight];
  if (Math.max(...sides) <= most) return image;
  const [width, height] = sides.map((side) => Math.min(side, most));
  const copy = html("canvas", { width, height });
  copy.getContext("2d").drawImage(image, 0, 0, width, height);
  return copy;
}
