// The canvas: it draws the outline, and turns dragging into commands. The event `selection` says
// that other blocks or wires are selected.

import { byId } from "../dom.js";
import { connect, move } from "./commands.js";
import { bridges } from "./fit.js";
import { GRID } from "./layout.js";
import { cellsOf, line } from "./shapes.js";
import { isEditable, openPart, store } from "./store.js";

/** @import { Cell } from "@antv/x6" */
/** @import { End, Xy } from "./api.js" */

const READABLE = 0.65;

/**
 * The output and the input that a dragged wire would join, from whichever end it was drawn.
 * @param {[Cell | null | undefined, string | null | undefined][]} ports
 * @returns {[End, End] | null}
 */
function joined(...ports) {
  const end = (/** @type {string} */ side) => {
    const [cell, port] = ports.find(([, id]) => id?.startsWith(`${side}:`)) ?? [];
    return cell && port ? { block: cell.id, port: port.slice(side.length + 1), index: null } : null;
  };
  const [from, to] = [end("output"), end("input")];
  return from && to && [from, to];
}

/** @type {import("@antv/x6").Graph} */
const graph = new X6.Graph({
  container: byId("graph"),
  autoResize: byId("canvas"),
  async: false,
  grid: { size: GRID },
  scaling: { min: 0.2, max: 2.5 },
  mousewheel: { enabled: true, modifiers: ["ctrl", "meta"] },
  clickThreshold: 2,
  interacting: () => ({
    nodeMovable: isEditable(),
    magnetConnectable: isEditable(),
    edgeMovable: false,
    edgeLabelMovable: false,
  }),
  connecting: {
    snap: { radius: 16 },
    allowBlank: false,
    allowNode: false,
    highlight: true,
    connectionPoint: "anchor",
    connector: { name: "rounded", args: { radius: 8 } },
    createEdge: ({ sourceMagnet }) => graph.createEdge(line(sourceMagnet.getAttribute("data-item"))),
    validateConnection({ sourceCell, sourcePort, targetCell, targetPort, targetMagnet }) {
      const ends = joined([sourceCell, sourcePort], [targetCell, targetPort]);
      const rows = ends ? bridges(...ends) : [];
      targetMagnet?.setAttribute("data-fit", rows[0]?.length === 0 ? "direct" : "converted");
      return rows.length > 0;
    },
  },
});
const selection = new X6.Selection({
  rubberband: true,
  modifiers: "shift",
  pointerEvents: "none",
});
graph.use(selection);

/** @type {string[]} The names of the selected blocks, and the titles of the selected wires. */
export let selected = [];
let [isDrawing, isDragging] = [false, false];
/** What the canvas was last drawn from, and the open parts then. */
let [drawn, shown] = ["", "nothing"];

/** @param {string[]} ids */
export function select(ids) {
  selection.reset(ids.filter((id) => graph.hasCell(id)));
}

export const selectAll = () => selection.reset(graph.getNodes());

/** @param {string} id */
export function focus(id) {
  const view = graph.findViewByCell(id);
  if (!view) return;
  const [own, frame] = [view.container, byId("canvas")].map((element) => element.getBoundingClientRect());
  const isHidden = own.right > frame.right || own.left < frame.left || own.bottom > frame.bottom || own.top < frame.top;
  if (isHidden) graph.centerCell(view.cell);
  /** @type {SVGElement} */ (view.container).focus({ preventScroll: true });
}

export const fit = () => graph.getNodes().length > 0 && graph.zoomToFit({ padding: 20, maxScale: 1 });

/** As much as can still be read, from the top. */
function showFirst() {
  if (!fit() || graph.zoom() >= READABLE) return;
  graph.zoomTo(READABLE);
  const { x, y, width } = graph.getContentArea();
  graph.positionPoint({ x: x + width / 2, y }, "50%", 20);
}

/** @param {number} factor */
export const zoom = (factor) => graph.zoomTo(graph.zoom() * factor);

/**
 * The place for a block that is dropped at a point of the window.
 * @param {MouseEvent} event
 * @returns {Xy}
 */
export function dropPoint({ clientX, clientY }) {
  const { x, y } = graph.snapToGrid(clientX, clientY);
  return [x - 6 * GRID, y - 3 * GRID];
}

/** @param {string} name */
export function enter(name) {
  if (store.outline.blocks.some((block) => block.name === name && block.is_part)) openPart([...store.inside, name]);
}

function noteSelection() {
  if (isDrawing) return;
  const before = selected.join();
  selected = selection.getSelectedCells().map(({ id }) => id);
  if (selected.join() !== before) document.dispatchEvent(new Event("selection"));
}

/** @param {EventTarget | null} element The id of the block or the wire that holds it. */
export const cellAt = (element) =>
  (element instanceof Element && element.closest("[data-cell-id]")?.getAttribute("data-cell-id")) || undefined;

function draw() {
  byId("canvas").classList.toggle("stale", store.problem !== null);
  const cells = cellsOf(store.outline);
  if (isDragging || JSON.stringify(cells) === drawn) return;
  drawn = JSON.stringify(cells);
  const [focused, isSame] = [cellAt(document.activeElement), shown === store.inside.join("/")];
  isDrawing = true;
  selection.clean();
  graph.fromJSON(cells);
  if (isSame) select(selected);
  else showFirst();
  [isDrawing, shown] = [false, store.inside.join("/")];
  noteSelection();
  if (focused) byId("canvas").focus({ preventScroll: true });
  if (focused && isSame) focus(focused);
}

graph.on("selection:changed", noteSelection);
graph.on("node:dblclick", ({ node }) => enter(node.id));
graph.on("node:moved", async ({ node: moved }) => {
  if (!selected.includes(moved.id)) select([moved.id]);
  /** @type {[string, Xy][]} */
  const positions = graph.getNodes().map((node) => [node.id, [node.position().x, node.position().y]]);
  drawn = "";
  if (!(await move(positions))) draw();
});
graph.on("edge:connected", ({ edge }) => {
  const ends = joined([edge.getSourceCell(), edge.getSourcePortId()], [edge.getTargetCell(), edge.getTargetPortId()]);
  // The wire that stays is the one that the server reads from the text.
  setTimeout(() => edge.remove());
  if (ends) connect(...ends);
});
// The Tab key may reach a block that is out of sight.
byId("canvas").addEventListener("focusin", ({ target }) => {
  const id = cellAt(target);
  if (id && !isDragging) focus(id);
});
// Drawing anew would take away what the mouse is holding.
byId("canvas").addEventListener("pointerdown", () => {
  isDragging = true;
});
addEventListener("pointerup", () => {
  if (!isDragging) return;
  isDragging = false;
  setTimeout(() => drawn && draw());
});
document.addEventListener("outline", draw);
