// Keeps the status, the readings, the plots and the sweep of a running flowgraph current.

import { get, post } from "./api.js";
import { attempt, byId, setText } from "./dom.js";
import { showReadings } from "./readings.js";
import { offerStreams, refreshStreams } from "./streams.js";
import { offerSweep, refreshSweep } from "./sweep.js";

/** @import { Flowgraph, Live } from "./api.js" */

export const [INTERVAL_MS, RETRY_MS] = [120, 1000];

/** @type {Flowgraph | undefined} */
let flowgraph;
let frozen = false;

/** @param {Live["status"]} status */
export function showStatus({ state, error }) {
  const status = byId("status");
  if (status.className === state) return;
  status.className = state;
  setText(status, state[0].toUpperCase() + state.slice(1));
  setText(byId("alert"), error ?? "");
  byId("stop").setAttribute("aria-disabled", String(state !== "running"));
}

/** Has the next refresh fetch the flowgraph again. */
export function forget() {
  if (flowgraph) flowgraph.revision = -1;
}

/**
 * @param {(flowgraph: Flowgraph) => void} show Called when the flowgraph has changed.
 * @returns {Promise<Live>}
 */
export async function refresh(show) {
  /** @type {Live} */
  const live = await get("live");
  if (!flowgraph || flowgraph.revision !== live.revision) {
    flowgraph = /** @type {Flowgraph} */ (await get("flowgraph"));
    show(flowgraph);
    offerStreams(flowgraph);
    offerSweep(flowgraph.no_sweep);
  }
  showStatus(live.status);
  if (!frozen) showReadings(flowgraph.readings, live.readings, live.status.state === "running");
  await Promise.all([refreshStreams(frozen), refreshSweep(live.sweep)]);
  return live;
}

byId("stop").addEventListener("click", () => attempt(byId("alert"), () => post("action/stop")));
byId("freeze").addEventListener("click", () => {
  frozen = !frozen;
  byId("freeze").setAttribute("aria-pressed", String(frozen));
});
// The token is in a cookie by now, and need not stay on the screen.
history.replaceState(null, "", "/");
