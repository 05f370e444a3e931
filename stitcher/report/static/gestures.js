// Dragging, pinching, the wheel and the keys are all one move: from a point, to a point, by a factor.

export const MIDDLE = [0, 0];
export const ZOOM_STEP = 1.5;
const KEY_STEP = 80;

const KEY_MOVES = {
  ArrowLeft: [[KEY_STEP, 0], 1],
  ArrowRight: [[-KEY_STEP, 0], 1],
  ArrowUp: [[0, KEY_STEP], 1],
  ArrowDown: [[0, -KEY_STEP], 1],
  "+": [MIDDLE, ZOOM_STEP],
  "=": [MIDDLE, ZOOM_STEP],
  "-": [MIDDLE, 1 / ZOOM_STEP],
};

/** Where an event is, from the middle of the stage. */
export function pointIn(stage, event) {
  const { left, top, width, height } = stage.getBoundingClientRect();
  return [event.clientX - left - width / 2, event.clientY - top - height / 2];
}

/**
 * Calls `move(from, to, factor)`, which tells whether the scale changed.
 *
 * `grab(point, event)` may take a press of the main button or of one finger for itself, by returning a drag:
 * an object with `move(point)`, `end(point)` and `cancel()`. A second finger cancels it, and pinches.
 */
export function listenForGestures(stage, move, grab = () => null) {
  const pointers = new Map();
  const pointOf = (event) => pointIn(stage, event);
  let drag = null;

  /** The middle of the first two pointers, and how far apart they are. */
  function grip() {
    const [a, b = a] = pointers.values();
    return {
      middle: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2],
      spread: Math.hypot(a[0] - b[0], a[1] - b[1]) || 1,
    };
  }

  stage.addEventListener("pointerdown", (event) => {
    if (event.button > 1 || event.target !== stage) return;
    stage.setPointerCapture(event.pointerId);
    drag?.cancel();
    drag = event.button === 0 && pointers.size === 0 ? grab(pointOf(event), event) : null;
    pointers.set(event.pointerId, pointOf(event));
  });

  stage.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, pointOf(event));
    const after = grip();
    if (drag) drag.move(after.middle);
    else move(before.middle, after.middle, after.spread / before.spread);
  });

  for (const type of ["pointerup", "pointercancel"]) {
    stage.addEventListener(type, (event) => {
      if (!pointers.delete(event.pointerId)) return;
      if (type === "pointerup") drag?.end(pointOf(event));
      else drag?.cancel();
      drag = null;
    });
  }

  stage.addEventListener(
    "wheel",
    (event) => {
      const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
      const isPinch = event.ctrlKey; // as a touchpad reports one
      const zoomed = move(pointOf(event), pointOf(event), Math.exp(-pixels / (isPinch ? 100 : 500)));
      // Past the widest view, the page scrolls on.
      if (zoomed || isPinch || pixels < 0) event.preventDefault();
    },
    { passive: false },
  );
}

/** The keys that move, and further actions in `keys`, while the focus is in `root` and is not typing. */
export function listenForKeys(root, move, keys) {
  root.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.defaultPrevented) return;
    if (event.target.matches("select, input:not([type=checkbox])")) return;
    if (event.target.closest("dialog") !== root.closest("dialog")) return;
    if (event.key in KEY_MOVES) move(MIDDLE, ...KEY_MOVES[event.key]);
    else if (event.key in keys) keys[event.key]();
    else return;
    event.preventDefault();
  });
}
