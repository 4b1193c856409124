// Polls the server, and keeps the page current. The next poll waits for the last, so a slow page
// just shows fewer of them.

import { get, post } from "./api.js";
import { showControls } from "./controls.js";
import { attempt, byId, setText } from "./dom.js";
import { showReadings } from "./readings.js";
import { offerStreams, refreshStreams } from "./streams.js";
import { offerSweep, refreshSweep } from "./sweep.js";
import { showWiring } from "./wiring.js";

/** @import { Flowgraph, Live } from "./api.js" */

const [INTERVAL_MS, RETRY_MS] = [120, 1000];

/** @type {Flowgraph | undefined} */
let flowgraph;
let frozen = false;

/** @param {Flowgraph} current */
function show(current) {
  document.title = `${current.name} · spacetime`;
  setText(byId("name"), current.name);
  setText(byId("description"), current.description);
  setText(byId("no-prophecy"), current.no_prophecy ?? "");
  byId("prophecy").hidden = current.no_prophecy !== null;
  showControls(current.controls);
  showWiring(current.blocks);
  offerStreams(current);
  offerSweep(current.no_sweep);
}

/** @param {Live["status"]} status */
function showStatus({ state, error }) {
  const status = byId("status");
  if (status.className === state) return;
  status.className = state;
  setText(status, state[0].toUpperCase() + state.slice(1));
  setText(byId("alert"), error ?? "");
  byId("stop").setAttribute("aria-disabled", String(state !== "running"));
}

async function refresh() {
  /** @type {Live} */
  const live = await get("live");
  if (!flowgraph || flowgraph.revision !== live.revision) {
    flowgraph = /** @type {Flowgraph} */ (await get("flowgraph"));
    show(flowgraph);
  }
  showStatus(live.status);
  if (!frozen) showReadings(flowgraph.readings, live.readings, live.status.state === "running");
  await Promise.all([refreshStreams(frozen), refreshSweep(live.sweep)]);
}

async function poll() {
  let pause = INTERVAL_MS;
  try {
    if (!document.hidden) await refresh();
  } catch (error) {
    showStatus({ state: "disconnected", error: `No answer from the server, so trying again (${error}).` });
    // Another flowgraph may be there when it is back.
    [flowgraph, pause] = [undefined, RETRY_MS];
  }
  setTimeout(poll, pause);
}

for (const action of ["stop", "restart"]) {
  byId(action).addEventListener("click", () => attempt(byId("alert"), () => post(`action/${action}`)));
}
byId("freeze").addEventListener("click", () => {
  frozen = !frozen;
  byId("freeze").setAttribute("aria-pressed", String(frozen));
});
// The field that made a change ignores the answers that cross it, so it needs one more.
document.addEventListener("changed", () => {
  if (flowgraph) flowgraph.revision = -1;
});
// The token is in a cookie by now, and need not stay on the screen.
history.replaceState(null, "", "/");
poll();
