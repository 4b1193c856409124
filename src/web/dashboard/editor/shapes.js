// How blocks and wires look, in the terms of the canvas library. All names become text nodes.

import { carried, titleOf } from "./api.js";
import { boxesOf, HEIGHT, labelOf, placed, widthOf } from "./layout.js";

/** @import { EdgeMetadata, NodeMetadata } from "@antv/x6" */
/** @import { End, Outline, Port, Problem, Wire, Xy } from "./api.js" */
/** @import { Box } from "./layout.js" */

/** @param {string | null | undefined} item The style sheet colours each type. */
const tint = (item) => ({ "data-item": item ?? "any" });

/** @param {Problem[]} problems */
const stateOf = (problems) =>
  problems.some((it) => !it.is_warning) ? "error" : problems.length > 0 ? "warning" : "ok";

/** @param {"top" | "bottom"} position */
const side = (position) => ({
  position,
  attrs: { dot: { r: 6, magnet: true, class: "port" } },
  label: {
    position: { name: "manual", args: { y: position === "top" ? 12 : -11 } },
    markup: [{ tagName: "text", selector: "text" }],
  },
});

/**
 * @param {Box} box
 * @param {Xy} position
 * @param {Problem[]} problems
 * @returns {NodeMetadata}
 */
function node(box, [x, y], problems, isPart = false) {
  /** @param {"input" | "output"} group */
  const port = (group) => (/** @type {Port} */ own) => ({
    id: `${group}:${own.name}`,
    group,
    markup: [
      {
        tagName: "circle",
        selector: "dot",
        children: [{ tagName: "title", textContent: `${labelOf(own)}: ${own.items?.join(" or ") ?? "any type"}` }],
      },
    ],
    attrs: {
      dot: { ...tint(own.items?.[0]), "data-end": `${group} ${box.name}.${own.name}` },
      text: { text: labelOf(own), class: "port-name", textAnchor: "middle", textVerticalAnchor: "middle" },
    },
  });
  const state = stateOf(problems);
  const middle = HEIGHT / 2 + 4 * (Math.sign(box.inputs.length) - Math.sign(box.outputs.length));
  const centred = { refX: 0.5, textAnchor: "middle", textVerticalAnchor: "middle" };
  return {
    id: box.name,
    x,
    y,
    width: widthOf(box),
    height: HEIGHT,
    zIndex: 2,
    markup: [
      { tagName: "title", textContent: problems.map(({ message }) => message).join("\n") },
      { tagName: "rect", selector: "body" },
      ...["name", "kind", "mark"].map((selector) => ({ tagName: "text", selector })),
    ],
    attrs: {
      root: { tabindex: 0, role: "group", "aria-label": `${box.title}, ${box.kind}`, "data-state": state },
      body: { refWidth: 1, refHeight: 1, rx: 7, class: isPart ? "body part" : "body" },
      name: { ...centred, refY: middle - 6, text: box.title, class: "name" },
      kind: { ...centred, refY: middle + 7, text: box.kind, class: "kind" },
      mark: {
        refX: 8,
        refY: 4,
        textAnchor: "start",
        textVerticalAnchor: "top",
        text: state === "ok" ? "" : "!",
        class: "mark",
      },
    },
    ports: {
      groups: { input: side("top"), output: side("bottom") },
      items: [...box.inputs.map(port("input")), ...box.outputs.map(port("output"))],
    },
  };
}

/**
 * A bare line, as it is drawn while it is dragged.
 * @param {string | null} item
 * @returns {EdgeMetadata}
 */
export const line = (item, tip = "") => ({
  zIndex: 1,
  markup: [
    { tagName: "title", textContent: tip },
    { tagName: "path", selector: "wrap" },
    { tagName: "path", selector: "line" },
  ],
  attrs: {
    root: tint(item),
    wrap: { connection: true, class: "grip" },
    line: { connection: true, class: "line", targetMarker: null },
  },
});

/**
 * @param {{from: End, to: End}} ends
 * @param {Map<string, Xy>} positions
 */
function route({ from, to }, positions) {
  const [top, bottom] = [from, to].map(({ block }) => positions.get(block)?.[1] ?? 0);
  const ends = {
    source: { cell: from.block, port: `output:${from.port}` },
    target: { cell: to.block, port: `input:${to.port}` },
  };
  // Curves keep short wires apart. Longer ones go round the blocks in their way.
  if (bottom - top > HEIGHT && bottom - top < 2.5 * HEIGHT) {
    return { ...ends, connector: { name: "smooth", args: { direction: "V" } } };
  }
  const args = { startDirections: ["bottom"], endDirections: ["top"], padding: 10, step: 10 };
  return { ...ends, router: { name: "manhattan", args } };
}

/**
 * @param {Wire} wire
 * @param {Problem[]} problems
 * @returns {EdgeMetadata}
 */
function edge(wire, problems) {
  const tip = [titleOf(wire), [carried(wire), ...wire.facts].join(", "), ...problems.map((it) => it.message)];
  const plain = line(wire.item, tip.join("\n"));
  const root = { tabindex: 0, role: "group", "aria-label": `Wire ${titleOf(wire)}`, "data-state": stateOf(problems) };
  const indices = [wire.from.index, wire.to.index].some((index) => index !== null);
  const text = carried(wire) + (indices ? ` ${wire.from.index ?? "all"} → ${wire.to.index ?? "all"}` : "");
  return {
    ...plain,
    attrs: { ...plain.attrs, root: { ...tint(wire.item), ...root } },
    labels: [
      {
        markup: [{ tagName: "text", selector: "label" }],
        attrs: { label: { text, class: "carried", textAnchor: "start", x: 8 } },
        position: { distance: -14 },
      },
    ],
  };
}

/**
 * All that the canvas shows of an outline.
 * @param {Outline} outline
 */
export function cellsOf(outline) {
  const [{ boxes, links }, positions] = [boxesOf(outline), placed(outline)];
  const nodes = boxes.map((box, at) => {
    const problems = outline.problems.filter(({ block }) => block === box.name);
    return node(box, positions.get(box.name) ?? [0, 0], problems, outline.blocks[at]?.is_part);
  });
  const wires = outline.wires.map((wire, at) => {
    const problems = outline.problems.filter((problem) => problem.wire === at);
    return { ...edge(wire, problems), ...route(wire, positions), id: titleOf(wire) };
  });
  // Of a wire that is written twice, the last is drawn, which is the one at fault.
  const edges = new Map(wires.map((wire) => [wire.id, wire])).values();
  return { nodes, edges: [...edges, ...links.map((link) => ({ ...line(null), ...route(link, positions) }))] };
}
