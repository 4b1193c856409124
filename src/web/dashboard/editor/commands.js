// What a user can do to the flowgraph, as edits for the server.

import { byId, html, setText } from "../dom.js";
import { nameOf, titleOf } from "./api.js";
import { bridges, portAt, wiresInto } from "./fit.js";
import { arranged, GRID, HEIGHT, placed } from "./layout.js";
import { change, store } from "./store.js";

/** @import { Block, Edit, End, Entry, Wire, Xy } from "./api.js" */

/**
 * Stores the place of every block, so that none jumps when the wires change.
 * @param {Iterable<[string, Xy]>} moved
 * @returns {Edit}
 */
function placing(moved) {
  const whole = [...placed(store.outline), ...moved].map(([name, position]) => [name, position.map(Math.round)]);
  return { do: "move", positions: Object.fromEntries(whole) };
}

/** Gives a function that turns wishes into names that no block has. */
function namer() {
  const taken = new Set(store.outline.blocks.map(({ name }) => name));
  return (/** @type {string} */ wish) => {
    let name = wish;
    for (let number = 2; taken.has(name); number++) name = `${wish.replace(/_\d+$/, "")}_${number}`;
    taken.add(name);
    return name;
  };
}

/**
 * @param {Entry} entry
 * @param {Xy} [position] By default, below all other blocks.
 * @returns {Promise<string[]>} The name of the new block.
 */
export async function add({ name, is_part }, position) {
  let block = "";
  await change(() => {
    block = namer()(name.split("/").at(-1) ?? name);
    const [x, y] = [...placed(store.outline).values()].sort((a, b) => b[1] - a[1])[0] ?? [40, -80];
    const table = `{ ${is_part ? "flowgraph" : "type"} = ${JSON.stringify(name)} }`;
    return [{ do: "add", block, table }, placing([[block, position ?? [x, y + HEIGHT + 4 * GRID]]])];
  });
  return [block];
}

/** @param {[string, Xy][]} positions */
export const move = (positions) => change(() => [placing(positions)]);

/**
 * @param {string[]} names
 * @param {Xy} steps Of the grid.
 */
export const nudge = (names, [right, down]) =>
  change(() => {
    const own = [...placed(store.outline)].filter(([name]) => names.includes(name));
    return [placing(own.map(([name, [x, y]]) => [name, [x + GRID * right, y + GRID * down]]))];
  });

export const arrange = () => change(() => [placing(arranged(store.outline))]);

/** @param {Wire} wire */
const disconnecting = ({ from, to }) => ({ do: "disconnect", from, to });

/** @param {string[]} ids Names of blocks, and titles of wires. */
export const remove = (ids) =>
  change(() => [
    ...store.outline.wires.filter((wire) => ids.includes(titleOf(wire))).map(disconnecting),
    { do: "remove", blocks: store.outline.blocks.map(({ name }) => name).filter((name) => ids.includes(name)) },
  ]);

/**
 * @param {Wire} wire
 * @param {{from: End, to: End}} ends
 */
export const rewire = (wire, ends) => change(() => [disconnecting(wire), { do: "connect", ...ends }]);

/**
 * Wires `from` to `to` through new blocks of these `types`.
 * @param {End} from
 * @param {End} to
 * @param {string[]} types
 * @returns {Edit[]}
 */
function wiring(from, to, types) {
  const [present, named, positions] = [wiresInto(to), namer(), placed(store.outline)];
  const [[x0, y0], [x1, y1]] = [from, to].map(({ block }) => positions.get(block) ?? [0, 0]);
  const between = types.map((type) => ({ type, block: named(type), port: null, index: null }));
  const ends = [from, ...between.map(({ block, port, index }) => ({ block, port, index }))];
  ends.push({ ...to, index: present.length > 0 ? present.length : null });
  // A wire that fed the whole input becomes the first of a group.
  const renumbered = present
    .filter((wire) => wire.to.index === null)
    .flatMap((wire) => [disconnecting(wire), { do: "connect", from: wire.from, to: { ...to, index: 0 } }]);
  const pitch = HEIGHT + 4 * GRID;
  const top = Math.round((y0 + y1 - pitch * (types.length - 1)) / 2 / GRID) * GRID;
  const left = y1 - y0 >= pitch * (types.length + 1) ? x0 : Math.max(x0, x1) + 22 * GRID;
  return [
    ...renumbered,
    ...between.map(({ block, type }) => ({ do: "add", block, table: `{ type = ${JSON.stringify(type)} }` })),
    ...ends.slice(1).map((end, at) => ({ do: "connect", from: ends[at], to: end })),
    ...(types.length > 0 ? [placing(between.map(({ block }, at) => [block, [left, top + pitch * at]]))] : []),
  ];
}

/**
 * Makes a wire, or offers the blocks that would make it fit.
 * @param {End} from
 * @param {End} to
 */
export function connect(from, to) {
  const rows = bridges(from, to);
  if (rows[0]?.length === 0) return void change(() => wiring(from, to, []));
  const dialog = /** @type {HTMLDialogElement} */ (byId("offer"));
  const [gives, takes] = [portAt(from, "outputs"), portAt(to, "inputs")].map((port) => port?.items?.join(" or "));
  setText(byId("offer-text"), `${nameOf(from)} carries ${gives}, but ${nameOf(to)} takes ${takes}.`);
  const choice = (/** @type {string[] | null} */ row) => {
    const button = html("button", { type: "button" }, row ? `Insert ${row.join(", then ")}` : "Cancel");
    button.addEventListener("click", () => {
      dialog.close();
      if (row) change(() => wiring(from, to, row));
    });
    return button;
  };
  byId("offers").replaceChildren(...[...rows, null].map(choice));
  dialog.showModal();
}

/** @typedef {{blocks: Block[], wires: Wire[], positions: Map<string, Xy>}} Copy */

/**
 * Some blocks, and the wires between them.
 * @param {string[]} names
 * @returns {Copy}
 */
export const copy = (names) => ({
  blocks: store.outline.blocks.filter(({ name }) => names.includes(name)),
  wires: store.outline.wires.filter(({ from, to }) => names.includes(from.block) && names.includes(to.block)),
  positions: placed(store.outline),
});

/**
 * @param {Copy} copied
 * @returns {Promise<string[]>} The names of the new blocks.
 */
export async function paste({ blocks, wires, positions }) {
  /** @type {Map<string, string>} */
  const names = new Map();
  await change(() => {
    const named = namer();
    for (const { name } of blocks) names.set(name, named(name));
    const end = (/** @type {End} */ old) => ({ ...old, block: names.get(old.block) });
    for (const [name, [x, y]] of positions) positions.set(name, [x + 22 * GRID, y]);
    return [
      ...blocks.map(({ name, table }) => ({ do: "add", block: names.get(name), table })),
      ...wires.map(({ from, to }) => ({ do: "connect", from: end(from), to: end(to) })),
      placing([...names].map(([old, name]) => [name, positions.get(old) ?? [0, 0]])),
    ];
  });
  return [...names.values()];
}
