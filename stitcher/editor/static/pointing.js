// Drags that need no mouse, and clicks that may turn out to be drags. gestures.js says what a drag is.

import { clamp, html } from "../../report/static/common.js";

/** A press that strays by more CSS pixels than this is no click. */
const CLICK_SLACK = 5;
const STEP = 8;
const HELD_STEP = 20;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** A drag that pans by `move`, or calls `click` if it never goes anywhere. */
export function clickOrPan(start, move, click) {
  let last = null;
  return {
    isClick: true,
    move(point) {
      if (!last && distance(start, point) < CLICK_SLACK) return;
      move(last ?? start, point, 1);
      last = point;
    },
    end: () => last || click(start),
    cancel() {},
  };
}

/**
 * A pointer on a stage for the keyboard. Shift and an arrow moves it, Enter presses it and lets go, and
 * Escape cancels. `root` has the keys, `grab` is as for listenForGestures, and `hover` hears of each move.
 */
export function listenForKeyPointer(root, stage, grab, hover = () => {}) {
  const crosshair = stage.appendChild(html("div", { class: "crosshair", hidden: "" }));
  let point = [0, 0];
  let drag = null;

  function press() {
    const held = drag ?? grab(point, { shiftKey: false });
    drag = drag || held?.isClick ? null : held;
    if (!drag) held?.end(point);
  }

  function cancel() {
    drag?.cancel();
    drag = null;
  }

  function onKey(event) {
    if (event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target.closest("dialog") !== root.closest("dialog")) return;
    if (event.shiftKey && event.key in ARROWS) {
      const reach = [stage.clientWidth / 2, stage.clientHeight / 2];
      const step = event.repeat ? HELD_STEP : STEP;
      point = ARROWS[event.key].map((way, axis) => clamp(point[axis] + way * step, -reach[axis], reach[axis]));
      stage.focus({ preventScroll: true });
      drag?.move(point);
    } else if (event.key === "Enter" && event.target.contains(stage)) press();
    else if (event.key === "Escape" && drag) cancel();
    else return;
    event.preventDefault();
    crosshair.hidden = false;
    crosshair.style.translate = point.map((offset) => `${offset}px`).join(" ");
    hover(point);
  }

  root.addEventListener("keydown", onKey, { capture: true });
  stage.addEventListener("blur", cancel);
  stage.addEventListener("pointerdown", () => {
    cancel();
    crosshair.hidden = true;
  });
}
