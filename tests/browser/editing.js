// Works the editor as a user does.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { blank, SPACETIME, scratch, start } from "./harness.js";

/** @import { TestContext } from "node:test" */
/** @import { Locator, Page } from "playwright-core" */

export class Editor {
  /** @param {Page} page */
  constructor(page) {
    this.page = page;
  }

  /** Waits until the server has answered all that was asked of it. */
  settled = () => this.page.locator('body[aria-busy="false"]').waitFor();
  text = () => this.page.getByLabel("TOML").inputValue();
  problems = () => this.page.locator("#problems").innerText();
  /** @param {string} name */
  block = (name) => this.page.locator(`.x6-node[data-cell-id="${name}"]`);
  /** @param {string} title */
  wire = (title) => this.page.getByRole("group", { name: `Wire ${title}`, exact: true });
  /** @param {string} end Such as `input noise.input`. */
  port = (end) => this.page.locator(`[data-end="${end}"]`);

  /** @param {string} name */
  async press(name) {
    await this.page.getByRole("button", { name, exact: true }).click();
    await this.settled();
  }

  /**
   * Drags an entry of the palette to a point of the canvas.
   * @param {string} name
   * @param {number} x
   * @param {number} y
   */
  async place(name, x, y) {
    const entry = this.page.locator("#entries").getByRole("button", { name, exact: true });
    await entry.dragTo(this.page.locator("#canvas"), { targetPosition: { x, y } });
    await this.block(name.split("/").at(-1) ?? "").waitFor();
    await this.settled();
  }

  /**
   * @param {Locator} from
   * @param {Locator | [number, number]} to Or how far to go.
   * @param {() => Promise<unknown>} [meanwhile] Runs before the button is let go.
   */
  async drag(from, to, meanwhile) {
    const middle = async (/** @type {Locator} */ locator) => {
      const box = await locator.boundingBox();
      assert(box);
      return [box.x + box.width / 2, box.y + box.height / 2];
    };
    const [x, y] = await middle(from);
    const [toX, toY] = Array.isArray(to) ? [x + to[0], y + to[1]] : await middle(to);
    await this.page.mouse.move(x, y);
    await this.page.mouse.down();
    await this.page.mouse.move(toX, toY, { steps: 4 });
    await meanwhile?.();
    await this.page.mouse.up();
    await this.settled();
  }

  /**
   * @param {string} from
   * @param {string} to
   * @param {() => Promise<unknown>} [meanwhile]
   */
  connect = (from, to, meanwhile) => this.drag(this.port(`output ${from}`), this.port(`input ${to}`), meanwhile);

  /**
   * @param {string} block
   * @param {string} name
   * @param {string} value
   */
  async set(block, name, value) {
    await this.block(block).click();
    const field = this.page.getByLabel(name, { exact: true });
    if (await field.evaluate((element) => element.tagName === "SELECT")) await field.selectOption(value);
    else {
      await field.fill(value);
      await field.press("Enter");
    }
    await this.settled();
  }

  /** @param {string} text */
  async type(text) {
    await this.page.getByLabel("TOML").fill(text);
    await this.settled();
  }
}

/**
 * Opens the editor on a file in a folder of its own.
 * @param {TestContext} test
 * @param {string | null} text Null for a new file.
 * @param {string[]} words Further options.
 */
export async function edit(test, text, ...words) {
  const path = join(scratch(test), "mine.toml");
  if (text !== null) writeFileSync(path, text);
  const url = await start(test, SPACETIME, ["edit", path, "--bind", "127.0.0.1:0", ...words]);
  const { page, faults } = await blank(test, url);
  const editor = new Editor(page);
  await page.goto(url);
  await editor.settled();
  return { editor, page, faults, path, url };
}
