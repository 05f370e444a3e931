// Saving the project and exporting the picture.

import { byId } from "../../report/static/common.js";
import { showProgress, tell } from "./notices.js";
import { Refusal, ask } from "./server.js";

const POLL_MS = 200;

export class Files {
  dialog = byId("naming");
  /** "save" or "export". */
  #action;
  /** Whether the user has been told that the file exists, and so agrees by going on. */
  #mayReplace = false;

  constructor(editor) {
    this.editor = editor;
    byId("save").addEventListener("click", () => this.save());
    byId("export").addEventListener("click", () => this.export());
    byId("cancel").addEventListener("click", () => ask("cancel", {}).catch((error) => tell(error.message, "bad")));
    byId("naming-close").addEventListener("click", () => this.dialog.close());
    byId("file-name").addEventListener("input", () => this.#showFault(null));
    this.dialog.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#write(byId("file-name").value, this.#mayReplace);
    });
    ask("activity").then((activity) => activity.export?.status === "running" && this.#followExport());
  }

  /** A project that has its file goes there at once. */
  save() {
    const { projectName, hasProject, folder } = this.editor.state;
    this.#prepare("save", "Save the project", projectName, `It goes to ${folder}. The render command draws it.`);
    if (hasProject) this.#write(projectName, false);
    else this.#open();
  }

  export() {
    const { exportName, size, folder } = this.editor.state;
    const note = `${sizeText(size)} pixels, to ${folder}. End the name in .jpg, .png, .webp, .tif or .exr.`;
    this.#prepare("export", "Export the picture", exportName, note);
    this.#open();
  }

  #prepare(action, title, name, note) {
    this.#action = action;
    byId("naming-title").textContent = title;
    byId("file-name").value = name;
    byId("naming-note").textContent = note;
    this.#showFault(null);
  }

  #open() {
    if (!this.dialog.open) this.dialog.showModal();
    const input = byId("file-name");
    input.focus();
    input.setSelectionRange(0, input.value.lastIndexOf("."));
  }

  #showFault(refusal) {
    this.#mayReplace = Boolean(refusal?.exists);
    byId("naming-fault").textContent = refusal?.message ?? "";
    byId("naming-submit").textContent = this.#mayReplace ? "Replace it" : { save: "Save", export: "Export" }[this.#action];
  }

  async #write(name, replace) {
    try {
      await this.editor.do(this.#action, { name, replace });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.#showFault(error);
      return this.#open();
    }
    this.dialog.close();
    if (this.#action === "save") tell(`Saved ${name}.`);
    else this.#followExport();
  }

  async #followExport() {
    const failed = (error) => ({ export: { status: "failed", message: error.message } });
    const { status, message, progress } = (await ask("activity").catch(failed)).export;
    const isRunning = status === "running";
    showProgress("exporting", isRunning ? [message, progress[0]].filter(Boolean).join(" · ") : "", progress);
    if (isRunning) setTimeout(() => this.#followExport(), POLL_MS);
    else tell(message, status === "failed" ? "bad" : "good");
  }
}

export const sizeText = (size) => size.map((side) => side.toLocaleString("en")).join(" × ");
