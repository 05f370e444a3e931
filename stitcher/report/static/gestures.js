// Dragging, pinching, the wheel and the keys are all one move: from a point, to a point, by a factor.

const MIDDLE = [0, 0];
const ZOOM_STEP = 1.5;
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

/** Calls `move(from, to, factor)`, which tells whether the scale changed. `keys` has further actions. */
function listenForGestures(stage, move, keys) {
  const pointers = new Map();

  function pointOf(event) {
    const { left, top, width, height } = stage.getBoundingClientRect();
    return [event.clientX - left - width / 2, event.clientY - top - height / 2];
  }

  /** The middle of the first two pointers, and how far apart they are. */
  function grip() {
    const [a, b = a] = pointers.values();
    return {
      middle: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2],
      spread: Math.hypot(a[0] - b[0], a[1] - b[1]) || 1,
    };
  }

  stage.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || event.target !== stage) return;
    stage.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pointOf(event));
  });

  stage.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, pointOf(event));
    const after = grip();
    move(before.middle, after.middle, after.spread / before.spread);
  });

  for (const type of ["pointerup", "pointercancel"]) {
    stage.addEventListener(type, (event) => pointers.delete(event.pointerId));
  }

  stage.addEventListener("dblclick", (event) => move(pointOf(event), pointOf(event), 2));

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

  stage.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in KEY_MOVES) move(MIDDLE, ...KEY_MOVES[event.key]);
    else if (event.key in keys) keys[event.key]();
    else return;
    event.preventDefault();
  });
}
