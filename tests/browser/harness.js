// Starts servers and a browser for the tests, and ends them afterwards.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import axe from "axe-core";
import { chromium } from "playwright-core";

/** @import { TestContext } from "node:test" */
/** @import { Browser, BrowserContextOptions, Page } from "playwright-core" */

const PATIENCE_MS = 60_000;

/** @param {string} path Within the folder of debug builds. */
export const built = (path) => fileURLToPath(new URL(`../../target/debug/${path}`, import.meta.url));
export const SPACETIME = process.env.SPACETIME ?? built("spacetime");

/**
 * Starts a program that runs until the test ends, and gives its first line of output.
 * @param {TestContext} test
 * @param {string} program
 * @param {string[]} words
 * @param {Record<string, string>} [settings] For its environment.
 * @returns {Promise<string>}
 */
export async function start(test, program, words, settings) {
  const child = spawn(program, words, { env: { ...process.env, ...settings }, stdio: ["ignore", "pipe", "inherit"] });
  test.after(() => child.kill());
  const failed = once(child, "close").then(([status]) => assert.fail(`${program} ended with status ${status}`));
  return (await Promise.race([once(createInterface(child.stdout), "line"), failed]))[0];
}

/**
 * Serves a flowgraph, and gives its address.
 * @param {TestContext} test
 * @param {string[]} words
 */
export const serve = (test, ...words) => start(test, SPACETIME, ["serve", ...words, "--bind", "127.0.0.1:0"]);

/** @type {Browser | undefined} */
let browser;
after(() => browser?.close());

function launch() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const found = ["chromium", "chromium-browser"].flatMap((name) => folders.map((folder) => join(folder, name)));
  const executablePath = process.env.CHROMIUM ?? found.find(existsSync);
  assert(executablePath, "install Chromium, or set CHROMIUM to its path");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/**
 * A blank page, and the list of all that goes wrong in it: console errors, and requests that leave
 * the server at `url`.
 * @param {TestContext} test
 * @param {string} url
 * @param {BrowserContextOptions} [options]
 */
export async function blank(test, url, options) {
  browser ??= await launch();
  const page = await browser.newPage({ viewport: { width: 1366, height: 768 }, ...options });
  test.after(() => page.close());
  page.setDefaultTimeout(PATIENCE_MS);
  /** @type {string[]} */
  const faults = [];
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on("request", (request) => request.url().startsWith(new URL(url).origin) || faults.push(request.url()));
  return { page, faults };
}

/**
 * The dashboard at `url`, once it shows its flowgraph.
 * @param {TestContext} test
 * @param {string} url
 * @param {BrowserContextOptions} [options]
 */
export async function open(test, url, options) {
  const opened = await blank(test, url, options);
  await opened.page.goto(url);
  await opened.page.locator(".block").first().waitFor();
  return opened;
}

/**
 * Polls until `check` gives something.
 * @template T
 * @param {() => Promise<T | false | undefined>} check
 */
export async function until(check) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(100)) {
    const found = await check();
    if (found) return found;
  }
  assert.fail(`waited in vain for ${check}`);
}

/**
 * Types a value into a parameter's field, and waits for the server's answer.
 * @param {Page} page
 * @param {string} name
 * @param {string} value
 */
export async function enter(page, name, value) {
  const field = page.getByLabel(name, { exact: true });
  await field.fill(value);
  await Promise.all([page.waitForResponse(/\/set$/), field.press("Enter")]);
}

/**
 * The ends of the interval that the page shows, once it rests on `errors` and satisfies `accept`.
 * @param {Page} page
 * @param {(low: number, high: number) => boolean} [accept]
 */
export const shownInterval = (page, accept = () => true, errors = 200) =>
  until(async () => {
    const text = await page.getByRole("region", { name: /^Bit error rate/ }).innerText();
    const [, ber, low, high, count] = text.match(/(\S+?)\s*95% interval (\S+) to (\S+)\s+bit errors\s+(\S+)/) ?? [];
    if (!(Number(count?.replaceAll(",", "")) >= errors && accept(Number(low), Number(high)))) return false;
    assert(Number(low) <= Number(ber) && Number(ber) <= Number(high), text);
    return { ber: Number(ber), low: Number(low), high: Number(high) };
  });

/**
 * How many pixels of a canvas have a strong colour, as curves do and axes do not.
 * @param {import("playwright-core").Locator} canvas
 */
export const ink = (canvas) =>
  canvas.evaluate((/** @type {HTMLCanvasElement} */ element) => {
    const data = element.getContext("2d")?.getImageData(0, 0, element.width, element.height).data ?? [];
    let count = 0;
    for (let at = 0; at < data.length; at += 4) {
      if (data[at + 3] > 100 && Math.abs(data[at] - data[at + 2]) > 70) count++;
    }
    return count;
  });

/**
 * Waits for a curve in the card with this title.
 * @param {Page} page
 * @param {string} name
 */
export const drawn = (page, name) =>
  until(async () => (await ink(page.getByRole("region", { name, exact: true }).locator("canvas").first())) > 50);

/**
 * A folder that lasts as long as the test.
 * @param {TestContext} t
 */
export function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), "spacetime-"));
  t.after(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** @param {Page} page */
export async function assertAccessible(page) {
  await page.evaluate(axe.source);
  const { violations } = /** @type {axe.AxeResults} */ (await page.evaluate("axe.run({ preload: false })"));
  assert.deepEqual(
    violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html}`)),
    [],
  );
}
