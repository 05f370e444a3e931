// What all the scripts use. A report joins its modules into one, so no two may declare the same name.

export const byId = (id) => document.getElementById(id);

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** An HTML element. Children that are strings stay text, whatever they hold. */
export const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);

/** The same for SVG. */
export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** Calls `redraw` whenever an element's width changes. It may change the element's height. */
export function onWidthChange(element, redraw) {
  let width = element.clientWidth;
  addEventListener("resize", () => {
    if (element.clientWidth === width) return;
    width = element.clientWidth;
    redraw();
  });
}

/** Gives a canvas a pixel for each of the screen's, in [width, height] CSS pixels. */
export function fitCanvas(canvas, size) {
  const [width, height] = size.map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
}

/** A text that `fits`. What must go is taken from its middle, since the names of photos differ at the end. */
export function shortened(text, fits) {
  const letters = [...text];
  for (let kept = letters.length - 1; !fits(text) && kept > 1; kept--) {
    const head = Math.floor(kept / 3);
    text = `${letters.slice(0, head).join("")}…${letters.slice(head - kept).join("")}`;
  }
  return text;
}

/** How many CSS pixels wide a text is, in the page's typeface at a size. */
export function textWidth(text, size) {
  RULER.font = `${size}px ${getComputedStyle(document.body).fontFamily}`;
  return RULER.measureText(text).width;
}

const RULER = html("canvas", {}).getContext("2d");
