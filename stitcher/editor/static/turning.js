// The Turn tool. While it is dragged, WebGL projects the preview anew, and the true picture follows.

import { byId, fitCanvas } from "../../report/static/common.js";
import { loadTexture, useProgram } from "../../report/static/webgl.js";
import { distance } from "./pointing.js";
import { PROJECTIONS, PROJECTION_SHADER, about, carrying, rayAt } from "./projection.js";

/** In CSS pixels. A shorter drag is a slip of the hand. */
const LEAST_DRAG = 3;

const VERTEX_SHADER = `#version 300 es
  uniform vec4 seen;
  out vec2 point;
  void main() {
    vec2 corner = vec2(gl_VertexID & 1, gl_VertexID >> 1);
    gl_Position = vec4(2.0 * corner.x - 1.0, 1.0 - 2.0 * corner.y, 0.0, 1.0);
    point = mix(seen.xy, seen.zw, corner);
  }`;

const FRAGMENT_SHADER = `#version 300 es
  precision highp float;
  uniform sampler2D picture;
  uniform mat3 unturn;
  uniform vec4 box;
  uniform bool transverse;
  in vec2 point;
  out vec4 colour;
  ${PROJECTION_SHADER}
  void main() {
    const float PI = 3.14159265;
    vec2 here = transverse ? point.yx : point;
    vec4 edges = transverse ? box.yxwz : box;
    vec2 was = pointOf(unturn * rayAt(here));
    float middle = (edges.x + edges.z) / 2.0;
    if (projection < 3) was.x = middle + mod(was.x - middle + PI, 2.0 * PI) - PI;
    vec2 place = (was - edges.xy) / (edges.zw - edges.xy);
    bool isBeyond = projection < 3 && (abs(here.x - middle) > PI || (projection == 0 && abs(here.y) > PI / 2.0));
    bool isShown = !isBeyond && place == clamp(place, 0.0, 1.0);
    colour = isShown ? texture(picture, transverse ? place.yx : place) : vec4(0.0, 0.0, 0.0, 1.0);
  }`;

export class TurnTool {
  cursor = "move";
  #canvas = byId("turning");
  /** Null without WebGL. The picture then turns only once the drag ends. */
  #gl = this.#canvas.getContext("webgl2", { alpha: false, antialias: false, depth: false });
  #turn = null;

  constructor(editor, viewer) {
    Object.assign(this, { editor, viewer });
    editor.watch(() => this.#show(null));
    const gl = this.#gl;
    if (!gl) return;
    this.program = useProgram(gl, VERTEX_SHADER, FRAGMENT_SHADER);
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
    for (const axis of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) {
      gl.texParameteri(gl.TEXTURE_2D, axis, gl.CLAMP_TO_EDGE);
    }
  }

  grab(start, { shiftKey }) {
    const { scene, isFlat } = this.editor.state;
    const ray = (point) => rayAt(scene.surface, this.viewer.view.placeAt(point));
    const from = ray(start);
    const rolling = (to) => about(2, Math.atan2(to[1], to[0]) - Math.atan2(from[1], from[0]));
    const turnTo = (point) => (shiftKey || isFlat ? rolling(ray(point)) : carrying(from, ray(point)));
    const sharpest = document.querySelector("#detail.whole:not([hidden])") ?? this.editor.picture;
    if (this.#gl) loadTexture(this.#gl, sharpest);
    return {
      move: (point) => this.#show(turnTo(point)),
      end: (point) =>
        distance(start, point) < LEAST_DRAG ? this.#show(null) : this.editor.edit("turn", { turn: turnTo(point) }),
      cancel: () => this.#show(null),
    };
  }

  #show(turn) {
    this.#turn = this.#gl && turn;
    this.#canvas.hidden = !this.#turn;
    this.viewer.stage.classList.toggle("turning", Boolean(this.#turn));
    this.viewer.redraw();
  }

  draw() {
    if (!this.#turn) return;
    const gl = this.#gl;
    const { view, size } = this.viewer;
    const { name, box, transverse } = this.editor.state.scene.surface;
    const onSurface = (side) =>
      view
        .placeAt(size.map((length) => (side * length) / 2))
        .map((share, axis) => box[0][axis] + share * (box[1][axis] - box[0][axis]));
    const uniform = (key) => gl.getUniformLocation(this.program, key);
    fitCanvas(this.#canvas, size);
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.uniform4fv(uniform("seen"), [...onSurface(-1), ...onSurface(1)]);
    gl.uniform4fv(uniform("box"), box.flat());
    gl.uniform1i(uniform("projection"), PROJECTIONS.indexOf(name));
    gl.uniform1i(uniform("transverse"), transverse);
    gl.uniformMatrix3fv(uniform("unturn"), false, this.#turn.flat()); // read by columns, it is the inverse
    gl.drawArrays(gl.TRIANGLE_STRIP, 0, 4);
  }
}
