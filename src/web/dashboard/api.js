// What the server says, and how to ask it.

/**
 * @typedef {object} Control
 * @property {string | null} block Null for a parameter of the flowgraph.
 * @property {string} name
 * @property {string} help
 * @property {string | null} value
 * @property {"live" | "rebuild" | "fixed"} effect
 * @property {string[]} choices
 * @property {number | null} min
 * @property {number | null} max
 * @property {boolean} whole
 * @property {string[]} overridden
 *
 * @typedef {{block: string, stream: string, port: string, item: string, width: number}} Wire
 * @typedef {{name: string, value: string, help: string}} Param
 * @typedef {{name: string, type: string, summary: string, channel: boolean, inputs: Wire[], params: Param[]}} Block
 * @typedef {{name: string, item: string, width: number, symbol: number | null, rate_hz: number | null}} Stream
 * @typedef {{name: string, help: string}} Reading
 *
 * @typedef {object} Flowgraph
 * @property {number} revision
 * @property {string} name
 * @property {string} description
 * @property {Control[]} controls
 * @property {Block[]} blocks Each after those that feed it.
 * @property {Stream[]} streams
 * @property {Reading[]} readings
 * @property {string | null} no_sweep
 * @property {string | null} no_prophecy
 *
 * @typedef {object} Live
 * @property {number} revision
 * @property {{state: string, error?: string}} status
 * @property {Record<string, unknown>} readings
 * @property {number} sweep The version of the sweep's standing.
 *
 * @typedef {{re: number[], im: number[], spectrum_db: number[]}} Port
 * @typedef {{start: number, ports: Port[]}} View
 *
 * @typedef {{ber: number, ber_low: number, ber_high: number, bits: number, bit_errors: number, frames: number, frame_errors: number}} Counts
 * @typedef {{settled?: boolean, failed_test?: string, effective_errors?: number}} Sampled
 * @typedef {Counts & Sampled & {ebn0_db: number, fer: number, fer_low: number, fer_high: number}} Point
 * @typedef {{params: Record<string, unknown>, points: Point[]}} Curve
 * @typedef {{command: string, complete: boolean, varied: string[], curves: Curve[]}} Results
 * @typedef {{version: number, running: boolean, share: number, error: string | null, results: Results | null}} Standing
 */

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
async function request(path, options) {
  const response = await fetch(`/api/${path}`, options);
  if (!response.ok) throw new Error((await response.text()) || response.statusText);
  return response.json();
}

/** @param {string} area The part of the API. */
export const getFrom = (area) => (/** @type {string} */ path) =>
  request(`${area}/${path}`, { signal: AbortSignal.timeout(10_000) });

/** @param {string} area */
export const postTo =
  (area) =>
  (/** @type {string} */ path, body = {}) =>
    request(`${area}/${path}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
    });

export const [get, post] = [getFrom("dashboard"), postTo("dashboard")];
