// What the server tells the editor, and how to ask it.

import { getFrom, postTo } from "../api.js";

/**
 * @typedef {{block: string, port: string | null, index: number | null}} End
 * @typedef {{name: string, items: string[] | null, width: number | null, is_group: boolean}} Port
 *
 * @typedef {object} Field
 * @property {string} name
 * @property {string} help
 * @property {string} accepts
 * @property {string[]} choices
 * @property {string | null} written
 * @property {string | null} value
 * @property {"parameter" | "inherited" | "default" | null} origin
 *
 * @typedef {[number, number]} Xy
 * @typedef {object} Block
 * @property {string} name
 * @property {string} kind
 * @property {boolean} is_part
 * @property {string} help
 * @property {Xy | null} position
 * @property {string} table
 * @property {Port[]} inputs
 * @property {Port[]} outputs
 * @property {Field[]} fields
 *
 * @typedef {{from: End, to: End, stream: string | null, item: string | null, width: number | null, facts: string[]}} Wire
 * @typedef {{name: string, is_input: boolean, ends: End[]}} Export
 * @typedef {{is_warning: boolean, message: string, block: string | null, wire: number | null}} Problem
 *
 * @typedef {object} Outline
 * @property {string} name
 * @property {string} description
 * @property {Field[]} params
 * @property {Block[]} blocks
 * @property {Wire[]} wires
 * @property {Export[]} exports
 * @property {Problem[]} problems
 *
 * @typedef {{do: string} & Record<string, unknown>} Edit
 * @typedef {{text: string, outline: Outline | null, problem: Problem | null}} Checked
 * @typedef {{name: string, identity: string, text: string, version: string | null, fault: string | null, has_run: boolean}} Stored
 * @typedef {{name: string, is_part: boolean, summary: string, help: string}} Entry
 * @typedef {{entries: Entry[], converters: Record<string, Record<string, string[][]>>}} Palette
 */

export const [get, post] = [getFrom("editor"), postTo("editor")];

/** @param {End} end */
export const nameOf = ({ block, port, index }) => `${block}.${port}${index === null ? "" : `[${index}]`}`;

/** @param {Wire} wire */
export const titleOf = ({ from, to }) => `${nameOf(from)} > ${nameOf(to)}`;

/** @param {Wire} wire */
export const carried = ({ item, width }) => ((width ?? 1) > 1 ? `${item} ×${width}` : (item ?? ""));
