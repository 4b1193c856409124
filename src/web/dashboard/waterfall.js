// Spectra as rows of colour, the newest on top.

import { html } from "./dom.js";

const ROWS = 96;
/** From dark to light without a dip, so that it also reads in grey. */
const STOPS = [
  [20, 33, 58],
  [38, 86, 150],
  [40, 160, 160],
  [150, 210, 110],
  [255, 240, 150],
];

export class Waterfall {
  #canvas;
  /** @type {number[][]} */
  #rows = [];
  #range = "";

  /**
   * @param {number} antenna
   * @param {number} antennas
   * @param {number} bins
   */
  constructor(antenna, antennas, bins) {
    this.#canvas = html("canvas", {
      width: bins,
      height: ROWS,
      role: "img",
      "aria-label": `Waterfall of antenna ${antenna}`,
    });
    this.#canvas.style.setProperty("--height", `${Math.max(32, ROWS / antennas)}px`);
    this.element = html(
      "div",
      { class: "waterfall" },
      html("span", { class: "note" }, `ant. ${antenna}`),
      this.#canvas,
    );
  }

  /**
   * @param {number[]} spectrum
   * @param {[number, number]} range The levels of the darkest and the lightest colour.
   */
  push(spectrum, range) {
    this.#rows = [spectrum, ...this.#rows.slice(0, ROWS - 1)];
    // A colour means one level in all rows, so a new range paints the old ones again.
    const stale = range.join() === this.#range ? 1 : ROWS;
    this.#range = range.join();
    const context = this.#canvas.getContext("2d");
    if (!context) return;
    context.drawImage(this.#canvas, 0, 1);
    for (const [age, levels] of this.#rows.slice(0, stale).entries()) {
      context.putImageData(coloured(levels, range), 0, age);
    }
  }
}

/**
 * @param {number[]} levels
 * @param {[number, number]} range
 */
function coloured(levels, [low, high]) {
  const row = new ImageData(levels.length, 1);
  levels.forEach((level, bin) => {
    const place = Math.min(Math.max((level - low) / (high - low), 0), 0.999) * (STOPS.length - 1);
    const [from, to] = STOPS.slice(Math.floor(place));
    row.data.set([...from.map((part, at) => part + (to[at] - part) * (place % 1)), 255], 4 * bin);
  });
  return row;
}
