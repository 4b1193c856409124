// The fields of the inspector.

import { html, prose } from "../dom.js";
import { change, isEditable } from "./store.js";

/** @import { Field } from "./api.js" */

/**
 * @param {string} text
 * @param {() => unknown} action
 * @param {import("../dom.js").Attributes} [attributes]
 */
export function button(text, action, attributes = {}) {
  const element = html("button", { type: "button", id: `button:${text}`, ...attributes }, text);
  element.addEventListener("click", action);
  return element;
}

/**
 * A labelled box. What is typed there is handed over on Enter, or when the box is left.
 * @param {string} label
 * @param {string} value
 * @param {(value: string) => unknown} commit
 * @param {{choices?: [string, string][], placeholder?: string, note?: string}} [more] A choice is a value and its text.
 */
export function entry(label, value, commit, { choices, placeholder = "", note = "" } = {}) {
  const id = `field:${label}`;
  const shared = { id, "aria-describedby": `${id}:help`, disabled: !isEditable() };
  const option = (/** @type {[string, string]} */ [own, text]) =>
    html("option", { value: own, selected: own === value }, text);
  const input = choices
    ? html("select", shared, ...choices.map(option))
    : html("input", { ...shared, value, placeholder, autocomplete: "off", spellcheck: "false" });
  let sent = value;
  const send = () => {
    if (input.value === sent || input.dataset.leaving) return;
    sent = input.value;
    commit(sent.trim());
  };
  input.addEventListener(choices ? "change" : "focusout", send);
  input.addEventListener("keydown", (event) => /** @type {KeyboardEvent} */ (event).key === "Enter" && send());
  input.addEventListener("input", () => input.toggleAttribute("data-typed", input.value !== sent));
  input.addEventListener("change", () => input.removeAttribute("data-typed"));
  const help = html("p", { class: "note", id: `${id}:help` }, ...prose(note));
  return html("div", { class: "field" }, html("label", { for: id }, label), input, help);
}

/**
 * The field of a parameter.
 * @param {string | null} block Null for a parameter of the flowgraph.
 * @param {Field} field
 */
export function parameter(block, { name, help, accepts, choices, written, value, origin }) {
  const holds = value === null ? "unset" : `${value} (${origin})`;
  const isReference = written?.startsWith("$") ?? false;
  const listed = [...new Set([...choices, ...(written === null ? [] : [written])])];
  /** @type {[string, string][]} */
  const options = listed.map((choice) => [choice, choice]);
  options.unshift(["", written === null ? holds : block ? "(its default)" : "(remove)"]);
  const notes = [
    isReference && `Now ${value ?? "unset"}`,
    help,
    accepts && accepts !== "text" && `It takes ${accepts.replace(/^(from|up)/, "values $1")}`,
  ];
  const element = entry(
    name,
    written ?? "",
    (typed) => change(() => [{ do: "set", block, name, value: typed || null }]),
    {
      choices: choices.length > 0 ? options : undefined,
      placeholder: holds,
      note: notes.filter(Boolean).join(". "),
    },
  );
  if (block && isEditable()) {
    const title = `Make ${name} a parameter of the flowgraph`;
    const attributes = { id: `promote:${name}`, title, "aria-label": title, disabled: isReference };
    element.lastChild?.before(button("$", () => change(() => [{ do: "promote", block, name }]), attributes));
  }
  return element;
}
