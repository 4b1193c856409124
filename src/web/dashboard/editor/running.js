// Runs the text as it stands, saved or not.

import { byId, rate, setText } from "../dom.js";
import { forget, refresh } from "../live.js";
import { isCounts } from "../readings.js";
import { prepareSweeps } from "../sweep.js";
import { post } from "./api.js";
import { inTurn, store } from "./store.js";

/** @type {string | undefined} The text that this page last had the server run. */
let running;

/** @param {string | undefined} text Moving a block changes nothing that runs. */
const essence = (text) => text?.replace(/^\[layout\]\n(?:[^[\n].*\n?)*/m, "").trim();
const isCurrent = () => essence(running) === essence(store.text);

function showOutdated() {
  const isOutdated = running !== undefined && !isCurrent();
  for (const id of ["outdated", "rate-outdated"]) byId(id).hidden = !isOutdated;
}

/** @type {Map<string, unknown>} The latest value of each reading. A poll lacks those that came too late. */
const latest = new Map();

/** The plots lie below the window, so the header repeats the first error counter's rate. */
function showRate() {
  const counters = [...latest].filter(([, value]) => isCounts(value));
  const [name, counts] = counters[0] ?? [];
  byId("rate").hidden = !isCounts(counts);
  if (!isCounts(counts)) return;
  const which = counters.length > 1 ? ` (${name.replace(/\.counts$/, "")})` : "";
  setText(byId("rate-name"), `Bit error rate${which}`);
  setText(byId("rate-value"), counts.bits > 0 ? rate(counts.ber) : "–");
}

export async function refreshResults() {
  const { readings } = await refresh(() => latest.clear());
  for (const [name, value] of Object.entries(readings)) latest.set(name, value);
  showRate();
}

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
