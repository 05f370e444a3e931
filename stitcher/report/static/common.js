// What all the scripts use. A page joins its scripts into one module, so they share their names.

/** What the Python side wrote for this page. */
const data = JSON.parse(document.getElementById("data").textContent);

const byId = (id) => document.getElementById(id);

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** An HTML element. Children that are strings stay text, whatever they hold. */
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);

/** The same for SVG. */
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** Calls `redraw` whenever an element's width changes. It may change the element's height. */
function onWidthChange(element, redraw) {
  let width = element.clientWidth;
  addEventListener("resize", () => {
    if (element.clientWidth === width) return;
    width = element.clientWidth;
    redraw();
  });
}

/** Gives a canvas a pixel for each of the screen's, in [width, height] CSS pixels. */
function fitCanvas(canvas, size) {
  const [width, height] = size.map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
}
