// The searchable list of block types and parts.

import { byId, html, prose, unmarked } from "../dom.js";
import { dropPoint, focus, select } from "./canvas.js";
import { add } from "./commands.js";

/** @import { Entry, Xy } from "./api.js" */

const search = /** @type {HTMLInputElement} */ (byId("search"));
/** @type {Entry[]} */
let entries = [];
/** @type {Entry | undefined} */
let dragged;

/**
 * @param {Entry} entry
 * @param {Xy} [position]
 */
async function place(entry, position) {
  const names = await add(entry, position);
  select(names);
  if (!position) focus(names[0]);
}

/** @param {Entry} entry Its help is an entry of the block reference, with a heading and a list. */
function explain({ name, summary, help }) {
  const lines = (help || `\n${summary}`).split("\n").slice(1).filter(Boolean);
  const line = (/** @type {string} */ text) => html("p", {}, ...prose(text.replace(/^- /, "")));
  byId("entry-help").replaceChildren(html("strong", {}, name), ...lines.map(line));
}

/** @param {Entry} entry */
function button(entry) {
  const element = html("button", { type: "button", draggable: "true", title: unmarked(entry.summary) }, entry.name);
  element.addEventListener("click", () => place(entry));
  element.addEventListener("dragstart", (event) => {
    dragged = entry;
    event.dataTransfer?.setData("application/x-spacetime-block", entry.name);
  });
  element.addEventListener("dragend", () => {
    dragged = undefined;
  });
  for (const type of ["pointerenter", "focus"]) element.addEventListener(type, () => explain(entry));
  return element;
}

/** The entries that hold every word that was typed; those that have them in their name come first. */
function found() {
  const words = search.value.toLowerCase().split(/\s+/);
  const has = (/** @type {string} */ text) => words.every((word) => text.toLowerCase().includes(word));
  const rank = (/** @type {Entry} */ { name }) => (name === search.value.trim() ? 0 : has(name) ? 1 : 2);
  return entries.filter(({ name, summary }) => has(`${name} ${summary}`)).sort((a, b) => rank(a) - rank(b));
}

function list() {
  const all = found();
  const group = (/** @type {string} */ title, /** @type {Entry[]} */ own) =>
    own.length > 0 ? [html("h2", {}, title), ...own.map(button)] : [];
  const groups = search.value.trim()
    ? group("Found", all)
    : [false, true].flatMap((parts) =>
        group(
          parts ? "Parts" : "Blocks",
          all.filter(({ is_part }) => is_part === parts),
        ),
      );
  byId("entries").replaceChildren(...(all.length > 0 ? groups : [html("p", { class: "note" }, "Nothing matches.")]));
  // The list is one stop for the Tab key, and the arrow keys go through it.
  for (const [at, element] of [...byId("entries").querySelectorAll("button")].entries()) element.tabIndex = at ? -1 : 0;
}

/** @param {Entry[]} all */
export function showPalette(all) {
  entries = all;
  list();
}

search.addEventListener("input", list);
byId("palette").addEventListener("keydown", (event) => {
  const stops = [search, ...byId("entries").querySelectorAll("button")];
  const at = stops.indexOf(/** @type {HTMLInputElement} */ (event.target));
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step && at >= 0) {
    event.preventDefault();
    stops[at + step]?.focus();
  } else if (event.key === "Enter" && at === 0) stops[1]?.click();
});
byId("canvas").addEventListener("dragover", (event) => dragged && event.preventDefault());
byId("canvas").addEventListener("drop", (event) => {
  event.preventDefault();
  if (dragged) place(dragged, dropPoint(event));
});
