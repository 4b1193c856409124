// The size and the place of each box on the canvas.

/** @import { End, Outline, Port, Xy } from "./api.js" */
/**
 * A block, or a port of the part that is shown.
 * @typedef {{name: string, title: string, kind: string, inputs: Port[], outputs: Port[], position: Xy | null}} Box
 */

export const [HEIGHT, GRID] = [60, 10];
const GAP = 40;

/** @param {Port} port */
export const labelOf = ({ name, width }) => ((width ?? 1) > 1 ? `${name} ×${width}` : name);

/** @param {Box} box It does not depend on the antennas, which come and go as wires are made. */
export function widthOf({ title, kind, inputs, outputs }) {
  const row = (/** @type {Port[]} */ ports) =>
    ports.length * Math.max(0, ...ports.map(({ name }) => 6 * name.length + 22));
  const needed = Math.max(120, 9 * title.length + 16, 6.6 * kind.length + 16, row(inputs), row(outputs));
  return Math.ceil(needed / (2 * GRID)) * 2 * GRID;
}

/**
 * The boxes of an outline, and the lines that join its own ports to its blocks.
 * @param {Outline} outline
 */
export function boxesOf({ blocks, exports }) {
  /** @type {Box[]} */
  const boxes = blocks.map((block) => ({ ...block, title: block.name }));
  /** @type {{from: End, to: End}[]} */
  const links = [];
  for (const { name, is_input, ends } of exports) {
    const kind = is_input ? "input of the part" : "output of the part";
    const inner = blocks.find((block) => block.name === ends[0]?.block)?.[is_input ? "inputs" : "outputs"];
    const port = { items: null, width: null, is_group: false, ...inner?.find((it) => it.name === ends[0].port), name };
    const own = { block: `${kind}: ${name}`, port: name, index: null };
    const [inputs, outputs] = is_input ? [[], [port]] : [[port], []];
    boxes.push({ name: own.block, title: name, kind, inputs, outputs, position: null });
    links.push(...ends.map((end) => (is_input ? { from: own, to: end } : { from: end, to: own })));
  }
  return { boxes, links };
}

/**
 * Places all boxes in layers, with the signal running down.
 * @param {Outline} outline
 * @returns {Map<string, Xy>}
 */
export function arranged(outline) {
  const { boxes, links } = boxesOf(outline);
  const graph = new dagre.graphlib.Graph().setGraph({ ranksep: GAP, nodesep: GAP, edgesep: GAP });
  // The library keeps its nodes in an object, which some names would confuse.
  const id = (/** @type {string} */ name) => `box ${name}`;
  for (const box of boxes) graph.setNode(id(box.name), { width: widthOf(box), height: HEIGHT });
  for (const { from, to } of [...outline.wires, ...links]) graph.setEdge(id(from.block), id(to.block), {});
  if (boxes.length > 0) dagre.layout(graph);
  const snap = (/** @type {number} */ x) => Math.round(x / GRID) * GRID;
  // Mirrored, the main path lies on the left, where the first ports are.
  return new Map(
    boxes.map(({ name }) => {
      const { x, y, width } = graph.node(id(name));
      return [name, [snap(graph.graph().width - x - width / 2), snap(y - HEIGHT / 2)]];
    }),
  );
}

/**
 * Where the file puts each box. Those that it does not place go beside the others.
 * @param {Outline} outline
 */
export function placed(outline) {
  const [positions, { boxes }] = [arranged(outline), boxesOf(outline)];
  const rights = boxes.flatMap((box) => (box.position ? [box.position[0] + widthOf(box) + GAP] : []));
  const shift = rights.length > 0 ? Math.max(...rights) : 0;
  for (const { name, position } of boxes) {
    const [x, y] = positions.get(name) ?? [0, 0];
    positions.set(name, position ?? [x + shift, y]);
  }
  return positions;
}
