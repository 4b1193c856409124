// The dashboard, as a user meets it.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import {
  assertAccessible,
  blank,
  drawn,
  enter,
  ink,
  open,
  SPACETIME,
  scratch,
  serve,
  shownInterval,
  until,
} from "./harness.js";

test("lowering Eb/N0 raises the BER of l2-cpm", async (t) => {
  const { page, faults } = await open(t, await serve(t, "l2-cpm"));
  const before = await shownInterval(page);
  await page.getByLabel("ebn0_db slider").fill("2");
  const after = await shownInterval(page, (low) => low > 5 * before.high);
  t.diagnostic(`BER ${before.ber} at 10 dB, ${after.ber} at 2 dB`);
  assert.equal(await page.getByLabel("ebn0_db", { exact: true }).inputValue(), "2");
  assert.deepEqual(faults, []);
});

test("moving β changes the BER of burst-alamouti", async (t) => {
  const { page, faults } = await open(t, await serve(t, "burst-alamouti"));
  const before = await shownInterval(page);
  await page.getByLabel("beta_deg slider").fill("-90");
  const after = await shownInterval(page, (low) => low > 1.5 * before.high);
  t.diagnostic(`BER ${before.ber} at 90°, ${after.ber} at −90°`);
  assert.deepEqual(faults, []);
});

test("a structural parameter rebuilds, and a bad value is explained", async (t) => {
  const { page } = await open(t, await serve(t, "l2-cpm"));
  await enter(page, "rx", "2");
  await page.getByRole("img", { name: "Waterfall of antenna 1" }).waitFor();
  await page.getByLabel("code", { exact: true }).selectOption("wang-xia");
  await page.getByRole("button", { name: /wang_xia_detector/ }).waitFor();
  await enter(page, "rx", "9");
  await page.getByRole("alert").getByText("out of range").waitFor();
  // The page may last have asked while the earlier rebuild had the flowgraph stopped.
  await page.locator("#status", { hasText: "Running" }).waitFor();
});

test("every stream can be plotted in every way", async (t) => {
  const { page, faults } = await open(t, await serve(t, "l2-cpm"));
  await drawn(page, "Spectrum");
  await drawn(page, "Channel gains");
  await until(async () => (await ink(page.getByRole("img", { name: "Waterfall of antenna 0" }))) > 500);
  const [streams, plots] = [page.getByLabel("Signal: stream"), page.getByLabel("Signal: plot")];
  for (let stream = 0; stream < (await streams.locator("option").count()); stream++) {
    await streams.selectOption({ index: stream });
    await drawn(page, "Signal");
    for (let plot = 1; plot < (await plots.locator("option").count()); plot++) {
      await plots.selectOption({ index: plot });
      await drawn(page, "Signal");
    }
  }
  assert.deepEqual(faults, []);
});

test("a sweep draws its curve as it grows, and can be downloaded", async (t) => {
  const { page, faults } = await open(t, await serve(t, "l2-cpm"));
  // The last point has too few errors to end, so the curve is seen while the sweep runs.
  await page.getByLabel("Eb/N0 in dB").fill("0:4:8,60");
  await page.getByLabel("Most bits per point").fill("1e12");
  await page.getByRole("button", { name: "Start sweep" }).click();
  await until(async () => (await page.locator("#sweep-table tbody tr").count()) === 4);
  await until(async () => (await ink(page.locator("#sweep-chart canvas"))) > 100);
  assert.equal(await page.locator("#sweep-state").innerText(), "Sweeping");
  await page.getByRole("button", { name: "Stop sweep" }).click();
  await page.locator("#sweep-state").getByText("Stopped").waitFor();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "CSV" }).click(),
  ]);
  assert.match(readFileSync(await download.path(), "utf8"), /^ebn0_db,.*\n0\.0,.*\n4\.0,.*\n8\.0,/);
  assert.deepEqual(faults, []);
});

test("a sweep for rare errors settles one point, and gives another as an interval", async (t) => {
  const { page, faults } = await open(t, await serve(t, "uncoded", "--set", "fading=frame"));
  await page.getByLabel("Eb/N0 in dB").fill("20,30,80");
  await page.getByLabel("Rare errors in fading").check();
  await page.getByLabel("Most bits per point").fill("3e6");
  await page.getByRole("button", { name: "Start sweep" }).click();
  await page.locator("#sweep-state").getByText("Complete").waitFor();
  const rows = await page.locator("#sweep-table tbody tr").allTextContents();
  assert.deepEqual(
    rows.map((row) => row.includes("unsettled")),
    [false, false, true],
  );
  assert.deepEqual(faults, []);
});

test("each bundled system's page loads with no console error", async (t) => {
  const listed = JSON.parse(execFileSync(SPACETIME, ["list", "--json"], { encoding: "utf8" }));
  /** @type {string[]} */
  const names = listed.flowgraphs.map((/** @type {{name: string}} */ { name }) => name);
  // The others are parts, or need a file.
  const systems = names.filter((name) => /^[^/]*(\/link|\/uncoded)?$/.test(name) && name !== "emulator");
  assert(systems.includes("l2-cpm"));
  for (const name of systems) {
    await t.test(name, async (t) => {
      const { page, faults } = await open(t, await serve(t, name));
      await page.locator("#readings > *, #figures > *").first().waitFor();
      await drawn(page, "Signal");
      assert.equal(await page.locator("#status").innerText(), "Running");
      assert.deepEqual(faults, []);
    });
  }
});

test("a receiver logs its packets, and keeps the log when its input ends", async (t) => {
  const [sent, signal] = ["sent.bin", "signal.cf32"].map((name) => join(scratch(t), name));
  writeFileSync(sent, Buffer.alloc(2000, "payload"));
  execFileSync(SPACETIME, ["tx", "cpm", "--input", sent, "--to", signal], { stdio: "pipe" });
  const { page, faults } = await open(t, await serve(t, "cpm/rx", "--set", `input=${signal}`, "--set", "output=null"));
  await page.locator("#status.ended").waitFor();
  const log = page.getByRole("region", { name: "packets.packets" });
  /** @param {number} number */
  const column = (number) => log.locator(`td:nth-child(${number})`).allInnerTexts();
  await until(async () => (await column(4)).reduce((sum, bytes) => sum + Number(bytes.replace(",", "")), 0) === 2000);
  assert.deepEqual(new Set(await column(3)), new Set(["true"]));
  assert.equal(await page.getByLabel("input", { exact: true }).isEditable(), false);
  await drawn(page, "Spectrum");
  assert.deepEqual(faults, []);
});

test("HTML in a flowgraph is shown as text", async (t) => {
  const markup = "<img src=x onerror=alert(1)>";
  const path = join(scratch(t), `${markup}.toml`);
  /** @param {string} block */
  const write = (block) =>
    writeFileSync(
      path,
      `format = 1
       description = "${markup}"
       connect = ["${block} > errors.sent", "${block} > errors.received"]
       params.word = { default = "${markup}", choices = ["${markup}"], help = "${markup}" }
       blocks = { "${block}" = { type = "random_bits" }, errors = { type = "error_counter" } }`,
    );
  write(markup);
  assert.throws(() => execFileSync(SPACETIME, ["check", path], { stdio: "pipe" }), /cannot be a name/);

  // The loader lets no such name through, so it is put into the server's answers.
  write("PLACEHOLDER");
  const url = await serve(t, path);
  const { page, faults } = await blank(t, url);
  await page.route("**/api/dashboard/flowgraph", async (route) => {
    const body = (await (await route.fetch()).text()).replaceAll("PLACEHOLDER", markup);
    await route.fulfill({ body, contentType: "application/json" });
  });
  await page.goto(url);
  await page.locator(".block").first().click();
  assert.equal(await page.locator("#block h3").innerText(), `${markup} (random_bits)`);
  for (const place of ["h1", "#description", ".field .note", ".field option", ".block title", "#streams option"]) {
    assert((await page.locator(place).first().textContent())?.includes(markup), place);
  }
  assert.equal(await page.locator("[onerror]").count(), 0);
  assert.deepEqual(faults, []);
});

test("the keyboard reaches and works everything", async (t) => {
  const { page } = await open(t, await serve(t, "l2-cpm"));
  await drawn(page, "Signal");
  const controls = page.locator("a, button, input, select, summary, [role=button]").filter({ visible: true });
  for (const control of await controls.all()) {
    await page.keyboard.press("Tab");
    assert(await control.evaluate((element) => element.matches(":focus-visible")), await control.ariaSnapshot());
  }
  await page.getByLabel("ebn0_db slider").press("ArrowLeft");
  await until(async () => (await page.getByLabel("ebn0_db", { exact: true }).inputValue()) === "9.5");
  await page.getByRole("button", { name: "noise, awgn" }).press("Enter");
  await page.locator("#block").getByText("9.5").waitFor();
  await page.getByLabel("fading", { exact: true }).press("End");
  await page.getByRole("button", { name: "fading, fixed_channel" }).waitFor();
  assert.equal(await page.evaluate(() => document.activeElement?.id), "field:fading");
  await page.getByRole("button", { name: "Stop", exact: true }).press("Space");
  await page.locator("#status.stopped").waitFor();
});

for (const [width, colorScheme] of /** @type {const} */ ([
  [1366, "light"],
  [768, "dark"],
])) {
  test(`at ${width} pixels, in ${colorScheme} colours, the page fits and passes axe`, async (t) => {
    const url = await serve(t, "l2-cpm", "--token", "0123456789abcdef");
    const { page, faults } = await open(t, url, { viewport: { width, height: 1024 }, colorScheme });
    await drawn(page, "Signal");
    await page.getByRole("button", { name: "Freeze plots" }).click();
    assert.doesNotMatch(page.url(), /token/);
    const overflowing = await page.evaluate(
      () =>
        [...document.querySelectorAll("html, .card, #wiring")].filter((box) => box.scrollWidth > box.clientWidth)
          .length,
    );
    assert.equal(overflowing, 0);
    assert.deepEqual(faults, []);
    await assertAccessible(page);
  });
}
