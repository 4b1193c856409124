// uPlot charts in the page's colours, which follow the width of their card.

import { html } from "./dom.js";

/** @param {string} name */
const variable = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const COLOURS = 6;

/** @param {number} index */
export const colour = (index) => variable(`--series-${index % COLOURS}`);

/**
 * @param {number} index
 * @param {uPlot.Series} [more]
 * @returns {uPlot.Series}
 */
export const line = (index, more) => ({ stroke: () => colour(index), width: 1.5, points: { show: false }, ...more });

/** @param {number} exponent */
const superscript = (exponent) =>
  [...String(exponent)].map((c) => (c === "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[Number(c)])).join("");

/**
 * @typedef {object} Layout
 * @property {string} x The label of the axis.
 * @property {string} y
 * @property {number} height
 * @property {uPlot.Series[]} series
 * @property {string[]} [legend] The name of each colour.
 * @property {boolean} [decades] Makes the y axis logarithmic.
 * @property {(plot: uPlot) => uPlot.Range.MinMax} [xRange]
 * @property {() => uPlot.Range.MinMax} [yRange]
 * @property {uPlot.Band[]} [bands]
 * @property {(plot: uPlot) => void} [draw] Draws more, within the axes.
 */

/**
 * The whole decades that hold the positive ones of `values`.
 * @param {(number | null)[]} values
 * @returns {uPlot.Range.MinMax}
 */
export function decadesOf(values) {
  const logs = values.flatMap((value) => (value ? [Math.log10(value)] : []));
  if (logs.length === 0) return [1e-6, 1];
  const top = Math.ceil(Math.max(...logs));
  return [10 ** Math.min(Math.floor(Math.min(...logs)), top - 1), 10 ** top];
}

export class Chart {
  element = html("div", { class: "chart" });
  /** @type {uPlot | undefined} */
  #plot;
  #key = "";
  #observer = new ResizeObserver(() =>
    requestAnimationFrame(() => this.#plot?.setSize({ width: this.element.clientWidth, height: this.#plot.height })),
  );

  /**
   * Shows `data`. The chart is laid out anew when its labels or the number of series change.
   * @param {Layout} layout
   * @param {(number | null)[][]} data
   */
  show(layout, data) {
    const key = JSON.stringify([layout.x, layout.y, layout.series.length, layout.legend]);
    if (key !== this.#key) {
      this.clear();
      this.#key = key;
      this.#create(layout);
    }
    this.#plot?.setData(/** @type {uPlot.AlignedData} */ (data));
  }

  clear() {
    this.#observer.disconnect();
    this.#plot?.destroy();
    this.element.replaceChildren();
    [this.#plot, this.#key] = [undefined, ""];
  }

  /** @param {Layout} layout */
  #create({ x, y, height, series, legend = [], decades, xRange, yRange, bands, draw }) {
    const [font, grid] = ["12px system-ui, sans-serif", { stroke: () => variable("--line"), width: 1 }];
    /** @type {uPlot.Axis} */
    const axis = {
      font,
      labelFont: font,
      labelSize: 18,
      stroke: () => variable("--quiet"),
      grid,
      ticks: { ...grid, size: 4 },
    };
    /** @type {uPlot.Axis} */
    const powers = {
      filter: (_, splits) => splits,
      values: (_, splits) =>
        splits
          .map(Math.log10)
          .map((log) => (Math.abs(log - Math.round(log)) < 1e-6 ? `10${superscript(Math.round(log))}` : "")),
    };
    /** @param {uPlot} plot */
    const clipped = (plot) => {
      plot.ctx.save();
      plot.ctx.beginPath();
      plot.ctx.rect(plot.bbox.left, plot.bbox.top, plot.bbox.width, plot.bbox.height);
      plot.ctx.clip();
      draw?.(plot);
      plot.ctx.restore();
    };
    /** @type {uPlot.Options} */
    const options = {
      width: this.element.clientWidth,
      height,
      padding: [8, 12, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: xRange }, y: { distr: decades ? 3 : 1, range: yRange } },
      axes: [
        { ...axis, label: x, size: 26 },
        { ...axis, label: y, size: 44, space: 24, ...(decades ? powers : {}) },
      ],
      series: [{}, ...series],
      bands,
      hooks: { draw: [clipped] },
    };
    const picture = html("div", { role: "img", "aria-label": `Plot of ${y} against ${x}` });
    const entries = legend.map((name, index) => {
      const entry = html("span", {}, name);
      entry.style.setProperty("--colour", `var(--series-${index % COLOURS})`);
      return entry;
    });
    this.element.append(picture, html("p", { class: "legend" }, ...(entries.length > 1 ? entries : [])));
    this.#plot = new uPlot(options, [[], ...series.map(() => [])], picture);
    this.#observer.observe(this.element);
  }
}
