// The Inspect tool: what each photo shows at a spot, and the choice of which is to supply it.

import { byId, html } from "../../report/static/common.js";
import { nameTag } from "./controls.js";
import { layoutOf } from "./editor.js";
import { tell } from "./notices.js";
import { clickOrPan } from "./pointing.js";
import { ask } from "./server.js";

/** In CSS pixels, at the zoom at which the spot was clicked. */
const SPOT_RADIUS = 40;

export class InspectTool {
  cursor = "pointer";
  #spot = null;

  constructor(editor, viewer) {
    Object.assign(this, { editor, viewer });
    let layout = "";
    editor.watch((state) => {
      this.#show(layoutOf(state) === layout ? this.#spot : null);
      layout = layoutOf(state);
    });
  }

  grab(start) {
    const { viewer } = this;
    const pan = (from, to) => viewer.move(from, to, 1);
    return clickOrPan(start, pan, (point) => this.inspect(viewer.view.placeAt(point)));
  }

  inspect(place) {
    const { scale, size } = this.viewer.view;
    this.#show({ place, radius: SPOT_RADIUS / (scale * size[0]) });
  }

  async #show(spot) {
    this.#spot = spot;
    this.viewer.redraw();
    const { state } = this.editor;
    byId("views").ariaBusy = true;
    try {
      const views = spot ? await ask("spot", { ...spot, revision: state.revision }) : [];
      if (spot !== this.#spot || state !== this.editor.state) return;
      const none = spot && views.length === 0 ? [html("li", { class: "note" }, "No photo shows this spot.")] : [];
      byId("views").replaceChildren(...views.map((view) => this.#item(view, spot)), ...none);
    } catch (error) {
      if (error.status !== 409) tell(error.message, "bad"); // after an edit, it is asked anew
    }
    byId("views").ariaBusy = false;
  }

  #item({ photo, url, isOwner }, { place, radius }) {
    const name = this.viewer.names[photo];
    const label = isOwner ? `${name} supplies this spot` : `Take this spot from ${name}`;
    const button = html(
      "button",
      { type: "button", "aria-pressed": isOwner, "aria-label": label },
      html("img", { src: url, alt: "" }),
      nameTag(name),
      html("span", { class: "action" }, isOwner ? "Supplies this spot" : "Use this one"),
    );
    const keep = () => this.editor.edit("brush", { brush: "keep", photo, radius, path: [place] });
    if (!isOwner) button.addEventListener("click", keep);
    return html("li", {}, button);
  }

  draw() {
    if (!this.#spot) return;
    const { layers, view } = this.viewer;
    layers.ring(view.pointOf(this.#spot.place), this.#spot.radius * view.scale * view.size[0], "#fff");
  }
}
