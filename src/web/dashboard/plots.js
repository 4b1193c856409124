// The ways to draw a snapshot of a stream.

import { colour, line } from "./chart.js";
import { Waterfall } from "./waterfall.js";

/** @import { Stream, View } from "./api.js" */
/** @import { Chart } from "./chart.js" */
/**
 * Starts a plot, and gives the function that draws each snapshot.
 * @typedef {(stream: Stream, chart: Chart, below: HTMLElement) => (view: View) => void} Plot
 */

const HEIGHT = 250;
const TRAJECTORY_SYMBOLS = 40;
const MOST_GAINS = 16;
const [EYE_TRACES, BINS] = [80, 48];

/**
 * @template T
 * @param {number} length
 * @param {(index: number) => T} item
 */
const list = (length, item) => Array.from({ length }, (_, index) => item(index));

/** @param {Stream} stream */
const antennas = ({ width }) => ({ series: list(width, line), legend: list(width, (index) => `antenna ${index}`) });

/** A range that grows at once but shrinks only when far too wide, so that an axis holds still. */
class SteadyRange {
  /** @type {[number, number]} */
  ends = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];

  /** @param {number} step Ends are multiples of this. */
  constructor(step) {
    this.step = step;
  }

  /**
   * @param {number} least
   * @param {number} most
   */
  cover(least, most) {
    const [low, high] = this.ends;
    const isLoose = (/** @type {number} */ room) => !(room >= 0 && room < 2 * this.step);
    this.ends = [
      isLoose(least - low) ? Math.floor(least / this.step) * this.step : low,
      isLoose(high - most) ? (Math.floor(most / this.step) + 1) * this.step : high,
    ];
  }
}

/**
 * @param {Stream} stream
 * @returns {[number, string]} In the most telling unit that is known.
 */
function sampleRate({ rate_hz, symbol }) {
  if (rate_hz) return rate_hz < 2e6 ? [rate_hz / 1e3, "kHz"] : [rate_hz / 1e6, "MHz"];
  return symbol ? [symbol, "symbol rates"] : [1, "sample rates"];
}

/** @type {Plot} */
export function spectrum(stream, chart, below) {
  const [[rate, unit], range] = [sampleRate(stream), new SteadyRange(10)];
  const x = `Frequency (${unit})`;
  /** @type {Waterfall[]} */
  let waterfalls = [];
  return ({ ports }) => {
    const spectra = ports.map((port) => port.spectrum_db.map((level) => level - 10 * Math.log10(rate)));
    const bins = spectra[0].length;
    if (bins === 0) return;
    const [least, most] = [Math.min, Math.max].map((pick) => pick(...spectra.map((levels) => pick(...levels))));
    range.cover(Math.max(least, most - 90), most);
    const layout = { x, y: "Density (dB)", height: 180, ...antennas(stream), yRange: () => range.ends };
    chart.show(layout, [list(bins, (bin) => (bin / bins - 0.5) * rate), ...spectra]);
    if (waterfalls.length === 0) {
      waterfalls = list(ports.length, (antenna) => new Waterfall(antenna, ports.length, bins));
      below.append(...waterfalls.map(({ element }) => element));
    }
    for (const [antenna, levels] of spectra.entries()) waterfalls[antenna].push(levels, range.ends);
  };
}

/** @type {Plot} */
export function constellation(stream, chart) {
  /** @type {View["ports"]} */
  let shown = [];
  let reach = 0;
  /** @param {uPlot} plot */
  const draw = (plot) => {
    plot.ctx.globalAlpha = 0.55;
    shown.forEach(({ re, im }, antenna) => {
      // A signal without noise has only a few points, which must not hide those of another antenna.
      const isSparse = new Set(re.map((x, at) => `${x},${im[at]}`)).size <= 64;
      const size = (isSparse ? 3 + 4 * (shown.length - antenna) : 2.5) * devicePixelRatio;
      plot.ctx.fillStyle = colour(antenna);
      re.forEach((x, at) => {
        plot.ctx.fillRect(
          plot.valToPos(x, "x", true) - size / 2,
          plot.valToPos(im[at], "y", true) - size / 2,
          size,
          size,
        );
      });
    });
  };
  return ({ ports }) => {
    shown = ports;
    // A few samples in a deep fade may lie very far out.
    const sizes = ports.flatMap(({ re, im }) => re.map((x, at) => Math.hypot(x, im[at]))).sort((a, b) => a - b);
    const needed = 1.1 * sizes[Math.floor(0.98 * sizes.length)] || 1;
    if (needed > reach || needed < reach / 2) reach = 1.2 * needed;
    /** @param {uPlot} plot Both axes have one scale, so that a circle is round. */
    const across = (plot) => (reach * (plot.width - 74)) / (plot.height - 52);
    chart.show(
      {
        x: "In phase",
        y: "Quadrature",
        height: HEIGHT,
        ...antennas(stream),
        draw,
        xRange: (plot) => [-across(plot), across(plot)],
        yRange: () => [-reach, reach],
      },
      [[-1, 1], ...ports.map(() => [null, null])],
    );
  };
}

/** @type {Plot} */
export function phase(stream, chart) {
  const rate = stream.symbol ?? 1;
  const x = `Time (${stream.symbol ? "symbols" : "samples"})`;
  return ({ ports }) => {
    const length = Math.min(ports[0].re.length, Math.ceil(stream.symbol ? TRAJECTORY_SYMBOLS * rate : 256));
    const unwrapped = ports.map(({ re, im }) => {
      let last = 0;
      return list(length, (at) => {
        const step = Math.atan2(im[at], re[at]) / Math.PI - last;
        last += step - 2 * Math.round(step / 2);
        return last;
      });
    });
    chart.show({ x, y: "Phase (π)", height: HEIGHT, ...antennas(stream) }, [
      list(length, (at) => at / rate),
      ...unwrapped,
    ]);
  };
}

/** @type {Plot} */
export function values(stream, chart) {
  const paths = stream.item === "samples" ? undefined : uPlot.paths.stepped?.({ align: 1 });
  return ({ ports }) => {
    const length = Math.min(ports[0].re.length, 128);
    const isComplex = ports.some(({ im }) => im.some(Boolean));
    const traces = ports.flatMap(({ re, im }) => (isComplex ? [re, im] : [re])).map((trace) => trace.slice(0, length));
    const legend = ports.flatMap((_, port) => (isComplex ? ["I", "Q"] : [""]).map((rail) => `${rail} port ${port}`));
    const series = traces.map((_, index) => line(index, paths && { paths }));
    chart.show({ x: "Item", y: "Value", height: HEIGHT, series, legend }, [list(length, (at) => at), ...traces]);
  };
}

/** @type {Plot} The in-phase part, cut into pieces of two symbols that are laid over each other. */
export function eye(stream, chart) {
  // A stream that does not tell its symbols is cut every 8 items.
  const symbol = stream.symbol ?? 8;
  /** @type {View} */
  let shown = { start: 0, ports: [] };
  let reach = 0;
  /** @param {uPlot} plot */
  const draw = (plot) => {
    [plot.ctx.globalAlpha, plot.ctx.lineWidth] = [0.3, devicePixelRatio];
    shown.ports.forEach(({ re }, antenna) => {
      plot.ctx.strokeStyle = colour(antenna);
      const first = (symbol - (shown.start % symbol)) % symbol;
      for (let trace = 0; trace < EYE_TRACES && first + (trace + 2) * symbol + 1 < re.length; trace++) {
        const begin = first + trace * symbol;
        plot.ctx.beginPath();
        for (let at = Math.floor(begin); at <= Math.ceil(begin + 2 * symbol); at++) {
          plot.ctx.lineTo(plot.valToPos((at - begin) / symbol, "x", true), plot.valToPos(re[at], "y", true));
        }
        plot.ctx.stroke();
      }
    });
  };
  return (view) => {
    shown = view;
    const needed = Math.max(...view.ports.map(({ re }) => Math.max(...re.map(Math.abs)))) || 1;
    if (needed > reach || needed < reach / 2) reach = 1.15 * needed;
    const x = stream.symbol ? "Time (symbols)" : `Time (${symbol} samples)`;
    chart.show({ x, y: "In phase", height: HEIGHT, ...antennas(stream), draw, yRange: () => [-reach, reach] }, [
      [0, 2],
      ...view.ports.map(() => [null, null]),
    ]);
  };
}

/** @type {Plot} How often each value comes; of complex items, the in-phase part. */
export function histogram(stream, chart) {
  const paths = uPlot.paths.stepped?.({ align: 1 });
  return ({ ports }) => {
    const all = ports.flatMap(({ re }) => re).filter(Number.isFinite);
    if (all.length === 0) return;
    const [least, most] = [Math.min(...all), Math.max(...all)];
    // Bits and symbols get one bin for each value.
    const isWhole = most - least <= 256 && all.every(Number.isInteger);
    const width = isWhole || most === least ? 1 : (most - least) / (BINS - 1);
    const bins = Math.round((most - least) / width) + 1;
    const shares = ports.map(({ re }) => {
      const own = list(bins + 3, () => 0);
      for (const value of re.filter(Number.isFinite)) own[1 + Math.round((value - least) / width)] += 100 / re.length;
      return own;
    });
    const x = ports.some(({ im }) => im.some(Boolean)) ? "In phase" : "Value";
    const series = ports.map((_, index) => line(index, { paths }));
    chart.show({ x, y: "Share of the items (%)", height: HEIGHT, ...antennas(stream), series }, [
      list(bins + 3, (bin) => least + (bin - 1.5) * width),
      ...shares,
    ]);
  };
}

/** @type {Plot} */
export function gains(stream, chart, below) {
  const size = Math.max(1, Math.round(stream.symbol ?? 1));
  const paths = uPlot.paths.stepped?.({ align: 1 });
  const range = new SteadyRange(10);
  let shown = 0;
  return ({ ports: [{ re, im }] }) => {
    // Zeros have no place on a scale of decibels; the snapshot before them says more.
    const isBlank = !re.some(Boolean) && !im.some(Boolean);
    below.textContent = isBlank && shown === 0 ? "The latest gains are all zero." : "";
    if (isBlank) return;
    /** @param {number} at */
    const decibels = (at) => Math.max(20 * Math.log10(Math.hypot(re[at], im[at])), -100);
    const matrices = Math.floor(re.length / size);
    if (shown === 0) {
      // As many symbols as it takes to see some fades, and no more.
      for (let moved = 0; ++shown < matrices && moved < 200; ) {
        moved += Math.abs(decibels(shown * size) - decibels((shown - 1) * size));
      }
    }
    const length = Math.min(shown, matrices);
    const traces = list(Math.min(size, MOST_GAINS), (element) => list(length, (at) => decibels(at * size + element)));
    const peak = Math.max(...traces.flat());
    range.cover(peak - 30, peak);
    const [series, legend] = [traces.map((_, index) => line(index, { paths })), traces.map((_, index) => `h${index}`)];
    chart.show({ x: "Time (symbols)", y: "Gain (dB)", height: HEIGHT, series, legend, yRange: () => range.ends }, [
      list(length, (at) => at),
      ...traces,
    ]);
  };
}
