// Draws an InsideView with WebGL: the picture lies on a mesh of its own rows, whatever its projection.

import { fitCanvas } from "./common.js";
import { rayTo } from "./inside-view.js";
import { loadTexture, useProgram } from "./webgl.js";

const COLUMNS = 256;

const VERTEX_SHADER = `#version 300 es
  layout(location = 0) in vec3 ray;
  layout(location = 1) in vec2 corner;
  uniform mat3 axes;
  uniform vec2 zoom;
  out vec2 place;
  void main() {
    vec3 seen = ray * axes;
    gl_Position = vec4(zoom * seen.xy, seen.z - 0.02, seen.z);
    place = corner;
  }`;

const FRAGMENT_SHADER = `#version 300 es
  precision highp float;
  uniform sampler2D picture;
  in vec2 place;
  out vec4 colour;
  void main() {
    colour = texture(picture, place);
  }`;

export class Sphere {
  /** Null where the browser has no WebGL. */
  static on(canvas) {
    const gl = canvas.getContext("webgl2", { alpha: false, antialias: false, depth: false });
    return gl && new Sphere(gl);
  }

  constructor(gl) {
    this.gl = gl;
    this.program = useProgram(gl, VERTEX_SHADER, FRAGMENT_SHADER);

    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    const bytes = Float32Array.BYTES_PER_ELEMENT;
    gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 5 * bytes, 0);
    gl.vertexAttribPointer(1, 2, gl.FLOAT, false, 5 * bytes, 3 * bytes);
    gl.enableVertexAttribArray(0);
    gl.enableVertexAttribArray(1);

    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
  }

  load(scene, picture) {
    const { gl } = this;
    const rows = scene.latitudes.length - 1;
    const vertices = [];
    const triangles = [];
    for (let row = 0; row <= rows; row++) {
      for (let column = 0; column <= COLUMNS; column++) {
        const place = [column / COLUMNS, row / rows];
        const [here, below] = [row, row + 1].map((edge) => edge * (COLUMNS + 1) + column);
        vertices.push(...rayTo(scene, place), ...place);
        if (row < rows && column < COLUMNS) triangles.push(here, below, here + 1, here + 1, below, below + 1);
      }
    }
    this.corners = triangles.length;
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(vertices), gl.STATIC_DRAW);
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, new Uint16Array(triangles), gl.STATIC_DRAW);

    loadTexture(gl, picture);
    gl.generateMipmap(gl.TEXTURE_2D);
  }

  draw(view, stage) {
    const { gl, program } = this;
    fitCanvas(gl.canvas, stage);
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.uniformMatrix3fv(gl.getUniformLocation(program, "axes"), false, view.axes.flat());
    gl.uniform2fv(
      gl.getUniformLocation(program, "zoom"),
      stage.map((side) => (2 * view.focal) / side),
    );
    gl.drawElements(gl.TRIANGLES, this.corners, gl.UNSIGNED_SHORT, 0);
  }
}
