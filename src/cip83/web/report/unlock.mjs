// Opening locked `basic` memos in the browser.
import { Cip83Error, decrypt } from "../cip83.mjs";
import { byId, count, counted } from "../elements.mjs";
import { isLocked, results } from "./data.mjs";

/** @typedef {import("./data.mjs").Result} Result */

const AT_ONCE = 16;
const lockedIn = (/** @type {boolean} */ basic) => results.filter((one) => isLocked(one) && (one.mode === "basic") === basic);
let isOpening = false;

/** Whether the passphrase opened it. */
async function tryOn(/** @type {Result} */ result, /** @type {string} */ passphrase) {
  const spellings = [...new Set([passphrase, passphrase.trim() || passphrase])];
  try {
    const { lines } = await decrypt({ enc: "basic", msg: result.msg }, { passphrase: spellings });
    const status = result.status === "locked" ? "decrypted" : result.status;
    const openedWith = passphrase === "cardano" ? "default" : "the passphrase typed here";
    Object.assign(result, { lines, status, opened_with: openedWith, folded: undefined });
    return true;
  } catch (failure) {
    if (failure instanceof Cip83Error) return false;
    throw failure;
  }
}

function say(/** @type {string} */ message, className = "") {
  Object.assign(byId("progress"), { textContent: message, className });
}

/** It is tried on every locked memo, whatever the search. Returns those that it opened. */
async function openAll(/** @type {string} */ passphrase) {
  const [locked, opened] = [lockedIn(true), /** @type {Result[]} */ ([])];
  let tried = 0;
  while (isOpening && tried < locked.length) {
    const batch = locked.slice(tried, tried + AT_ONCE);
    const found = await Promise.all(batch.map((result) => tryOn(result, passphrase)));
    opened.push(...batch.filter((_, at) => found[at]));
    tried += batch.length;
    say(`Tried ${count(tried)} of ${count(locked.length)}, opened ${count(opened.length)}`);
  }
  const outcome = `opened ${count(opened.length)} of ${counted(locked.length, "locked memo")}.`;
  if (tried < locked.length) say(`Stopped. So far the passphrase has ${outcome}`, "warning");
  else if (opened.length) say(`The passphrase ${outcome}`, "decrypted");
  else say(`Wrong passphrase: it ${outcome}`, "error");
  return opened;
}

export function setUpUnlocking(/** @type {(opened: Result[]) => void} */ onOpened) {
  const inOtherModes = lockedIn(false).filter(({ status }) => status === "locked").length;
  byId("other-modes").hidden = !inOtherModes;
  byId("other-modes").textContent = `${counted(inOtherModes, "locked memo")} in other modes can be opened only with the command, cip83 scan.`;
  byId("unlock").hidden = !lockedIn(true).length;
  byId("unlock").addEventListener("submit", async (event) => {
    event.preventDefault();
    if (!crypto.subtle) return say("This browser decrypts only on a page from a file or from https.", "error");
    isOpening = !isOpening;
    if (!isOpening) return;
    byId("open").textContent = "Stop";
    const opened = await openAll(byId("passphrase").value);
    isOpening = false;
    byId("open").textContent = "Open locked memos";
    if (!opened.length) return;
    byId("passphrase").value = "";
    byId("unlock").hidden = !lockedIn(true).length;
    onOpened(opened);
  });
}
