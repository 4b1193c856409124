// Starts a sweep, and draws its curves as they grow.

import { get, post } from "./api.js";
import { Chart, colour, decadesOf, line } from "./chart.js";
import { attempt, byId, plain, rate, setText, table } from "./dom.js";

/** @import { Point, Results, Standing } from "./api.js" */

const form = /** @type {HTMLFormElement} */ (byId("sweep-form"));
const chart = new Chart();
byId("sweep-chart").append(chart.element);
/** @type {Point[][]} The points of each curve that have errors, or are unsettled. */
let drawn = [];
let version = -1;
let prepare = async () => {};
let isPrepared = false;
/** Whether to scroll to the next results. The chart opens below the form, which is often out of sight. */
let isAwaited = false;

/** @param {() => Promise<void>} step What must be done before each sweep. It may remove an obstacle. */
export function prepareSweeps(step) {
  [prepare, isPrepared] = [step, true];
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  attempt(byId("sweep-error"), async () => {
    await prepare();
    await post("sweep", Object.fromEntries(new FormData(form)));
    isAwaited = true;
  });
});
byId("sweep-stop").addEventListener("click", () => attempt(byId("sweep-error"), () => post("action/stop-sweep")));

// Importance sampling needs many bits to settle, so its default is higher.
form.rare.addEventListener("change", () => {
  const [from, to] = form.rare.checked ? ["1e7", "2e9"] : ["2e9", "1e7"];
  if (form.max_bits.value === from) form.max_bits.value = to;
});

/** @param {Point | undefined} point @returns {number | null} Its error rate, unless that may be far too low. */
const estimate = (point) => (point && point.settled !== false ? point.ber : null);

/** @param {uPlot} plot */
function drawIntervals(plot) {
  const { ctx } = plot;
  ctx.lineWidth = devicePixelRatio;
  drawn.forEach((points, curve) => {
    ctx.strokeStyle = colour(curve);
    ctx.beginPath();
    for (const { ebn0_db, ber_low, ber_high } of points) {
      const x = plot.valToPos(ebn0_db, "x", true);
      const ends = [Math.max(ber_low, 1e-30), ber_high].map((ber) =>
        Math.min(plot.valToPos(ber, "y", true), plot.bbox.top + plot.bbox.height),
      );
      ctx.moveTo(x, ends[0]);
      ctx.lineTo(x, ends[1]);
      for (const y of ends) {
        ctx.moveTo(x - 4 * devicePixelRatio, y);
        ctx.lineTo(x + 4 * devicePixelRatio, y);
      }
    }
    ctx.stroke();
  });
}

/** @param {Results} results */
function showResults({ curves, varied, command }) {
  drawn = curves.map(({ points }) => points.filter((point) => point.bit_errors > 0 || point.settled === false));
  const levels = [...new Set(curves.flatMap(({ points }) => points.map((point) => point.ebn0_db)))].sort(
    (a, b) => a - b,
  );
  const settings = curves.map(({ params }) => varied.map((name) => plain(params[name])));
  chart.show(
    {
      x: "Eb/N0 (dB)",
      y: "Bit error rate",
      height: 320,
      decades: true,
      series: curves.map((_, curve) =>
        line(curve, { width: 2, spanGaps: true, points: { show: true, size: 6, fill: () => colour(curve) } }),
      ),
      legend: settings.map((own) => own.map((value, at) => `${varied[at]} = ${value}`).join(", ")),
      xRange: ({ data: [x] }) => [(x[0] ?? 0) - 0.5, (x[x.length - 1] ?? 0) + 0.5],
      yRange: () => decadesOf(drawn.flat().flatMap((point) => [estimate(point) ?? point.ber_high, point.ber_high])),
      draw: drawIntervals,
    },
    [
      levels,
      ...drawn.map((points) => levels.map((level) => estimate(points.find((point) => point.ebn0_db === level)))),
    ],
  );
  const rows = curves.flatMap(({ points }, curve) =>
    points.map((point) => [
      ...settings[curve],
      plain(point.ebn0_db),
      point.failed_test ? `unsettled: ${point.failed_test}` : rate(point.ber),
      ...[point.ber_low, point.ber_high].map(rate),
      ...[Math.floor(point.effective_errors ?? point.bit_errors), point.bits].map(plain),
      point.failed_test ? "" : rate(point.fer),
      ...[point.fer_low, point.fer_high].map(rate),
    ]),
  );
  const errors = drawn.flat().some((point) => "settled" in point) ? "effective errors" : "bit errors";
  const columns = ["Eb/N0 (dB)", "BER", "95% low", "95% high", errors, "bits", "FER", "FER low", "FER high"];
  byId("sweep-table").replaceChildren(table([...varied, ...columns], rows));
  setText(byId("sweep-command"), command);
}

/** @param {string | null} obstacle Why the flowgraph cannot be swept. */
export function offerSweep(obstacle) {
  setText(byId("no-sweep"), obstacle ?? "");
  form.hidden = obstacle !== null && !isPrepared;
}

/** @param {number} latest The version that the server has. */
export async function refreshSweep(latest) {
  if (latest === version) return;
  /** @type {Standing} */
  const { version: fetched, running, share, error, results } = await get("sweep");
  version = fetched;
  byId("sweep-stop").setAttribute("aria-disabled", String(!running));
  byId("sweep-result").hidden = !running && !results;
  byId("sweep-files").hidden = !results;
  byId("sweep-progress").setAttribute("value", String(share));
  setText(byId("sweep-state"), running ? "Sweeping" : results?.complete ? "Complete" : "Stopped");
  if (error) setText(byId("sweep-error"), error);
  if (!results) return;
  showResults(results);
  // The chart has its height only once it is drawn.
  if (isAwaited) requestAnimationFrame(() => byId("sweep-result").scrollIntoView({ block: "nearest" }));
  isAwaited = false;
}
