// Opening locked `basic` memos in the browser.
import { Cip83Error, decrypt, validate } from "../cip83.mjs";
import { byId, count, counted } from "../elements.mjs";
import { isLocked, results } from "./data.mjs";

/** @typedef {import("./data.mjs").Result} Result */
/**
 * @typedef {object} Attempt What a passphrase did with each memo that it was tried on.
 * @property {Result[]} opened
 * @property {Result[]} damaged The passphrase is right, and yet there is no text.
 * @property {Result[]} hopeless No passphrase can open them.
 * @property {Result[]} locked
 */

const AT_ONCE = 16;
const PUBLIC_PASSPHRASE = "cardano";
const lockedIn = (/** @type {boolean} */ basic) => results.filter((one) => isLocked(one) && (one.mode === "basic") === basic);
const labelOf = (/** @type {Result} */ { msg }) => ({ enc: "basic", msg });
const spellingsOf = (/** @type {string} */ passphrase) => [...new Set([passphrase, passphrase.trim() || passphrase])];
const memos = (/** @type {Result[]} */ some) => counted(some.length, "memo");

/** The scan leaves no ciphertext of what it opens, so no passphrase can be checked against these. */
const openedByScan = results.filter(({ opened_with }) => opened_with?.startsWith("passphrase"));
/** One memo for each passphrase that has opened any here. It tells that passphrase again, which need not be kept. @type {Result[]} */
const samples = [];
let isOpening = false;
let mustStop = false;

async function decrypted(/** @type {Result} */ result, /** @type {string} */ passphrase) {
  try {
    return await decrypt(labelOf(result), { passphrase: spellingsOf(passphrase) });
  } catch (failure) {
    if (failure instanceof Cip83Error) return failure;
    throw failure;
  }
}

/** The result gets its text, or the damage that the passphrase has brought to light. @returns {Promise<keyof Attempt>} */
async function tryOn(/** @type {Result} */ result, /** @type {string} */ passphrase) {
  const answer = await decrypted(result, passphrase);
  if (!(answer instanceof Cip83Error)) {
    const status = result.status === "locked" ? "decrypted" : result.status;
    const openedWith = answer.openedWith === "default" ? "default" : "the passphrase typed here";
    Object.assign(result, { lines: answer.lines, status, opened_with: openedWith, folded: undefined });
    return "opened";
  }
  if (answer.code === "locked") return "locked";
  const isTheFault = (/** @type {{code: string}} */ { code }) => code === answer.code;
  if (validate(labelOf(result)).problems.some(isTheFault)) return "hopeless";
  if (!result.problems.some(isTheFault)) result.problems.push(...answer.problems);
  return "damaged";
}

async function fitsAnOpenMemo(/** @type {string} */ passphrase) {
  if (spellingsOf(passphrase).includes(PUBLIC_PASSPHRASE) && results.some(({ opened_with }) => opened_with === "default")) return true;
  const answers = await Promise.all(samples.map((sample) => decrypted(sample, passphrase)));
  return answers.some((answer) => !(answer instanceof Cip83Error));
}

function say(/** @type {string} */ message, className = "") {
  Object.assign(byId("progress"), { textContent: message, className });
}

/** It is tried on each of them, whatever the search. */
async function tryOnAll(/** @type {Result[]} */ locked, /** @type {string} */ passphrase) {
  /** @type {Attempt} */
  const attempt = { opened: [], damaged: [], hopeless: [], locked: [] };
  for (let tried = 0; tried < locked.length; tried += AT_ONCE) {
    if (mustStop) break;
    say(`Tried ${count(tried)} of ${count(locked.length)}, opened ${count(attempt.opened.length)}`);
    const batch = locked.slice(tried, tried + AT_ONCE);
    const outcomes = await Promise.all(batch.map((result) => tryOn(result, passphrase)));
    for (const [at, outcome] of outcomes.entries()) attempt[outcome].push(batch[at]);
  }
  return attempt;
}

/** What else there is to say of a passphrase. With any of these, it cannot be called wrong. */
function remarksOn(/** @type {Attempt} */ { opened, damaged, hopeless }, /** @type {boolean} */ isKnown) {
  const isUnproven = !isKnown && !opened.length && !damaged.length;
  return [
    isKnown && !opened.length && "It is right for memos that are already open.",
    damaged.length && `It is right for ${memos(damaged)} whose text is cut or damaged.`,
    isUnproven && openedByScan.length && `It may be that of ${memos(openedByScan)} that the scan opened, which this page cannot check.`,
    hopeless.length && `No passphrase can open ${memos(hopeless)} whose ciphertext is cut or ill-formed.`,
  ].filter(Boolean);
}

/** Returns the memos that it has changed, and whether its last message is only good news. */
async function unlockWith(/** @type {string} */ passphrase) {
  say("Trying the passphrase");
  const locked = lockedIn(true);
  const attempt = await tryOnAll(locked, passphrase);
  const untried = locked.length - Object.values(attempt).flat().length;
  const remarks = remarksOn(attempt, await fitsAnOpenMemo(passphrase));
  const { opened, damaged } = attempt;
  const outcome = `opened ${count(opened.length)} of ${counted(locked.length, "locked memo")}`;
  if (untried) say(`Stopped, with ${counted(untried, "memo")} not tried. So far the passphrase has ${outcome}.`, "warning");
  else if (remarks.length) say(`The passphrase ${outcome}. ${remarks.join(" ")}`, "warning");
  else if (opened.length) say(`The passphrase ${outcome}.`, "decrypted");
  else say(`Wrong passphrase: it ${outcome}.`, "error");
  if (opened.length) samples.push(opened[0]);
  if (opened.length && !untried) byId("passphrase").value = "";
  return { changed: [...opened, ...damaged], isAllWell: !untried && !remarks.length };
}

function setOpening(/** @type {boolean} */ now) {
  isOpening = now;
  mustStop = false;
  if (document.activeElement === byId("stop")) byId("open").focus();
  byId("stop").hidden = !now;
  byId("passphrase").readOnly = now;
  byId("open").setAttribute("aria-disabled", String(now));
}

export function setUpUnlocking(/** @type {(changed: Result[], isAllWell: boolean) => void} */ onChanged) {
  const inOtherModes = lockedIn(false).filter(({ status }) => status === "locked").length;
  byId("other-modes").hidden = !inOtherModes;
  byId("other-modes").textContent = `${counted(inOtherModes, "locked memo")} in other modes can be opened only with the command, cip83 scan.`;
  byId("unlock").hidden = !lockedIn(true).length;
  byId("stop").addEventListener("click", () => (mustStop = true));
  byId("unlock").addEventListener("submit", async (event) => {
    event.preventDefault();
    if (!crypto.subtle) return say("This browser decrypts only on a page from a file or from https.", "error");
    if (isOpening) return;
    setOpening(true);
    const { changed, isAllWell } = await unlockWith(byId("passphrase").value).finally(() => setOpening(false));
    byId("unlock").hidden = !lockedIn(true).length;
    if (changed.length) onChanged(changed, isAllWell);
    else byId("unlocking").scrollIntoView({ block: "nearest" });
  });
}
