// What blocks measure. A reading is shown by its shape: error counts as a rate over time, a list
// of records as a log, and anything else as figures.

import { post } from "./api.js";
import { Chart, colour, decadesOf, line } from "./chart.js";
import { attempt, byId, card, facts, html, plain, prose, rate, setText, table, unmarked } from "./dom.js";

/** @import { Counts, Reading } from "./api.js" */
/** @typedef {{element: HTMLElement, show(value: unknown, running: boolean): void, chart?: Chart}} Display */

const HISTORY_SECONDS = 30;
const LOG_ROWS = 100;
/** The keys of a message have no order, so those that a reader looks for are put first. */
const FIRST_COLUMNS = ["index", "sequence", "crc_ok", "bytes", "snr_db"];

/**
 * @param {Reading} reading
 * @returns {Display}
 */
function errorRate({ name }) {
  const [ber, interval, sums] = [html("span", { class: "ber" }), html("span", { class: "note" }), html("div")];
  const [chart, reset] = [new Chart(), html("button", { type: "button" }, "Reset counts")];
  reset.addEventListener("click", () => attempt(byId("alert"), () => post("action/reset-counts")));
  /** @type {{time: number, values: (number | null)[]}[]} */
  let history = [];
  const band = { stroke: "transparent" };
  const layout = {
    x: "Time (s)",
    y: "Bit error rate",
    height: 200,
    decades: true,
    series: [line(0, band), line(0, band), line(0, { width: 2 })],
    bands: [{ series: /** @type {[number, number]} */ ([1, 2]), fill: () => `${colour(0)}30` }],
    xRange: () => /** @type {[number, number]} */ ([-HISTORY_SECONDS, 0]),
    yRange: () => decadesOf(history.flatMap(({ values }) => [values[0], values[2]])),
  };
  return {
    chart,
    element: card(
      `Bit error rate (${name.replace(/\.counts$/, "")})`,
      [reset],
      html("p", {}, ber, interval),
      sums,
      chart.element,
    ),
    show(value, running) {
      const counts = /** @type {Counts} */ (value);
      setText(ber, counts.bits > 0 ? rate(counts.ber) : "–");
      setText(
        interval,
        counts.bits > 0 ? `95% interval ${rate(counts.ber_low)} to ${rate(counts.ber_high)}` : "No bits yet",
      );
      const shown = /** @type {const} */ (["bit_errors", "bits", "frame_errors", "frames"]);
      sums.replaceChildren(facts(shown.map((key) => [key.replace("_", " "), plain(counts[key])])));
      if (!running && history.length > 0) return;
      const now = performance.now() / 1000;
      // With no errors the interval reaches down to 0, which is off any logarithmic scale.
      const values = [counts.ber_high, Math.max(counts.ber_low, 1e-30), counts.ber || null];
      history = history.filter(({ time }) => time > now - HISTORY_SECONDS);
      history.push({ time: now, values: counts.ber_high < 1 ? values : [null, null, null] });
      chart.show(layout, [
        history.map(({ time }) => time - now),
        ...values.map((_, at) => history.map((past) => past.values[at])),
      ]);
    },
  };
}

/**
 * @param {Reading} reading
 * @returns {Display}
 */
function log({ name, help }) {
  const body = html("div", {
    class: "scroll",
    tabindex: 0,
    role: "group",
    "aria-label": `Entries of ${name}, newest first`,
  });
  const element = card(name, [html("p", { class: "note" }, ...prose(help))], body);
  element.classList.add("wide");
  let shown = "";
  return {
    element,
    show(value) {
      const records = /** @type {Record<string, unknown>[]} */ (value).slice(-LOG_ROWS).reverse();
      if (JSON.stringify(records) === shown) return;
      shown = JSON.stringify(records);
      const keys = records.flatMap(Object.keys);
      const lists = keys.filter((key) => Array.isArray(records[0][key]));
      const first = FIRST_COLUMNS.filter((key) => keys.includes(key));
      const columns = [...new Set([...first, ...keys.filter((key) => !lists.includes(key)), ...lists])];
      const rows = records.map((record) => columns.map((column) => plain(record[column])));
      body.replaceChildren(rows.length > 0 ? table(columns, rows) : html("p", { class: "note" }, "Nothing yet."));
    },
  };
}

/**
 * @param {Reading} reading
 * @returns {Display}
 */
function figures({ name, help }) {
  const body = html("div");
  return {
    element: html("div", { role: "group", "aria-label": unmarked(help), title: unmarked(help) }, body),
    show(value) {
      const entries = isRecord(value)
        ? Object.entries(value).map(([key, item]) => [`${name}.${key}`, item])
        : [[name, value]];
      body.replaceChildren(facts(entries.map(([key, item]) => [String(key), plain(item)])));
    },
  };
}

/**
 * @param {unknown} value
 * @returns {value is Record<string, unknown>}
 */
const isRecord = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

/**
 * @param {unknown} value
 * @returns {value is Counts}
 */
export const isCounts = (value) => isRecord(value) && "ber_high" in value && "bits" in value;

/** @param {unknown} value */
function displayFor(value) {
  if (isCounts(value)) return errorRate;
  return Array.isArray(value) && value.every(isRecord) ? log : figures;
}

/** @type {Map<string, Display & {kind: unknown}>} */
const displays = new Map();

/**
 * @param {Reading[]} readings
 * @param {Record<string, unknown>} values It lacks those that came too late.
 * @param {boolean} running
 */
export function showReadings(readings, values, running) {
  for (const [name, { element, chart, kind }] of displays) {
    if (readings.some((reading) => reading.name === name) && (!(name in values) || displayFor(values[name]) === kind))
      continue;
    chart?.clear();
    element.remove();
    displays.delete(name);
  }
  for (const reading of readings.filter(({ name }) => name in values)) {
    let display = displays.get(reading.name);
    if (!display) {
      const kind = displayFor(values[reading.name]);
      display = { ...kind(reading), kind };
      displays.set(reading.name, display);
      byId(kind === figures ? "figures" : "readings").append(display.element);
    }
    display.show(values[reading.name], running);
  }
}
