// The text being edited, its history, and what the server has made of it. All else on the page
// is drawn from these. The event `text` says that the text has changed, and `outline` that it has
// been checked.

import { attempt, byId } from "../dom.js";
import { post } from "./api.js";

/** @import { Checked, Edit, Outline, Problem } from "./api.js" */

/** Typing is checked after this pause, and what was typed without one is undone at once. */
const PAUSE_MS = 250;

export const store = {
  text: "",
  /** @type {Outline} The latest of a text that could be read. */
  outline: { name: "", description: "", params: [], blocks: [], wires: [], exports: [], problems: [] },
  /** @type {Problem | null} Why the text cannot be read. */
  problem: null,
  /** @type {string[]} The parts that are open, the outermost first. */
  inside: [],
  /** @type {string[]} */
  past: [],
  /** @type {string[]} */
  future: [],
};

/** Only the file itself can be changed, and only while its text can be read. */
export const isEditable = () => store.inside.length === 0 && store.problem === null;

/** @param {string} name */
const announce = (name) => document.dispatchEvent(new Event(name));

let [queue, waiting] = [Promise.resolve(true), 0];
/** @type {ReturnType<typeof setTimeout> | undefined} */
let typing;

const showBusy = () => document.body.setAttribute("aria-busy", String(waiting > 0 || typing !== undefined));

/**
 * Does `work` after all that was asked before. Gives whether it succeeded.
 * @param {() => Promise<unknown>} work
 */
export function inTurn(work) {
  waiting++;
  showBusy();
  queue = queue.then(async () => {
    const succeeded = await attempt(byId("alert"), work);
    waiting--;
    showBusy();
    return succeeded;
  });
  return queue;
}

/**
 * @param {string} text
 * @param {boolean} isStep Whether undo stops at the text before it.
 */
export function setText(text, isStep = true) {
  if (text === store.text) return;
  if (isStep) store.past.push(store.text);
  [store.text, store.future] = [text, []];
  announce("text");
}

/** @param {Edit[]} edits */
async function check(edits) {
  const { text, inside } = store;
  /** @type {Checked} */
  const checked = await post("check", { text, edits, inside });
  // What was typed meanwhile must not be lost.
  if (text !== store.text) return check(edits);
  setText(checked.text);
  if (!checked.outline && inside.length > 0) {
    store.inside = [];
    return check([]);
  }
  [store.outline, store.problem] = [checked.outline ?? store.outline, checked.problem];
  announce("outline");
}

export const recheck = () => inTurn(() => check([]));

/** @param {() => Edit[]} edits Asked for when their turn has come, so that they see the latest outline. */
export const change = (edits) =>
  inTurn(async () => {
    if (store.inside.length > 0) throw new Error("A part is only shown here. The editor changes its own file alone.");
    await check(edits());
  });

/** @param {string} text */
export function type(text) {
  setText(text, typing === undefined);
  clearTimeout(typing);
  typing = setTimeout(() => {
    typing = undefined;
    recheck();
  }, PAUSE_MS);
  showBusy();
}

/** @param {"past" | "future"} from */
export const travel = (from) =>
  inTurn(async () => {
    const text = store[from].pop();
    if (text === undefined) return;
    store[from === "past" ? "future" : "past"].push(store.text);
    store.text = text;
    announce("text");
    await check([]);
  });

/** @param {string[]} inside */
export const openPart = (inside) =>
  inTurn(() => {
    store.inside = inside;
    return check([]);
  });
