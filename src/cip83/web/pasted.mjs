// What people copy from an explorer, a chat or a mail, into what the module reads.
// Ciphertext checks itself, so it may be gathered from any text. A plain memo does not, so it is parsed whole or refused.
import { Cip83Error, parse, validate } from "./cip83.mjs";
import { faultOfCiphertext, SALTED } from "./lib/basic.mjs";
import { isAnId } from "./lib/forms.mjs";
import { inChunks } from "./lib/text.mjs";

/**
 * @typedef {object} Pasted
 * @property {object} metadata
 * @property {string} [note] If it had to be picked out.
 * @property {string} [fault] Why the ciphertext that was picked out may not be the whole memo.
 */

const WHERE_TO_LOOK =
  "This page fetches nothing. Open the transaction in an explorer, copy its metadata under the label 674, and paste that here.";
const LIKE_AN_ID = /^(?:[\w\s]{2,30}:?\s+|0x|\\x)?([0-9a-f]{64})(?:#\d+)?$/i;
const A_LINK = /^(?:[a-z+]+:\/\/|[\w-]+\.[\w.-]+\/)\S*$/i;
const PICKED_OUT = "The memo was picked out of what you pasted, so the label around it was not checked.";
const SEVERAL = "This holds more than one memo. Paste one at a time.";
const A_VIEW = "This is neither JSON nor CBOR, so a line could be lost in reading it. In the explorer, copy the raw JSON or the hex.";
const MAY_BE_MIXED = "nothing here says that the memo is encrypted, so it may also have plain lines";
const MSG_AS_KEY = /\bmsg\\*["“”'’]?[ \t]*[:\n]/;
const MSG_IN_HEX = /636d7367/i;
/** With one of these, there may be a memo elsewhere in the text. */
const NOTHING_FOUND = ["unreadable", "no-memo", "msg-missing"];

/** Whether this run of base64's letters can be part of a ciphertext, where a word, an id or an address cannot. */
const looksRandom = (/** @type {string} */ run) => run.length >= 20 && /[a-z]/.test(run) && /[G-Z]/.test(run);

/** The first ciphertext in any text, without the quotes, numbers and words between its strings. */
function ciphertextIn(/** @type {string} */ text) {
  const start = text.indexOf(SALTED);
  if (start < 0) return null;
  const unescaped = text.slice(start).replace(/\\+\//g, "/").replace(/\\+[nr]/g, "\n");
  const [first, ...runs] = unescaped.match(/[A-Za-z0-9+/]+={0,2}/g) ?? [""];
  let letters = first;
  for (const run of runs.filter((one) => !/^(?:\d{1,3}|string|text|msg|line|value)$/i.test(one))) {
    const completes = faultOfCiphertext([letters]) && !faultOfCiphertext([letters + run]);
    if (letters.endsWith("=") || run.startsWith(SALTED) || !(looksRandom(run) || completes)) break;
    letters += run;
  }
  return { enc: "basic", msg: inChunks(letters) };
}

/** Each `msg` is one memo, and so is each ciphertext but the first after a `msg`. */
function countMemos(/** @type {string} */ text) {
  const [before, ...afterEach] = text.split(MSG_AS_KEY).map((part) => part.split(SALTED).length - 1);
  const inHex = text.split(MSG_IN_HEX).length - 1;
  return afterEach.reduce((sum, ciphertexts) => sum + Math.max(1, ciphertexts), before + inHex);
}

/** The text's JSON, on the lines that it had, with the words around it. Null if it has no key in quotes. */
function jsonIn(/** @type {string} */ pasted) {
  // No string holds a line end, so what follows one is an indent, and no part of the memo.
  const text = pasted.replace(/\n[ \u00a0\u2007\u202f]+/g, "\n").trimEnd();
  if (!/["“”]\s*:/.test(text)) return null;
  const start = text.search(/[[{"“”„]/);
  const [heading, rest] = [text.slice(0, start), text.slice(start)];
  const emptyLines = heading.replace(/[^\n]/g, "");
  const isFragment = !/^[[{]/.test(rest);
  if (isFragment) return { json: `${emptyLines}{${rest.replace(/,?(?:\n```)?$/, "")}}`, words: heading };
  const end = Math.max(rest.lastIndexOf("}"), rest.lastIndexOf("]")) + 1;
  const endsInWords = end > 0 && !/^\s*,|[[{"“”„]/.test(rest.slice(end));
  if (endsInWords) return { json: emptyLines + rest.slice(0, end), words: `${heading} ${rest.slice(end)}` };
  return { json: emptyLines + rest, words: heading };
}

/** What the module reads of this text, or its error. */
function parsed(/** @type {string} */ text) {
  try {
    return parse(text);
  } catch (failure) {
    if (failure instanceof Cip83Error) return failure;
    throw failure;
  }
}

function unlessRefused(/** @type {object} */ found) {
  if (found instanceof Cip83Error) throw found;
  return found;
}

function hasMemo(/** @type {object} */ found) {
  const { problems } = found instanceof Cip83Error ? found : validate(found);
  return !problems.some(({ code, message }) => NOTHING_FOUND.includes(code) && !message.includes("inside itself"));
}

/** Why a ciphertext may not be the whole memo in this text. `json` is what the module made of the text's JSON. */
function doubtAbout(/** @type {string} */ text, /** @type {object | null} */ json) {
  if (json instanceof Cip83Error && json.message.includes("not valid JSON")) return json.message;
  return MSG_AS_KEY.test(text) && !/\bbasic\b/.test(text) ? MAY_BE_MIXED : "";
}

/** From text that is no memo as it stands. `whole` is what the module made of it. @returns {Pasted} */
function pickedOut(/** @type {string} */ text, /** @type {object} */ whole) {
  const inner = jsonIn(text);
  const hex = text.match(/[0-9a-f]+/gi)?.find((run) => MSG_IN_HEX.test(run));
  const part = inner?.json ?? hex;
  const found = part ? parsed(part) : whole;
  const isInJson = inner && hasMemo(found);
  const memos = isInJson ? 1 + countMemos(inner.words) : countMemos(text);
  if (memos > 1) throw new Error(SEVERAL);
  const ciphertext = isInJson ? null : ciphertextIn(text);
  if (ciphertext) return { metadata: ciphertext, note: PICKED_OUT, fault: doubtAbout(text, inner && found) };
  if (!part && MSG_AS_KEY.test(text)) throw new Error(A_VIEW);
  return { metadata: unlessRefused(found), note: PICKED_OUT };
}

/** Throws an error whose message says what to do. @returns {Pasted} */
export function fromPasted(/** @type {string} */ text) {
  if (isAnId(text.trim().match(LIKE_AN_ID)?.[1] ?? "")) throw new Error(`This is a transaction's id. ${WHERE_TO_LOOK}`);
  if (A_LINK.test(text.trim())) throw new Error(`This is a link. ${WHERE_TO_LOOK}`);
  const whole = parsed(text);
  // The module takes all that follows bare base64 for part of it, words too.
  const isBare = new RegExp(`^[[\\s"'“‘]*${SALTED}`).test(text);
  return hasMemo(whole) && !isBare ? { metadata: unlessRefused(whole) } : pickedOut(text, whole);
}
