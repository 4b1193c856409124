// The cards that plot streams, each with its own choice of stream.

import { get } from "./api.js";
import { Chart } from "./chart.js";
import { byId, card, html, setText } from "./dom.js";
import { constellation, eye, gains, histogram, phase, spectrum, values } from "./plots.js";

/** @import { Flowgraph, Stream, View } from "./api.js" */
/** @import { Plot } from "./plots.js" */

const REAL_ITEMS = ["bits", "symbols", "bytes", "LLRs", "metrics", "bursts"];

class Panel {
  #streamList;
  #plotList;
  #chart = new Chart();
  #below = html("div");
  #note = html("p", { class: "note" });
  /** @type {Stream[]} */
  #streams = [];
  /** @type {(view: View) => void} */
  #draw = () => {};
  #key = "";
  #start = -1;

  /**
   * @param {string} title
   * @param {(stream: Stream) => boolean} accepts
   * @param {(stream: Stream) => Record<string, Plot>} plots Those that suit a stream, the best first.
   */
  constructor(title, accepts, plots) {
    this.accepts = accepts;
    this.plots = plots;
    this.#streamList = html("select", { "aria-label": `${title}: stream` });
    this.#plotList = html("select", { "aria-label": `${title}: plot` });
    this.#streamList.addEventListener("change", () => this.#prepare());
    this.#plotList.addEventListener("change", () => this.#prepare());
    this.element = card(title, [this.#streamList, this.#plotList], this.#chart.element, this.#below, this.#note);
    this.element.hidden = true;
  }

  get stream() {
    return this.#streams.find(({ name }) => name === this.#streamList.value);
  }

  /**
   * @param {Stream[]} all
   * @param {(Stream | undefined)[]} preferred For when the chosen one is no longer there.
   */
  offer(all, preferred) {
    this.#start = -1;
    const streams = all.filter(this.accepts);
    if (JSON.stringify(streams) === JSON.stringify(this.#streams)) return;
    const names = [this.stream, ...preferred, ...streams].map((stream) => stream?.name);
    this.#streams = streams;
    this.#streamList.replaceChildren(
      ...streams.map(({ name }) => html("option", { value: name }, name.replace(/\.output$/, ""))),
    );
    this.element.hidden = streams.length === 0;
    this.pick(names.find((name) => streams.some((stream) => stream.name === name)));
  }

  /** @param {string | undefined} name */
  pick(name) {
    if (!name || !this.#streams.some((stream) => stream.name === name)) return;
    this.#streamList.value = name;
    this.#prepare();
  }

  #prepare() {
    const stream = this.stream;
    if (!stream) return;
    const plots = this.plots(stream);
    const names = Object.keys(plots);
    if (names.join() !== [...this.#plotList.options].map(({ value }) => value).join()) {
      this.#plotList.replaceChildren(...names.map((name) => html("option", {}, name)));
      this.#plotList.hidden = names.length === 1;
    }
    const key = JSON.stringify([stream, this.#plotList.value]);
    if (key === this.#key) return;
    [this.#key, this.#start] = [key, -1];
    this.#chart.clear();
    this.#below.replaceChildren();
    this.#draw = plots[this.#plotList.value](stream, this.#chart, this.#below);
  }

  /** @param {boolean} frozen A frozen panel still draws a stream that has just been picked. */
  async refresh(frozen) {
    const [stream, key] = [this.stream, this.#key];
    if (!stream || (frozen && this.#start >= 0)) return;
    /** @type {View | null} */
    const view = await get(`stream/${encodeURIComponent(stream.name)}`);
    if (key !== this.#key) return;
    setText(this.#note, view ? "" : `Nothing to plot from these ${stream.item} yet.`);
    if (!view || view.start === this.#start) return;
    this.#start = view.start;
    this.#draw(view);
  }
}

/**
 * @param {Stream} stream
 * @returns {Record<string, Plot>}
 */
function signalPlots({ item, symbol }) {
  if (REAL_ITEMS.includes(item)) return { Values: values, Histogram: histogram };
  const plots = {
    Constellation: constellation,
    "Phase trajectory": phase,
    "Eye diagram": eye,
    Values: values,
    Histogram: histogram,
  };
  return item === "samples" && (symbol ?? 1) > 1 ? Object.assign({ "Phase trajectory": phase }, plots) : plots;
}

const panels = [
  new Panel(
    "Spectrum",
    ({ item }) => item === "samples",
    () => ({ Spectrum: spectrum }),
  ),
  new Panel("Signal", () => true, signalPlots),
  new Panel(
    "Channel gains",
    ({ item }) => item === "gains",
    () => ({ Gains: gains }),
  ),
];
byId("streams").append(...panels.map(({ element }) => element));

document.addEventListener("pick", (event) => {
  for (const panel of panels) panel.pick(/** @type {CustomEvent<string>} */ (event).detail);
  panels[1].element.scrollIntoView({ block: "nearest" });
});

/** @param {Flowgraph} flowgraph */
export function offerStreams({ blocks, streams }) {
  const channel = blocks.filter((block) => block.channel);
  const sent = streams.find(({ name }) => name === channel[0]?.inputs[0]?.stream);
  const received = streams.find(({ name }) => name.startsWith(`${channel.at(-1)?.name}.`));
  const combined = streams.find(({ item }) => item === "combined symbols");
  const [spectra, signal, fades] = panels;
  spectra.offer(streams, [received]);
  signal.offer(streams, [combined, sent, streams.find(({ item }) => item === "samples")]);
  fades.offer(streams, []);
}

/** @param {boolean} frozen */
export const refreshStreams = (frozen) => Promise.all(panels.map((panel) => panel.refresh(frozen)));
