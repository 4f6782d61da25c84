// What people copy from an explorer, a chat or a mail, into what the module reads.
import { Cip83Error, parse, validate } from "./cip83.mjs";
import { faultOfCiphertext, SALTED } from "./lib/basic.mjs";
import { inChunks } from "./lib/text.mjs";

const WHERE_TO_LOOK =
  "This page fetches nothing. Open the transaction in an explorer, copy its metadata under the label 674, and paste that here.";
const AN_ID = /^(?:0x|\\x)?(?!a11902a2|a1636d7367)[0-9a-f]{64}(?:#\d+)?$/i;
const AMONG_WORDS = /^[\w\s]{2,30}:?\s+(?!a11902a2|a1636d7367)[0-9a-f]{64}$/i;
const A_LINK = /^(?:[a-z+]+:\/\/|[\w-]+\.[\w.-]+\/)\S*$/i;
const PICKED_OUT = "The memo was picked out of what you pasted, so the label around it was not checked.";
/** With one of these, there may be a memo elsewhere in the text. */
const NOTHING_FOUND = ["unreadable", "no-memo", "msg-missing"];

/** The text as it is, and then as JSON that was spoilt on its way. */
function* spellingsOf(/** @type {string} */ pasted) {
  yield pasted;
  const bare = pasted.replace(/^```\w*|```$/g, "").replace(/[\u00a0\u2007\u202f]/g, " ").trim();
  // A memo's own text may hold curly quotes, so they are first left alone.
  for (const text of [bare, bare.replace(/[“”„]/g, '"'), bare.replace(/[‘’']/g, '"')]) {
    const fragment = text.replace(/,\s*$/, "");
    yield* [fragment, `{${fragment}}`];
  }
}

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

/** A tree view has `msg` on a line, and each string on a line below it: after its number or a dash, or in quotes. */
function treeIn(/** @type {string} */ text) {
  const rows = text.split(/\r?\n/).map((row) => row.replace(/^[\s▼▶▾▸►]+|[\s,]+$/g, ""));
  const start = rows.findIndex((row) => /^["“]?msg\b/.test(row));
  const msg = [];
  for (const row of start < 0 ? [] : rows.slice(start + 1)) {
    const [, numbered, quoted] = row.match(/^(?:\d+\s*[:\t]|-\s)\s*(?:string\s*(?=["“]))?(.*)$|^(["“].*["”])$/) ?? [];
    const line = numbered ?? quoted;
    if (line !== undefined) msg.push(line.replace(/^["“](.*)["”]$/, "$1"));
    else if (msg.length) break;
  }
  const [, enc] = text.match(/^\W*enc\W+(?:string\W+)?([\w-]+)/m) ?? [];
  return msg.length ? new Map(Object.entries(enc ? { enc, msg } : { msg })) : null;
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

function hasMemo(/** @type {object} */ found) {
  const { problems } = found instanceof Cip83Error ? found : validate(found);
  return !problems.some(({ code, message }) => NOTHING_FOUND.includes(code) && !message.includes("inside itself"));
}

/** The metadata, with a note if it had to be picked out. Throws an error whose message says what to do. */
export function fromPasted(/** @type {string} */ given) {
  const pasted = given.trim();
  if (AN_ID.test(pasted) || AMONG_WORDS.test(pasted)) throw new Error(`This is a transaction's id. ${WHERE_TO_LOOK}`);
  if (A_LINK.test(pasted)) throw new Error(`This is a link. ${WHERE_TO_LOOK}`);
  const ciphertext = ciphertextIn(pasted);
  // The module takes all that follows bare base64 for part of it, words too.
  const isBare = new RegExp(`^[[\\s"'“‘]*${SALTED}`).test(pasted);
  if (ciphertext && isBare) return { metadata: ciphertext, note: "" };

  const longHex = pasted.match(/[0-9a-f]{66,}|a11902a2[0-9a-f]+/gi) ?? [];
  const attempts = [...new Set([...spellingsOf(pasted), ...longHex.slice(0, 10)])].map(parsed);
  const whole = attempts.find(hasMemo);
  const picked = whole ? null : (ciphertext ?? treeIn(pasted));
  if (picked) return { metadata: picked, note: PICKED_OUT };
  const best = whole ?? attempts.find((found) => !(found instanceof Cip83Error)) ?? attempts[0];
  if (best instanceof Cip83Error) throw best;
  return { metadata: best, note: "" };
}
