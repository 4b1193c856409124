// The form for what is selected: a block, a wire, or else the flowgraph itself.

import { byId, html, prose } from "../dom.js";
import { carried, nameOf, titleOf } from "./api.js";
import { enter, select, selected } from "./canvas.js";
import { connect, remove, rewire } from "./commands.js";
import { button, entry, parameter } from "./fields.js";
import { bridges, wiresInto } from "./fit.js";
import { plot } from "./running.js";
import { change, isEditable, store } from "./store.js";

/** @import { Block, Port, Problem, Wire } from "./api.js" */

/** @param {Problem} problem */
function complaint({ is_warning, message }) {
  // The later lines quote the file, and stay as they are.
  const [first] = message.split("\n");
  return html("p", { class: is_warning ? "warning" : "error" }, ...prose(first), message.slice(first.length));
}

/**
 * A list from which an input is wired without a mouse.
 * @param {Block} block
 * @param {Port} port
 */
function feeder(block, port) {
  const to = { block: block.name, port: port.name, index: null };
  const outputs = store.outline.blocks.flatMap((other) =>
    other.outputs.map(({ name }) => ({ block: other.name, port: name, index: null })),
  );
  const [fitting, present] = [outputs.filter((from) => bridges(from, to).length > 0), wiresInto(to)];
  /** @type {[string, string][]} */
  const choices = fitting.map((from) => [
    nameOf(from),
    nameOf(from) + (bridges(from, to)[0].length ? ", converted" : ""),
  ]);
  if (present.length > 0) choices.push(["none", "Disconnect"]);
  choices.unshift(["", present.map(({ from }) => nameOf(from)).join(", ") || "not connected"]);
  const choose = (/** @type {string} */ name) => {
    const from = fitting.find((end) => nameOf(end) === name);
    if (from) connect(from, to);
    else remove(present.map(titleOf));
    show();
  };
  return entry(`${port.name} from`, "", choose, { choices });
}

/** @param {Block} block */
function blockForm(block) {
  const { name, kind, help, inputs, fields, is_part } = block;
  const rename = async (/** @type {string} */ to) => {
    if (await change(() => [{ do: "rename", block: name, to }])) select([to]);
  };
  return [
    html(
      "div",
      { class: "head" },
      html("h2", {}, kind),
      ...(is_part ? [button("Open the part", () => enter(name))] : []),
    ),
    html("p", { class: "note" }, ...prose(help)),
    ...store.outline.problems.filter((problem) => problem.block === name).map(complaint),
    entry("Name", name, rename),
    ...inputs.map((port) => feeder(block, port)),
    ...fields.map((field) => parameter(name, field)),
  ];
}

/** @param {Wire} wire */
function wireForm(wire) {
  const { from, to, stream } = wire;
  /** @param {"from" | "to"} side */
  const antenna = (side) => {
    const choose = async (/** @type {string} */ typed) => {
      const ends = { from, to, [side]: { ...wire[side], index: typed ? Number(typed) : null } };
      if (await rewire(wire, ends)) select([titleOf({ ...wire, ...ends })]);
    };
    /** @type {[string, string][]} */
    const choices = [["", "all"]];
    for (let index = 0; index < 16; index++) choices.push([String(index), String(index)]);
    return entry(`Antenna of ${wire[side].block}`, String(wire[side].index ?? ""), choose, { choices });
  };
  const at = store.outline.wires.indexOf(wire);
  return [
    html(
      "div",
      { class: "head" },
      html("h2", {}, titleOf(wire)),
      ...(stream ? [button("Plot", () => plot(stream))] : []),
    ),
    html(
      "p",
      {},
      wire.item ? `It carries ${[carried(wire), ...wire.facts].join(", ")}.` : "Its type is not known yet.",
    ),
    ...store.outline.problems.filter((problem) => problem.wire === at).map(complaint),
    antenna("from"),
    antenna("to"),
  ];
}

function flowgraphForm() {
  const { name, description, params } = store.outline;
  const hint = isEditable()
    ? "Select a block to see its values. The button $ beside a value makes it a parameter, which is listed here."
    : "This can be read here, but not changed.";
  return [
    html("h2", {}, name),
    html("p", { class: "note" }, selected.length > 1 ? `${selected.length} things are selected.` : hint),
    entry("Description", description, (text) => change(() => [{ do: "describe", text }])),
    ...params.map((field) => parameter(null, field)),
  ];
}

let shown = "";

function show() {
  const [inspector, only] = [byId("inspector"), selected.length === 1 ? selected[0] : ""];
  const block = store.outline.blocks.find(({ name }) => name === only);
  const wire = store.outline.wires.findLast((it) => titleOf(it) === only);
  const active = document.activeElement;
  const typing = active instanceof HTMLInputElement && inspector.contains(active) ? active : null;
  const [focused, isSame] = [inspector.contains(active) && active?.id, shown === only];
  // The form is made anew, and what is being typed moves into the new one.
  if (typing && isSame) typing.dataset.leaving = "true";
  else typing?.blur();
  inspector.replaceChildren(...(block ? blockForm(block) : wire ? wireForm(wire) : flowgraphForm()));
  shown = only;
  if (!isSame) return inspector.scrollTo(0, 0);
  const successor = focused ? document.getElementById(focused) : null;
  successor?.focus({ preventScroll: true });
  if (typing && successor instanceof HTMLInputElement) {
    if (typing.hasAttribute("data-typed")) {
      successor.value = typing.value;
      successor.toggleAttribute("data-typed", true);
    }
    successor.setSelectionRange(typing.selectionStart, typing.selectionEnd);
  }
}

for (const type of ["outline", "selection"]) document.addEventListener(type, show);
