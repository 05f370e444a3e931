// The kinds of control that the panels share.

import { byId, html } from "../../report/static/common.js";

/** A group of buttons, one of which is pressed. Returns the function that shows a value as the chosen one. */
export function choice(id, choose) {
  const buttons = [...byId(id).querySelectorAll("button")];
  for (const button of buttons) button.addEventListener("click", () => choose(button.value));
  return (value) => buttons.forEach((button) => (button.ariaPressed = button.value === value));
}

/** A row of numbers. Returns the function that shows some. One that is not typed in keeps all its digits. */
export function numbers(id, change) {
  const inputs = [...byId(id).querySelectorAll("input")];
  let shown = [];
  inputs.forEach((input, position) =>
    input.addEventListener("change", () => {
      if (Number.isFinite(input.valueAsNumber)) change((shown = shown.with(position, input.valueAsNumber)));
    }),
  );
  return (values) => {
    if (String(values) === String(shown)) return; // someone may be typing
    shown = values;
    inputs.forEach((input, position) => (input.value = Number(values[position].toFixed(1))));
  };
}

/** A photo's name that, where it has no room, loses its start and not the end that tells it apart. */
export const nameTag = (name) => html("span", { class: "name", title: name }, html("bdi", {}, name));

export const thumbnail = (index) => html("img", { src: `thumbnail/${index}`, alt: "", loading: "lazy" });
