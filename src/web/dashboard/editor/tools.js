// The buttons above the canvas, and the keys.

import { byId, html } from "../dom.js";
import { cellAt, enter, fit, select, selectAll, selected, zoom } from "./canvas.js";
import { arrange, copy, nudge, paste, remove } from "./commands.js";
import { save } from "./disk.js";
import { button } from "./fields.js";
import { run } from "./running.js";
import { isEditable, openPart, store, travel } from "./store.js";

/** @type {import("./commands.js").Copy | undefined} */
let clipboard;

const [undo, redo] = [() => travel("past"), () => travel("future")];

/** @type {Record<string, () => unknown>} By the id of the button. */
const BUTTONS = {
  undo,
  redo,
  duplicate: async () => select(await paste(copy(selected))),
  delete: () => remove(selected),
  arrange: async () => (await arrange()) && fit(),
  "zoom-out": () => zoom(1 / 1.25),
  "zoom-in": () => zoom(1.25),
  fit,
};

/** @type {Record<string, () => unknown>} Keys that work everywhere. */
const PAGE_KEYS = { "Ctrl+s": save, "Ctrl+Enter": run };

/** @type {Record<string, () => unknown>} Keys that work outside the boxes for text. */
const KEYS = {
  "Ctrl+z": undo,
  "Ctrl+y": redo,
  "Ctrl+Shift+z": redo,
  "/": () => byId("search").focus(),
};

/** @type {Record<string, (focused?: string) => unknown>} Keys that work on the canvas. */
const CANVAS_KEYS = {
  "Ctrl+a": selectAll,
  "Ctrl+c": () => {
    clipboard = copy(selected);
  },
  "Ctrl+x": () => {
    clipboard = copy(selected);
    remove(selected);
  },
  "Ctrl+v": async () => clipboard && select(await paste(clipboard)),
  Delete: BUTTONS.delete,
  Backspace: BUTTONS.delete,
  ArrowLeft: () => nudge(selected, [-1, 0]),
  ArrowRight: () => nudge(selected, [1, 0]),
  ArrowUp: () => nudge(selected, [0, -1]),
  ArrowDown: () => nudge(selected, [0, 1]),
  " ": (id) => id && select(selected.includes(id) ? selected.filter((other) => other !== id) : [...selected, id]),
  Enter: (id) => {
    select(id ? [id] : []);
    /** @type {HTMLElement | null} */ (
      byId("inspector").querySelector("input:enabled, select:enabled, button")
    )?.focus();
  },
  "Shift+Enter": (id) => id && enter(id),
  Escape: () => (selected.length > 0 ? select([]) : openPart(store.inside.slice(0, -1))),
};

document.addEventListener("keydown", (event) => {
  const { ctrlKey, metaKey, shiftKey, key } = event;
  const target = /** @type {Element} */ (event.target);
  const modifiers = `${ctrlKey || metaKey ? "Ctrl+" : ""}${shiftKey && key !== "/" ? "Shift+" : ""}`;
  const name = modifiers + (key.length === 1 ? key.toLowerCase() : key);
  const isTyping = target.matches("input, textarea");
  const action =
    PAGE_KEYS[name] ??
    (isTyping ? undefined : KEYS[name]) ??
    (target.closest("#canvas") ? CANVAS_KEYS[name] : undefined);
  if (name === "Escape" && target.closest("#inspector")) byId("canvas").focus();
  if (!action || target.closest("dialog")) return;
  event.preventDefault();
  // A value that is still being typed belongs in what is saved or run.
  if (isTyping) target.dispatchEvent(new Event("focusout"));
  /** @type {(focused?: string) => unknown} */ (action)(cellAt(target));
});
byId("canvas").addEventListener("pointerup", () => {
  if (!byId("canvas").contains(document.activeElement)) byId("canvas").focus({ preventScroll: true });
});

function showTools() {
  const canChange = isEditable() && selected.length > 0;
  const usable = {
    undo: store.past.length > 0,
    redo: store.future.length > 0,
    duplicate: canChange,
    delete: canChange,
    arrange: isEditable(),
  };
  for (const [id, is] of Object.entries(usable)) byId(id).setAttribute("aria-disabled", String(!is));
}

function showTrail() {
  const names = store.inside.length > 0 ? ["Top", ...store.inside] : [];
  const step = (/** @type {string} */ name, /** @type {number} */ at) =>
    at === store.inside.length
      ? [html("strong", {}, name)]
      : [button(name, () => openPart(store.inside.slice(0, at)), { id: `trail:${at}` }), html("span", {}, "›")];
  byId("trail").replaceChildren(...names.flatMap(step));
}

for (const [id, action] of Object.entries(BUTTONS)) {
  byId(id).addEventListener("click", () => byId(id).getAttribute("aria-disabled") !== "true" && action());
}
for (const type of ["text", "outline", "selection"]) document.addEventListener(type, showTools);
document.addEventListener("outline", showTrail);
