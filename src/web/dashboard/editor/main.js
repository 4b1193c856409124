// The editor. It loads the file, and then watches the file and whatever runs.

import { byId } from "../dom.js";
import { INTERVAL_MS, RETRY_MS } from "../live.js";
import { get } from "./api.js";
import { load, watch } from "./disk.js";
import { learnConverters } from "./fit.js";
import "./inspector.js";
import { showPalette } from "./palette.js";
import { forgetRun, refreshResults } from "./running.js";
import "./source.js";
import { recheck } from "./store.js";
import "./tools.js";

const WATCH_MS = 500;
let isLoaded = false;

async function start() {
  /** @type {import("./api.js").Palette} */
  const palette = await get("palette");
  learnConverters(palette);
  showPalette(palette.entries);
  await load();
  isLoaded = true;
}

async function poll() {
  let pause = WATCH_MS;
  try {
    if (!isLoaded) await start();
    const { has_run } = await watch();
    if (!byId("offline").hidden) recheck();
    byId("offline").hidden = true;
    if (has_run && !document.hidden) {
      await refreshResults();
      pause = INTERVAL_MS;
    }
  } catch {
    byId("offline").hidden = false;
    forgetRun();
    pause = RETRY_MS;
  }
  setTimeout(poll, pause);
}

poll();
