// A field for each parameter.

import { post } from "./api.js";
import { attempt, byId, html, prose, unmarked } from "./dom.js";

/** @import { Control } from "./api.js" */

const groups = [
  ["live", "Live", "These change while the flowgraph runs."],
  ["rebuild", "Structure", "A change rebuilds the flowgraph. An empty field returns to its default."],
  ["fixed", "Files and radios", "Only the command line can change these."],
].map(([effect, title, note]) => {
  // Where the fields stand above the plots, most start folded away.
  const open = effect === "live" || matchMedia("(min-width: 1001px)").matches;
  const [summary, list] = [html("summary", {}, html("h2", {}, title)), html("div", { class: "fields" })];
  const element = html(
    "details",
    { class: "card", open, hidden: true },
    summary,
    html("p", { class: "note" }, note),
    list,
  );
  byId("controls").append(element);
  return { effect, list, element };
});

/** @param {Control} control */
const titleOf = ({ block, name }) => (block ? `${block}.${name}` : name);

/**
 * The ends and the step of a slider, if one would be of use.
 * @param {Control} control
 */
function travel({ name, min, max, whole, value, effect }) {
  if (effect !== "live" || min === null || max === null || !Number.isFinite(Number(value ?? Number.NaN))) return null;
  // Blocks accept far more than a hand could pick from; the field beside the slider takes the rest.
  if (name.endsWith("_db") && max - min > 100) {
    const [low, high] = name.includes("gain") ? [0, 80] : [-10, 30];
    return { min: Math.max(min, low), max: Math.min(max, high), step: 0.5 };
  }
  if (name.endsWith("_deg") && max - min > 360) return { min: Math.max(min, -180), max: Math.min(max, 180), step: 1 };
  if (max - min > 1000 || max <= min) return null;
  if (whole) return { min, max, step: 1 };
  const size = Math.abs(Number(value)) || 1;
  const reach = max - min > 100 * size ? Number((4 * size).toPrecision(1)) : Number.POSITIVE_INFINITY;
  const [low, high] = [Math.max(min, -reach), Math.min(max, reach)];
  return { min: low, max: high, step: 10 ** Math.floor(Math.log10((high - low) / 100)) };
}

class Field {
  element = html("div", { class: "field" });
  #error = html("p", { class: "error", role: "alert" });
  #note = html("p", { class: "note" });
  /** @type {HTMLInputElement | undefined} */
  #slider;
  /** @type {string | undefined} The value to send next. Of a dragged slider's, only the last matters. */
  #wanted;
  #sending = false;
  /** Whether the box holds something that the user has typed and the server has not taken. */
  #edited = false;

  /** @param {Control} control */
  constructor(control) {
    this.control = control;
    const [title, range] = [titleOf(control), travel(control)];
    const id = `field:${title}`;
    const shared = { id, "aria-describedby": `${id}:help` };
    const choices = control.value === null ? ["", ...control.choices] : control.choices;
    this.input =
      control.choices.length > 0 && control.effect !== "fixed"
        ? html("select", shared, ...choices.map((choice) => html("option", { value: choice }, choice || "(unset)")))
        : html("input", {
            ...shared,
            readonly: control.effect === "fixed",
            placeholder: "unset",
            autocomplete: "off",
            spellcheck: "false",
          });
    this.input.addEventListener("input", () => {
      this.#edited = true;
    });
    this.input.addEventListener("change", () => this.#send(this.input.value));
    this.element.append(
      html("label", { for: id }, ...title.split(/(?<=[./])/).flatMap((part) => [part, html("wbr")])),
      this.input,
    );
    if (range) {
      const slider = html("input", { type: "range", id: `${id}:slider`, "aria-label": `${title} slider`, ...range });
      slider.addEventListener("input", () => {
        this.input.value = slider.value;
        this.#send(slider.value);
      });
      this.#slider = slider;
      this.element.append(slider);
    }
    this.#note.id = `${id}:help`;
    this.element.append(this.#note, this.#error);
  }

  /** @param {Control} control */
  update(control) {
    this.control = control;
    const overridden = control.overridden.length > 0 ? ` (but ${control.overridden.join(", ")})` : "";
    const help = control.help + overridden;
    if (this.#note.textContent !== unmarked(help)) this.#note.replaceChildren(...prose(help));
    if (this.#sending || this.#edited) return;
    const value = control.value ?? "";
    this.input.value = control.choices.find((choice) => choice.toLowerCase() === value.toLowerCase()) ?? value;
    if (this.#slider) this.#slider.value = value;
  }

  /** @param {string} value */
  async #send(value) {
    this.#wanted = value;
    if (this.#sending) return;
    this.#sending = true;
    let taken = false;
    while (this.#wanted !== undefined) {
      const { block, name } = this.control;
      const body = { block, name, value: this.#wanted.trim() || null };
      this.#wanted = undefined;
      taken = await attempt(this.#error, () => post("set", body));
    }
    this.#sending = false;
    // Refused text stays to be corrected; a list shows what is in force.
    this.#edited = !taken && this.input instanceof HTMLInputElement;
    this.input.setAttribute("aria-invalid", String(this.#edited));
    if (taken) document.dispatchEvent(new Event("changed"));
    else this.update(this.control);
  }
}

/** @type {Map<string, Field>} By all that decides how a field is built. */
let fields = new Map();

/** @param {Control[]} controls */
export function showControls(controls) {
  const before = fields;
  fields = new Map();
  for (const control of controls) {
    const key = JSON.stringify([
      titleOf(control),
      control.effect,
      control.choices,
      travel(control) === null,
      control.value === null,
    ]);
    const field = before.get(key) ?? new Field(control);
    field.update(control);
    fields.set(key, field);
  }
  if ([...before.keys()].join() === [...fields.keys()].join()) return;

  const focused = document.activeElement?.id;
  for (const { effect, list, element } of groups) {
    const own = [...fields.values()].filter((field) => field.control.effect === effect);
    list.replaceChildren(...own.map((field) => field.element));
    element.hidden = own.length === 0;
  }
  if (focused) document.getElementById(focused)?.focus();
}
