// The flowgraph as a diagram. Blocks snake through a grid in the order of the signal, and wires
// between blocks that are not neighbours run in lanes between the rows.

import { byId, facts, html, prose, svg } from "./dom.js";

/** @import { Block, Wire } from "./api.js" */
/** @typedef {{block: Block, row: number, x: number, y: number, used: {top: number, bottom: number}}} Box */
/** @typedef {[number, number]} Xy */

const [WIDTH, HEIGHT, GAP, LANE, MARGIN] = [124, 42, 72, 15, 4];
/** Left of the middle, which leaves room for a label. */
const SOCKET = 44;

/** @type {Block[]} */
let blocks = [];
let [chosen, drawn] = ["", ""];

/**
 * A line of text in a box. One of more than `fitting` characters is squeezed, and then cut.
 * @param {string} text
 * @param {number} fitting
 * @param {Xy} at
 */
function caption(text, fitting, [x, y]) {
  const most = Math.round(1.4 * fitting);
  const squeeze = text.length > fitting && { textLength: WIDTH - 8, lengthAdjust: "spacingAndGlyphs" };
  return svg("text", { x, y, ...squeeze }, text.length > most ? `${text.slice(0, most - 1)}…` : text);
}

/** @param {Wire} wire */
const carried = ({ item, width }) => (width > 1 ? `${item} ×${width}` : item);

/**
 * Where the next wire meets a side of a box: at the first socket, then left and right of it by turns.
 * @param {Box} box
 * @param {"top" | "bottom"} side
 */
function socket(box, side) {
  const taken = box.used[side]++;
  // Wires that come down must not run along those that leave the box above.
  const stagger = side === "top" ? -7 : 0;
  return box.x + SOCKET + stagger + (((taken % 2 ? -1 : 1) * Math.ceil(taken / 2) * 14) % SOCKET);
}

/**
 * @param {Wire} wire
 * @param {Xy[]} points
 * @param {Xy} at Where the last line of the label goes.
 * @param {string[]} label
 */
function drawWire(wire, points, at, label, anchor = "middle") {
  const [[fromX, fromY], [x, y]] = points.slice(-2);
  const [dx, dy] = [Math.sign(x - fromX), Math.sign(y - fromY)];
  const tip = [x, y, x - 7 * dx + 4 * dy, y - 7 * dy + 4 * dx, x - 7 * dx - 4 * dy, y - 7 * dy - 4 * dx];
  const group = svg(
    "g",
    { class: `wire ${wire.item.replaceAll(" ", "-")}` },
    svg("title", {}, `${wire.stream} to ${wire.port}: ${carried(wire)}`),
    svg("polyline", { points: points.join(" ") }),
    svg("polygon", { points: tip.join(" ") }),
    ...label.map((text, line) =>
      svg("text", { "text-anchor": anchor, x: at[0], y: at[1] - 12 * (label.length - 1 - line) }, text),
    ),
  );
  group.addEventListener("click", () => document.dispatchEvent(new CustomEvent("pick", { detail: wire.stream })));
  return group;
}

/** @param {Box} box */
function drawBlock({ block, x, y }) {
  const group = svg(
    "g",
    { class: block.channel ? "block channel" : "block", id: `block:${block.name}`, role: "button", tabindex: 0 },
    svg("title", {}, `${block.name}, ${block.type}`),
    svg("rect", { x, y, width: WIDTH, height: HEIGHT, rx: 7 }),
    caption(block.name.split("/").at(-1) ?? "", 14, [x + WIDTH / 2, y + 18]),
    caption(block.type, 19, [x + WIDTH / 2, y + 33]),
  );
  const toggle = () => {
    chosen = chosen === block.name ? "" : block.name;
    showChosen();
  };
  group.addEventListener("click", toggle);
  group.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    toggle();
  });
  return group;
}

function showChosen() {
  for (const { name } of blocks) byId(`block:${name}`).setAttribute("aria-pressed", String(name === chosen));
  const block = blocks.find(({ name }) => name === chosen);
  if (!block) return byId("block").replaceChildren();
  byId("block").replaceChildren(
    html("h3", {}, `${block.name} (${block.type})`),
    html("p", {}, ...prose(block.summary)),
    facts(block.inputs.map((wire) => [`input ${wire.port}`, `${carried(wire)} from ${wire.stream}`])),
    facts(block.params.map(({ name, value }) => [name, value])),
  );
}

/** @param {number} width */
function diagram(width) {
  // Wires that pass a whole row run down the left edge.
  const edge = 20;
  const columns = Math.max(2, Math.min(blocks.length, Math.floor((width - edge - MARGIN + GAP) / (WIDTH + GAP))));
  const pitch = Math.max(WIDTH + GAP, Math.min(2 * WIDTH, (width - edge - MARGIN - WIDTH) / (columns - 1)));
  /** @type {Box[]} */
  const boxes = blocks.map((block, index) => {
    const [row, place] = [Math.floor(index / columns), index % columns];
    return { block, row, x: edge + pitch * (row % 2 ? columns - 1 - place : place), y: 0, used: { top: 0, bottom: 0 } };
  });

  /** The lanes in use below each row. */
  const lanes = Array.from({ length: Math.ceil(blocks.length / columns) }, () => 0);
  const links = boxes.flatMap((to, index) => {
    const feeder = to.block.inputs.find((wire) => wire.block === blocks[index - 1].name);
    return to.block.inputs.map((wire) => {
      const from = boxes[blocks.findIndex(({ name }) => name === wire.block)];
      const direct = wire === feeder;
      const rows = direct ? [] : to.row > from.row + 1 ? [from.row, to.row - 1] : [from.row];
      if (direct && from.row !== to.row) [from.used.bottom, to.used.top] = [1, 1];
      return { wire, from, to, route: rows.map((row) => ({ row, lane: lanes[row]++ })) };
    });
  });
  const tops = [MARGIN];
  for (const [row, count] of lanes.entries()) {
    tops.push(tops[row] + HEIGHT + LANE * count + (row + 1 < lanes.length ? 28 : 12));
  }
  for (const box of boxes) box.y = tops[box.row];

  const wires = links.map(({ wire, from, to, route }, index) => {
    const [text, bottom] = [carried(wire), from.y + HEIGHT];
    if (route.length === 0 && from.row === to.row) {
      const [start, end] = from.x < to.x ? [from.x + WIDTH, to.x] : [from.x, to.x + WIDTH];
      const y = from.y + HEIGHT / 2 + 5;
      return drawWire(
        wire,
        [
          [start, y],
          [end, y],
        ],
        [(start + end) / 2, y - 7],
        text.length > 11 ? text.split(/ (?!×)/) : [text],
      );
    }
    if (route.length === 0) {
      const x = from.x + SOCKET;
      return drawWire(
        wire,
        [
          [x, bottom],
          [x, to.y],
        ],
        [x + 7, to.y - 11],
        [text],
        "start",
      );
    }
    const [first, last = first] = route.map(({ row, lane }) => tops[row] + HEIGHT + LANE * (lane + 1));
    const [start, end] = [socket(from, "bottom"), socket(to, to.row === from.row ? "bottom" : "top")];
    const side = 2 + 4 * (index % 4);
    /** @type {Xy[]} */
    const detour =
      route.length > 1
        ? [
            [side, first],
            [side, last],
          ]
        : [];
    /** @type {Xy[]} */
    const points = [
      [start, bottom],
      [start, first],
      ...detour,
      [end, last],
      [end, to.row === from.row ? bottom : to.y],
    ];
    // A detour is labelled on its longer lane.
    const [middle, lane] =
      route.length === 1
        ? [(start + end) / 2, first]
        : [(side + Math.max(start, end, 60)) / 2, start >= end ? first : last];
    const label = wire.port === wire.item || wire.port === "input" ? text : `${wire.port}: ${text}`;
    return drawWire(wire, points, [middle, lane + 4], [label]);
  });
  const size = { width: edge + pitch * (columns - 1) + WIDTH + MARGIN, height: tops[lanes.length] - 4 };
  return svg("svg", { ...size, role: "group", "aria-label": "Blocks and wires" }, ...wires, ...boxes.map(drawBlock));
}

function redraw() {
  const width = byId("wiring").clientWidth;
  const key = JSON.stringify([width, blocks.map(({ name, type, inputs }) => [name, type, inputs])]);
  if (key === drawn || blocks.length === 0) return;
  drawn = key;
  const focused = document.activeElement?.id;
  byId("wiring").replaceChildren(diagram(width));
  if (focused) document.getElementById(focused)?.focus();
  showChosen();
}

/** @param {Block[]} current */
export function showWiring(current) {
  blocks = current;
  redraw();
  showChosen();
}

new ResizeObserver(() => requestAnimationFrame(redraw)).observe(byId("wiring"));
