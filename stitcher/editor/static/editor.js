// The state that the server last gave, and the queue of actions that change it.

import { Refusal, ask, askForPicture } from "./server.js";
import { showProgress, tell } from "./notices.js";

/** These leave each place of the picture where it is, so the next gesture need not wait for them. */
const IN_PLACE = ["brush", "crop", "state", "save", "export"];
const POLL_MS = 300;

/** A text that is the same for two states whose pictures have everything in the same place. */
export const layoutOf = ({ panorama, scene }) => JSON.stringify([panorama, scene.surface, scene.view]);

/** It sends a "change" event with each state, also when an action failed and the state is the same. */
export class Editor extends EventTarget {
  state = null;
  /** The uncropped panorama, as an image. */
  picture = null;
  #queue = Promise.resolve();
  #waiting = [];

  /** Whether the picture is about to move, so that a place on it means nothing. */
  get isMoving() {
    return this.#waiting.some((action) => !IN_PLACE.includes(action));
  }

  /** Does an action and tells of a refusal. Resolves to whether it was done. */
  async try(path, body) {
    try {
      await this.do(path, body);
      return true;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      tell(error.message, "bad");
      return false;
    }
  }

  edit(kind, details = {}) {
    return this.try("edit", { kind, ...details });
  }

  /** Does an action after those before it. It may reject with a Refusal. */
  do(path, body) {
    this.#waiting.push(body?.kind ?? path);
    document.body.ariaBusy = true;
    const done = this.#queue.then(() => this.#run(path, body));
    this.#queue = done.catch(() => {});
    return done;
  }

  async #run(path, body) {
    let isRunning = true;
    const timer = setInterval(async () => {
      const activity = await ask("activity").catch(() => null);
      if (isRunning && activity) showProgress("working", activity.edit[0] || "Drawing", activity.edit);
    }, POLL_MS);
    if (body) tell("");
    try {
      await this.#take(await ask(path, body && { ...body, revision: this.state.revision }));
    } catch (error) {
      if (error.status === 409 && !error.exists) await this.#take(await ask("state"));
      throw error;
    } finally {
      isRunning = false;
      clearInterval(timer);
      showProgress("working", "");
      this.#waiting.shift();
      if (this.state) this.dispatchEvent(new Event("change"));
      document.body.ariaBusy = this.#waiting.length > 0;
    }
  }

  async #take(state) {
    const isSame = state.picture === this.state?.picture;
    if (!isSame) this.picture = await askForPicture("picture", { revision: state.revision });
    this.state = isSame ? { ...state, scene: this.state.scene } : state;
  }

  /** Calls a function with each state from now on. */
  watch(listener) {
    this.addEventListener("change", () => listener(this.state));
  }
}
