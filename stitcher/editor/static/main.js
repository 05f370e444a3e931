// The editor's page: its parts, its header, the list of warnings, and the keys that work everywhere.

import { byId, html } from "../../report/static/common.js";
import { data } from "../../report/static/data.js";
import { MIDDLE } from "../../report/static/gestures.js";
import { Editor } from "./editor.js";
import { Files, sizeText } from "./files.js";
import { Joining } from "./joining.js";
import { tell } from "./notices.js";
import { keepSharp } from "./sharpening.js";
import { showStrip } from "./strip.js";
import { Tools } from "./tools.js";

const editor = new Editor();
const tools = new Tools(editor, data.names);
const { viewer } = tools;
const files = new Files(editor);
const joining = new Joining(editor, data.names);
showStrip(editor, viewer, (index) => joining.open(index));
keepSharp(editor, tools);

const undo = () => editor.try("undo", {});
const redo = () => editor.try("redo", {});
byId("undo").addEventListener("click", undo);
byId("redo").addEventListener("click", redo);
byId("panoramas").addEventListener("change", ({ target }) => editor.try("choose", { panorama: target.selectedIndex }));

editor.watch((state) => {
  const { projectName, hasProject, isSaved, size, panoramas, panorama, draftFault } = state;
  byId("title").textContent = hasProject ? projectName : "New panorama";
  document.title = `${isSaved ? "" : "• "}${byId("title").textContent} · quasar-stitch`;
  const photos = (count) => `${count} photo${count === 1 ? "" : "s"}`;
  const facts = [!isSaved && "Not saved", panoramas.length === 1 && photos(panoramas[0]), sizeText(size)];
  byId("facts").textContent = facts.filter(Boolean).join(" · ");
  const list = byId("panoramas");
  list.replaceChildren(...panoramas.map((count, index) => new Option(`Panorama ${index + 1}: ${photos(count)}`)));
  Object.assign(list, { selectedIndex: panorama, hidden: panoramas.length === 1 });
  for (const [id, verb] of Object.entries({ undo: "Undo", redo: "Redo" })) {
    Object.assign(byId(id), { disabled: !state[id], title: state[id] ? `${verb} the ${state[id]}` : verb });
  }
  if (draftFault) tell(draftFault, "warn");
});

editor.watch(({ scene }) => {
  byId("concerns").hidden = scene.warnings.length === 0;
  byId("concerns").querySelector("ol").replaceChildren(...scene.warnings.map(warningItem));
});

function warningItem({ message, photos, at }, number) {
  const button = html("button", { class: "chip", type: "button" }, "Show");
  button.addEventListener("click", () => {
    viewer.visit(number);
    if (tools.chosen === "inspect") tools.all.inspect.inspect(at);
  });
  const words = html("div", {}, html("p", {}, message), html("p", { class: "note" }, photos), at ? button : "");
  return html("li", {}, html("span", { class: "marker" }, number + 1), words);
}

const COMMANDS = { z: undo, Z: redo, y: redo, s: () => files.save(), e: () => files.export() };
const KEYS = {
  1: () => viewer.move(MIDDLE, MIDDLE, 1 / (viewer.view.scale * devicePixelRatio)),
  ...Object.fromEntries(Object.keys(tools.all).map((name) => [name[0], () => tools.choose(name)])),
};

addEventListener("keydown", (event) => {
  if (!editor.state || event.altKey || document.querySelector("dialog[open]")) return;
  const key = event.shiftKey ? event.key.toUpperCase() : event.key.toLowerCase();
  const isTyping = event.target.matches("select, input[type=number]");
  const action = event.ctrlKey || event.metaKey ? COMMANDS[key] : !isTyping && KEYS[key];
  if (!action) return;
  event.preventDefault();
  action();
});

if ((await editor.try("state")) && editor.state.isRestored) tell("Your unsaved edits of last time are back.");
