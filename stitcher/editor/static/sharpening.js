// What lies over the preview: real detail for the part in view, and a fill or a stretch as it will be exported.

import { byId, clamp } from "../../report/static/common.js";
import { layoutOf } from "./editor.js";
import { tell } from "./notices.js";
import { ask, askForPicture, swapIn } from "./server.js";

/** The view must rest this long before its detail is painted. */
const REST_MS = 120;
const PAUSE_MS = 600;
/** A picture that is enlarged by less than this looks sharp. */
const SHARP_ENOUGH = 1.15;
const MOST_PIXELS = 9_000_000;

/** An image on the stage that follows what is wanted, with one request at a time. */
class Overlay {
  #wanted = null;
  #shown = null;
  #timer = 0;
  #isAsking = false;

  constructor(id, editor, viewer) {
    Object.assign(this, { id, editor, viewer });
  }

  /** `wanted` has a `box` and an `about`, or is null. An image about the same stays until the next comes. */
  draw(wanted) {
    if (JSON.stringify(wanted) !== JSON.stringify(this.#wanted)) {
      this.#wanted = wanted;
      byId(this.id).ariaBusy = Boolean(wanted);
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#ask(), REST_MS);
    }
    const image = byId(this.id);
    image.hidden = !wanted || wanted.about !== this.#shown?.about;
    image.classList.toggle("whole", String(this.#shown?.box) === "0,0,1,1");
    if (!image.hidden) this.viewer.view.lay(image, this.viewer.size, this.#shown.box);
  }

  async #ask() {
    const wanted = this.#wanted;
    if (!wanted || this.#isAsking) return;
    this.#isAsking = true;
    try {
      swapIn(this.id, await askForPicture(this.id, { ...wanted, revision: this.editor.state.revision }));
      this.#shown = wanted;
      this.draw(this.#wanted); // before the new image is painted out of place
      this.viewer.redraw();
    } catch (error) {
      if (error.status === 409) this.#wanted = null; // an edit came between, and will ask anew
      else tell(error.message, "bad");
    }
    this.#isAsking = false;
    byId(this.id).ariaBusy = Boolean(this.#wanted) && this.#wanted !== wanted;
    if (this.#wanted !== wanted) this.#ask();
  }
}

/** After a stroke the seams are found quickly. Once the user pauses, they are found as an export will. */
function refineAtRest(editor) {
  let timer = 0;
  async function refine() {
    const mine = timer;
    try {
      await ask("refine", { revision: editor.state.revision });
      await editor.try("state");
    } catch (error) {
      if (error.status !== 409) tell(error.message, "bad"); // it gave way to an action, which will ask anew
    }
    if (timer === mine) byId("viewer").ariaBusy = false;
  }
  editor.watch(({ isRough }) => {
    clearTimeout(timer);
    timer = isRough ? setTimeout(refine, PAUSE_MS) : 0;
    byId("viewer").ariaBusy = isRough;
  });
}

export function keepSharp(editor, tools) {
  refineAtRest(editor);
  const { viewer } = tools;
  const [detail, finished] = ["detail", "finished"].map((id) => new Overlay(id, editor, viewer));
  viewer.addEventListener("draw", () => {
    const { state, picture } = editor;
    const { view, size } = viewer;
    const showsFinished = state.edges !== "crop" && tools.chosen === "crop";
    finished.draw(showsFinished ? { about: state.revision, box: state.crop } : null);
    viewer.stage.classList.toggle("stretched", state.edges === "stretch" && !byId("finished").hidden);

    const scale = Math.min(view.scale * devicePixelRatio, 1);
    const corner = (side) => view.placeAt(size.map((length) => (side * length) / 2));
    const box = [...corner(-1), ...corner(1)].map((share) => clamp(share, 0, 1));
    const area = (box[2] - box[0]) * (box[3] - box[1]) * view.size[0] * view.size[1];
    const pixels = clamp(Math.ceil(area * scale ** 2), 1, MOST_PIXELS);
    const isSoft = scale > SHARP_ENOUGH * Math.min(state.scene.resolution, picture.naturalWidth / view.size[0]);
    const wanted = { about: layoutOf(state), picture: state.picture, box, pixels };
    detail.draw(isSoft && !showsFinished ? wanted : null);
  });
}
