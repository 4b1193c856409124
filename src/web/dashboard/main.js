// The dashboard. The next poll waits for the last, so a slow page just shows fewer of them.

import { post } from "./api.js";
import { showControls } from "./controls.js";
import { attempt, byId, setText } from "./dom.js";
import { forget, INTERVAL_MS, RETRY_MS, refresh, showStatus } from "./live.js";
import { showWiring } from "./wiring.js";

/** @param {import("./api.js").Flowgraph} current */
function show(current) {
  document.title = `${current.name} · spacetime`;
  setText(byId("name"), current.name);
  setText(byId("description"), current.description);
  setText(byId("no-prophecy"), current.no_prophecy ?? "");
  byId("prophecy").hidden = current.no_prophecy !== null;
  showControls(current.controls);
  showWiring(current.blocks);
}

async function poll() {
  let pause = INTERVAL_MS;
  try {
    if (!document.hidden) await refresh(show);
  } catch (error) {
    showStatus({ state: "disconnected", error: `No answer from the server, so trying again (${error}).` });
    // Another flowgraph may be there when it is back.
    forget();
    pause = RETRY_MS;
  }
  setTimeout(poll, pause);
}

byId("restart").addEventListener("click", () => attempt(byId("alert"), () => post("action/restart")));
// The field that made a change ignores the answers that cross it, so it needs one more.
document.addEventListener("changed", forget);
poll();
