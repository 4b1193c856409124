import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { edit } from "./editing.js";
import { assertAccessible, drawn, SPACETIME, until } from "./harness.js";

/** @param {string[]} words */
const spacetime = (...words) => execFileSync(SPACETIME, words, { encoding: "utf8", stdio: "pipe" });
const FINE = "No errors or warnings";

/** @param {import("playwright-core").Locator} locator */
const isInSight = (locator) =>
  locator.evaluate((element) => {
    const { top, bottom } = element.getBoundingClientRect();
    return top >= 0 && top < bottom && bottom <= innerHeight;
  });

const SMALL = `format = 1
connect = ["source > errors.sent"] # The rest is to come.

[blocks]
source = { type = "random_bits" }
mapper = { type = "mapper" }
noise = { type = "awgn" }
errors = { type = "error_counter" }
`;

test("Alamouti's code is built by mouse, run, swept and saved", async (t) => {
  const { editor, page, faults, path } = await edit(t, null);
  const chain = [
    "random_bits",
    "mapper",
    "alamouti_encoder",
    "rayleigh_fading",
    "awgn",
    "alamouti_combiner",
    "demapper",
  ];
  for (const [at, name] of chain.entries()) await editor.place(name, at < 4 ? 110 : 400, 50 + 130 * (at % 4));
  await editor.place("error_counter", 630, 440);
  await editor.connect("random_bits.output", "mapper.input");
  await editor.press("Insert bits_to_symbols");
  for (const [at, name] of chain.slice(2).entries()) await editor.connect(`${chain[at + 1]}.output`, `${name}.input`);
  await editor.connect("rayleigh_fading.gains", "alamouti_combiner.gains");
  await editor.connect("random_bits.output", "error_counter.sent");
  await editor.connect("demapper.output", "error_counter.received");
  await editor.press("Insert symbols_to_bits");
  await editor.press("Arrange");
  await editor.set("bits_to_symbols", "constellation", "qpsk");
  await editor.set("mapper", "constellation", "qpsk");
  assert.equal(await editor.block("mapper").getAttribute("data-state"), "warning");
  await editor.set("bits_to_symbols", "labels", "natural");
  await editor.set("rayleigh_fading", "hold", "2");
  await editor.block("awgn").click();
  await editor.press("Make ebn0_db a parameter of the flowgraph");
  assert.equal(await editor.problems(), FINE);
  await editor.block("demapper").click();
  assert.equal(await page.getByLabel("constellation", { exact: true }).getAttribute("placeholder"), "qpsk (inherited)");
  assert.equal(
    await editor.wire("alamouti_encoder.output > rayleigh_fading.input").locator(".carried").textContent(),
    "samples\u00a0×2",
  );

  await editor.press("Run");
  await page.locator("#status.running").waitFor();
  await editor.drag(editor.wire("awgn.output > alamouti_combiner.input").locator(".grip"), [0, 0]);
  await editor.press("Plot");
  assert.equal(await page.getByLabel("Signal: stream").inputValue(), "awgn.output");
  for (const plot of ["Eye diagram", "Histogram"]) {
    await page.getByLabel("Signal: plot").selectOption(plot);
    await drawn(page, "Signal");
  }
  await editor.press("Start sweep");
  await page.locator("#sweep-state").getByText("Complete").waitFor();
  await until(() => isInSight(page.locator("#sweep-chart")));
  assert(!existsSync(path));
  await editor.press("Save");
  assert.equal(await page.locator("#saved").innerText(), "Saved");

  for (const point of JSON.parse(spacetime("sweep", path, "--ebn0", "0:5:15", "--bits", "2e6", "--json")).curves[0]
    .points) {
    const perPath = 10 ** (point.ebn0_db / 10) / 2;
    const p = (1 - Math.sqrt(perPath / (1 + perPath))) / 2;
    assert(Math.abs(point.ber - p * p * (3 - 2 * p)) < 3 * point.ber_standard_error, JSON.stringify(point));
  }
  assert.deepEqual(faults, []);
});

test("every bundled flowgraph opens with no blocks overlapping, and saves as it was", async (t) => {
  const { editor, page, faults, path } = await edit(t, null);
  for (const { name } of JSON.parse(spacetime("list", "--json")).flowgraphs) {
    const text = spacetime("show", name);
    await editor.type(text);
    await editor.press("Save");
    assert.equal(readFileSync(path, "utf8"), text);
    const boxes = await page
      .locator(".x6-node .body")
      .evaluateAll((all) => all.map((it) => it.getBoundingClientRect()));
    assert(boxes.length > 0 && (await page.locator("#canvas.stale").count()) === 0, name);
    for (const [at, a] of boxes.entries()) {
      const overlaps = (/** @type {DOMRect} */ b) =>
        a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
      assert(!boxes.slice(0, at).some(overlaps), name);
    }
  }
  assert.deepEqual(faults, []);
});

test("a copy of a bundled flowgraph opens its parts in place, and one value changes one line", async (t) => {
  const { editor, page, faults, path } = await edit(t, null, "--from", "l2-cpm");
  const original = spacetime("show", "l2-cpm");
  await editor.press("Save");
  assert.equal(readFileSync(path, "utf8"), original);
  await editor.set("fading", "hold", "4");
  await editor.press("Save");
  assert.equal(readFileSync(path, "utf8"), original.replace('hold = "$tx"', "hold = 4"));
  await assertAccessible(page);
  await editor.block("receiver").dblclick();
  await editor.block("detector").click();
  assert(await page.getByLabel("Name", { exact: true }).isDisabled());
  await editor.press("Top");
  await editor.block("noise").waitFor();
  assert.deepEqual(faults, []);
});

test("the error rate is in sight beside the canvas, and says when it is out of date", async (t) => {
  const { editor, page, faults } = await edit(t, null, "--from", "uncoded");
  const shown = page.locator("#rate");
  assert(await shown.isHidden());
  await editor.press("Run");
  await until(async () => /^Bit error rate \d\.\d\de-2$/.test((await shown.innerText()).trim()));
  assert((await isInSight(shown)) && (await isInSight(page.locator("#canvas"))));
  await editor.set("noise", "ebn0_db", "0");
  assert.match(await shown.innerText(), /before your last change/);
  await editor.press("Run");
  await until(async () => /^Bit error rate \d\.\d\de-1$/.test((await shown.innerText()).trim()));
  await assertAccessible(page);
  assert.deepEqual(faults, []);
});

test("backticks in help and messages become code, which stays text", async (t) => {
  const { page } = await edit(t, `${SMALL}[params]\na = { default = 1, help = "See \`<i>b</i>\`, or one \`" }\n`);
  const help = page.locator('[id="field:a:help"]');
  assert.equal(await help.innerText(), "See <i>b</i>, or one `");
  assert.equal(await help.locator("code").innerText(), "<i>b</i>");
  assert((await page.locator("#problems code").allInnerTexts()).includes("mapper.input"));
});

test("a wrong wire is not taken, a typed one is marked, and undo goes back", async (t) => {
  const { editor, page, faults } = await edit(t, SMALL);
  const offered = () =>
    page.locator(".x6-available-magnet").evaluateAll((all) => all.map((it) => `${it.dataset.end} ${it.dataset.fit}`));
  await editor.connect("source.output", "errors.sent", async () =>
    assert.deepEqual((await offered()).sort(), [
      "input errors.received direct",
      "input mapper.input converted",
      "input noise.input converted",
    ]),
  );
  await editor.connect("noise.output", "errors.sent");
  await editor.connect("source.output", "mapper.input");
  await editor.press("Cancel");
  assert.equal(await editor.text(), SMALL);
  assert.equal(await page.locator(".x6-edge").count(), 1);

  const wrong = SMALL.replace('sent"]', 'sent", "source > noise"]');
  await editor.type(wrong);
  assert.equal(await editor.wire("source.output > noise.input").getAttribute("data-state"), "error");
  await page.locator("#problems").getByText("wrong port type").click();
  await editor.press("Delete");
  assert.equal(await editor.text(), SMALL);
  await editor.press("Undo");
  assert.equal(await editor.text(), wrong);
  await editor.press("Redo");

  await editor.drag(editor.block("noise"), [40, 90]);
  assert.match(await editor.text(), /\[layout\]/);
  await editor.press("Duplicate");
  await editor.block("noise_2").waitFor();
  for (let step = 0; step < 2; step++) await editor.press("Undo");
  assert.equal(await editor.text(), SMALL);

  await editor.type(`${SMALL}[oops`);
  assert.match(await editor.problems(), /mine.toml:9: this is not valid TOML/);
  assert.deepEqual(faults, []);
});

test("a change on disk is taken up, and a conflicting one is put to the user", async (t) => {
  const { editor, page, path } = await edit(t, SMALL);
  writeFileSync(path, `${SMALL}theirs.type = "null_sink"\n`);
  await editor.block("theirs").waitFor();
  for (const [choice, kept] of [
    ["Load the file", "# theirs 0"],
    ["Overwrite it with mine", "# mine 1"],
  ]) {
    const round = kept.at(-1);
    await editor.type(`${SMALL}# mine ${round}`);
    writeFileSync(path, `${SMALL}# theirs ${round}`);
    await editor.press("Save");
    assert.equal(readFileSync(path, "utf8"), `${SMALL}# theirs ${round}`);
    await editor.press(choice);
    assert.deepEqual([await editor.text(), readFileSync(path, "utf8")], [SMALL + kept, SMALL + kept]);
    assert(await page.locator("#conflict").isHidden());
  }
});

test("unsaved work outlasts a lost connection and a reload", async (t) => {
  const { editor, page, path } = await edit(t, SMALL);
  const more = `${SMALL}more.type = "null_sink"\n`;
  await page.context().setOffline(true);
  await editor.type(more);
  await editor.press("Save");
  const [download] = await Promise.all([page.waitForEvent("download"), editor.press("Download the text")]);
  assert.deepEqual([readFileSync(await download.path(), "utf8"), readFileSync(path, "utf8")], [more, SMALL]);
  await page.context().setOffline(false);
  await editor.block("more").waitFor();

  page.on("dialog", (dialog) => dialog.accept());
  await page.reload();
  await editor.block("more").waitFor();
  assert.equal(await page.locator("#saved").innerText(), "Unsaved changes");
  await editor.press("Save");
  assert.equal(readFileSync(path, "utf8"), more);
});

test("refusals are shown, and a flowgraph's text stays text", async (t) => {
  const markup = "<img src=x onerror=alert(1)>";
  const { editor, page, path } = await edit(t, SMALL);
  const alert = () => page.locator("#alert").innerText();
  await editor.press("Run");
  assert.match(await alert(), /is not connected/);
  await editor.set("noise", "Name", "source");
  assert.match(await alert(), /already/);
  await editor.set("noise", "ebn0_db", "1000");
  assert.match(await page.locator("#inspector .error").last().innerText(), /-100 to 300/);

  await editor.type('format = 1\nconnect = ["a > b"]\nblocks = { a.type = "null_source", b.type = "signal_sink" }\n');
  for (const [end, option] of [
    [`${path}.cf32`, "--allow-folder"],
    ["sdr:driver=dummy", "--allow-radio"],
  ]) {
    await editor.set("b", "path", end);
    await editor.press("Run");
    assert((await alert()).includes(option) && (await editor.problems()).includes(option));
    await editor.press("Save");
    assert(readFileSync(path, "utf8").includes(end) && !existsSync(end));
  }

  await editor.type(`format = 1\nparams.a = { default = 1, help = "${markup}" }\nblocks.a.type = "${markup}"\n`);
  await page.locator("#canvas").press("Escape");
  for (const place of ["#problems", "#inspector", ".x6-node title", ".x6-node .kind"]) {
    assert((await page.locator(place).first().textContent())?.replaceAll("\u00a0", " ").includes(markup), place);
  }
  assert.equal(await page.locator("[onerror]").count(), 0);
});

test("a flowgraph is built, changed, run and saved by keyboard", async (t) => {
  const { editor, page, faults, path } = await edit(t, null);
  /** @param {string[]} keys */
  const press = async (...keys) => {
    for (const key of keys) {
      await page.keyboard.press(key);
      await editor.settled();
    }
  };
  for (const name of ["random_bits", "error_counter"]) {
    await press("/", "Control+a");
    await page.keyboard.type(name);
    await press("Enter");
    await until(() => editor.block(name).evaluate((element) => element === document.activeElement));
  }
  await press("ArrowRight", "Enter", "Control+a");
  await page.keyboard.type("errors");
  await press("Enter");
  await page.getByLabel("Name", { exact: true }).focus();
  await press("Tab", "ArrowDown", "Tab", "ArrowDown");
  assert.equal(await editor.problems(), FINE);
  await press("Escape", "Control+a", "Control+c", "Control+v");
  assert.equal(await page.locator(".x6-edge").count(), 4);
  await press("Delete", "Control+z", "Control+y", "Control+Enter", "Control+s");
  await page.locator("#status.running").waitFor();
  assert.match(spacetime("check", path), /ok, 2 blocks/);
  assert.match(readFileSync(path, "utf8"), /errors = \[50, 120\]/);
  assert.deepEqual(faults, []);
});
