// Runs the text as it stands, saved or not.

import { byId } from "../dom.js";
import { forget, refresh } from "../live.js";
import { prepareSweeps } from "../sweep.js";
import { post } from "./api.js";
import { inTurn, store } from "./store.js";

/** @type {string | undefined} The text that this page last had the server run. */
let running;

/** @param {string | undefined} text Moving a block changes nothing that runs. */
const essence = (text) => text?.replace(/^\[layout\]\n(?:[^[\n].*\n?)*/m, "").trim();
const isCurrent = () => essence(running) === essence(store.text);

function showOutdated() {
  byId("outdated").hidden = running === undefined || isCurrent();
}

export const refreshResults = () => refresh(() => {});

export const run = () =>
  inTurn(async () => {
    const { text } = store;
    await post("run", { text });
    running = text;
    showOutdated();
    await refreshResults();
  });

/** After a lost connection, the server may be another one. */
export function forgetRun() {
  running = undefined;
  forget();
}

/** @param {string} stream */
export async function plot(stream) {
  if (isCurrent() || (await run())) document.dispatchEvent(new CustomEvent("pick", { detail: stream }));
}

prepareSweeps(async () => {
  if (!isCurrent() && !(await run())) throw new Error(byId("alert").textContent ?? "");
});
byId("run").addEventListener("click", run);
document.addEventListener("text", showOutdated);
