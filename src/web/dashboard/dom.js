// Builds the page. Strings only ever become text nodes, so a flowgraph's text stays text.

/** @typedef {Record<string, string | number | boolean | null>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes False and null leave one out.
 * @param {(Node | string)[]} children
 */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== null) element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...children);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes} [attributes]
 * @param {(Node | string)[]} children
 */
export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

/**
 * @template {keyof SVGElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes} [attributes]
 * @param {(Node | string)[]} children
 */
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Leaves equal text alone, so that a screen reader does not repeat it.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {string} help What stands between two backticks becomes code, and a lone backtick stays. */
export const prose = (help) => help.split(/`([^`]+)`/).map((piece, at) => (at % 2 ? html("code", {}, piece) : piece));

/** @param {string} help Gives it without the backticks, for a tooltip or a label. */
export const unmarked = (help) => help.replace(/`([^`]+)`/g, "$1");

/**
 * @param {string} title
 * @param {Node[]} tools
 * @param {Node[]} body
 */
export const card = (title, tools, ...body) =>
  html(
    "section",
    { class: "card", "aria-label": title },
    html("div", { class: "head" }, html("h2", {}, title), ...tools),
    ...body,
  );

/** @param {[string, string][]} pairs */
export const facts = (pairs) =>
  html(
    "dl",
    { class: "facts" },
    ...pairs.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))),
  );

/**
 * @param {string[]} columns
 * @param {string[][]} rows
 */
export function table(columns, rows) {
  const head = html("tr", {}, ...columns.map((column) => html("th", { scope: "col" }, column)));
  const body = rows.map((row) => html("tr", {}, ...row.map((cell) => html("td", {}, cell))));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, ...body));
}

/** @param {number} value An error rate. */
export const rate = (value) => (value > 0 ? value.toExponential(2) : "0");

/**
 * @param {unknown} value
 * @returns {string}
 */
export function plain(value) {
  if (typeof value === "number") {
    return Number.isInteger(value) || Math.abs(value) >= 1000
      ? Math.round(value).toLocaleString("en")
      : String(Number(value.toPrecision(4)));
  }
  if (Array.isArray(value)) {
    const items = value.slice(0, 16).map((item) => (Array.isArray(item) ? `[${plain(item)}]` : plain(item)));
    return items.join(", ") + (value.length > 16 ? ", …" : "");
  }
  if (typeof value === "object" && value) {
    return Object.entries(value)
      .map(([key, item]) => `${key}: ${plain(item)}`)
      .join("; ");
  }
  return String(value ?? "–");
}

/**
 * Runs `work`, and shows in `place` why it failed, if it did.
 * @param {Element} place
 * @param {() => Promise<unknown>} work
 */
export async function attempt(place, work) {
  try {
    await work();
    setText(place, "");
    return true;
  } catch (error) {
    setText(place, error instanceof Error ? error.message : String(error));
    return false;
  }
}
