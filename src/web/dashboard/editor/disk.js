// Keeps the text and the file in step: saving, changes on disk, and unsaved work.

import { byId, html, setText as write } from "../dom.js";
import { get, post } from "./api.js";
import { inTurn, recheck, setText, store } from "./store.js";

/** @import { Stored } from "./api.js" */

/** @type {Stored} The file as it was last seen. */
let stored;
/** @type {{text: string, version: string | null}} The file as it was when the edits began. */
let base;
/** Rises when saving begins and when it ends. An answer that crossed that is out of date. */
let saves = 0;

const isChanged = () => store.text !== base.text;
const draftKey = () => `spacetime draft ${stored.identity}`;

function show() {
  const isNew = base.version === null;
  write(byId("saved"), isChanged() ? "Unsaved changes" : isNew ? "Not saved yet" : "Saved");
  byId("conflict").hidden = stored.version === base.version;
  try {
    if (isChanged()) localStorage.setItem(draftKey(), JSON.stringify({ text: store.text, base }));
    else localStorage.removeItem(draftKey());
  } catch {
    // A browser may forbid storage. It still asks before the page is closed.
  }
}

function draft() {
  try {
    return JSON.parse(localStorage.getItem(draftKey()) ?? "null");
  } catch {
    return null;
  }
}

/** Loads the file, or the unsaved work that this browser has kept. */
export async function load() {
  stored = await get("file");
  write(byId("name"), stored.name);
  document.title = `${stored.name} · spacetime`;
  const kept = draft();
  base = kept?.base ?? stored;
  setText(base.text, false);
  setText(kept?.text ?? base.text);
  document.addEventListener("text", show);
  addEventListener("beforeunload", (event) => isChanged() && event.preventDefault());
  show();
  await recheck();
}

function takeFile() {
  base = stored;
  setText(stored.text);
  show();
  recheck();
}

/** Looks at the file. A change is taken up at once, unless it would replace unsaved work. */
export async function watch() {
  const before = saves;
  /** @type {Stored} */
  const latest = await get("file");
  if (before !== saves || saves % 2 === 1) return latest;
  if (latest.fault) write(byId("alert"), latest.fault);
  else if (latest.version !== stored.version || latest.version !== base.version) {
    stored = latest;
    // If the file has gone, the page holds the only copy.
    if (latest.version === null) base = { text: "", version: null };
    else if (!isChanged() || latest.text === store.text) takeFile();
    show();
  }
  return latest;
}

/** @param {() => string | null} version That of the file which may be replaced. */
const saveOver = (version) =>
  inTurn(async () => {
    const { text } = store;
    saves++;
    try {
      base = { text, version: (await post("file", { text, version: version() })).version };
      stored = { ...stored, ...base };
    } finally {
      saves++;
    }
    show();
  });

export const save = () => saveOver(() => base.version);

byId("save").addEventListener("click", save);
byId("take-theirs").addEventListener("click", takeFile);
byId("keep-mine").addEventListener("click", () => saveOver(() => stored.version));
byId("download").addEventListener("click", () => {
  const href = URL.createObjectURL(new Blob([store.text]));
  html("a", { href, download: stored.name.split(/[/\\]/).at(-1) ?? "" }).click();
});
