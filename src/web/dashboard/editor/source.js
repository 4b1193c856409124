// The file's text, and the list of errors and warnings.

import { byId, html, prose } from "../dom.js";
import { titleOf } from "./api.js";
import { focus, select } from "./canvas.js";
import { store, type } from "./store.js";

/** @import { Problem } from "./api.js" */

const box = /** @type {HTMLTextAreaElement} */ (byId("text"));

/** @param {number} number Selects this line of the text. */
function goToLine(number) {
  const lines = store.text.split("\n");
  const start = lines.slice(0, number - 1).reduce((sum, line) => sum + line.length + 1, 0);
  box.focus();
  box.setSelectionRange(start, start + (lines[number - 1]?.length ?? 0));
  box.scrollTop = (box.scrollHeight * (number - 2)) / lines.length;
}

/** @param {Problem} problem */
function item({ is_warning, message, block, wire }) {
  const [first] = message.split("\n");
  const attributes = { type: "button", class: is_warning ? "warning" : "error", title: message };
  const link = html("button", attributes, ...prose(first));
  link.addEventListener("click", () => {
    const [id, place] = [wire === null ? block : titleOf(store.outline.wires[wire]), `${byId("name").textContent}:`];
    if (id) {
      select([id]);
      focus(id);
    } else if (message.startsWith(place)) goToLine(Number.parseInt(message.slice(place.length), 10));
  });
  return html("li", {}, link);
}

box.addEventListener("input", () => type(box.value));
document.addEventListener("text", () => {
  if (box.value === store.text) return;
  const { scrollTop } = box;
  box.value = store.text;
  box.scrollTop = scrollTop;
});
document.addEventListener("outline", () => {
  const problems = store.problem ? [store.problem] : store.outline.problems;
  const isBlank = !store.problem && store.outline.blocks.length === 0;
  const calm = isBlank ? "Drag a block from the palette to begin." : "No errors or warnings";
  const items = problems.length > 0 && !isBlank ? problems.map(item) : [html("li", { class: "fine" }, calm)];
  byId("problems").replaceChildren(...items);
});
