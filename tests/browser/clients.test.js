// FutureSDR's own clients against our server, and our blocks under its server.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { test } from "node:test";
import { built, open, serve, start, until } from "./harness.js";

/** @param {string} url */
const remote = (url) => execFileSync(built("remote-client"), [new URL(url).origin], { encoding: "utf8" });
const ANSWERS = /set Ok\nbad InvalidValue\nread F64\(3\.5\)/;

test("Prophecy draws the graph and sets a parameter", async (t) => {
  const { page, faults } = await open(t, await serve(t, "l2-cpm"));
  await page.getByRole("link", { name: "Prophecy" }).click();
  // Once in the drawing, and once in the table.
  await until(async () => (await page.getByText("receiver/detector", { exact: true }).count()) >= 2);
  assert((await page.locator("svg path").count()) >= 14);
  await page.getByRole("button", { name: "ebn0_db" }).first().click();
  await page.locator(".fixed select").selectOption("F64");
  await page.locator("textarea").fill("4.5");
  await Promise.all([page.waitForResponse(/\/post\/ebn0_db\/$/), page.getByRole("button", { name: "Send" }).click()]);
  await page.goBack();
  await until(async () => (await page.getByLabel("ebn0_db", { exact: true }).inputValue()) === "4.5");
  assert.deepEqual(faults, []);
});

test("futuresdr-remote lists the blocks and calls a handler", async (t) => {
  const output = remote(await serve(t, "l2-cpm"));
  assert.match(output, /^block source\n[\s\S]*block receiver\/detector\n[\s\S]*block errors\n$/);
  assert.match(output, ANSWERS);
});

test("our blocks answer on the stock control port", async (t) => {
  // The stock port does not tell which port it was given, so a free one is found for it.
  const placeholder = createServer().listen(0, "127.0.0.1");
  await once(placeholder, "listening");
  const address = `127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (placeholder.address()).port}`;
  await once(placeholder.close(), "close");
  const settings = { FUTURESDR_CTRLPORT_BIND: address, FUTURESDR_LOG: "off" };
  const line = await start(t, built("examples/control_port"), [], settings);
  const counts = `http://${address}/api/fg/0/block/${line.match(/(\d+) `counts`/)?.[1]}/call/counts/`;
  await until(async () => {
    const answer = await fetch(counts).catch(() => undefined);
    return answer?.ok && (await answer.json()).MapStrPmt.bit_errors.U64 > 0;
  });
  assert.match(remote(`http://${address}`), ANSWERS);
});
