// Which outputs and inputs can be wired together. The loader still checks the result.

import { store } from "./store.js";

/** @import { End, Palette } from "./api.js" */

/** @type {Palette["converters"]} */
let converters = {};

/** @param {Palette} palette */
export function learnConverters(palette) {
  converters = palette.converters;
}

/**
 * @param {End} end
 * @param {"inputs" | "outputs"} side
 */
export const portAt = (end, side) =>
  store.outline.blocks.find(({ name }) => name === end.block)?.[side].find(({ name }) => name === end.port);

/** @param {End} input */
export const wiresInto = (input) =>
  store.outline.wires.filter(({ to }) => to.block === input.block && to.port === input.port);

/**
 * Whether the signal gets from one block to another.
 * @param {string} start
 * @param {string} goal
 */
function leadsTo(start, goal) {
  const reached = new Set([start]);
  for (const block of reached) {
    for (const { from, to } of store.outline.wires) if (from.block === block) reached.add(to.block);
  }
  return reached.has(goal);
}

/**
 * The rows of blocks that would join an output to an input. One empty row says that the ports fit
 * as they are, and no row that nothing helps.
 * @param {End} from
 * @param {End} to
 * @returns {string[][]}
 */
export function bridges(from, to) {
  const [output, input] = [portAt(from, "outputs"), portAt(to, "inputs")];
  if (!output || !input || leadsTo(to.block, from.block)) return [];
  // An input takes one wire, but a group can be put together from single antennas.
  const present = wiresInto(to);
  const isSingle = [output, ...present].every(({ width }) => (width ?? 1) === 1);
  if (present.some(({ item }) => item && output.items && item !== output.items[0])) return [];
  if (present.length > 0 && !(input.is_group && isSingle)) return [];
  const item = output.items?.[0];
  if (!item || !input.items || input.items.includes(item)) return [[]];
  if (present.length > 0) return [];
  const rows = input.items.flatMap((wanted) => converters[item]?.[wanted] ?? []);
  return rows.filter((row) => row.length === Math.min(...rows.map(({ length }) => length)));
}
