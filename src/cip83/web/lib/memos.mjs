// Writing, reading and validating one memo.
import { faultOfCut, open, seal } from "./basic.mjs";
import { fromValue } from "./forms.mjs";
import { readLabel } from "./label.mjs";
import { splitLines } from "./lines.mjs";
import { capped, Cip83Error, error, errorsIn, refusal, warning } from "./problems.mjs";
import { checkSurroundings, encodedSize } from "./rules.mjs";
import { toHex, utf8 } from "./text.mjs";
import { isObject, READS_AS_BYTES } from "./values.mjs";

const DEFAULT_PASSPHRASE = "cardano";
/** The errors that do not keep a memo from being read. */
const HARMLESS = ["line-too-long", "string-too-long", "bad-label", "too-large"];

/** @returns {import("./label.mjs").Label} */
function read(/** @type {unknown} */ input) {
  try {
    const { labels, problems } = fromValue(input);
    const label = readLabel(labels);
    return { ...label, problems: [...label.problems, ...capped(checkSurroundings(labels)), ...problems] };
  } catch (failure) {
    if (failure instanceof Cip83Error) return { mode: null, msg: null, problems: failure.problems };
    throw failure;
  }
}

/** @type {typeof import("../cip83.d.mts").validate} */
export function validate(metadata) {
  const { problems } = read(metadata);
  return { valid: !errorsIn(problems).length, problems };
}

/** @type {typeof import("../cip83.d.mts").sizeOf} */
export function sizeOf(metadata) {
  return encodedSize(fromValue(metadata).labels);
}

function secretOf(/** @type {unknown} */ passphrase) {
  if ((typeof passphrase !== "string" && !(passphrase instanceof Uint8Array)) || !passphrase.length) {
    throw new TypeError("a passphrase is a string or bytes, and not empty; leave it out for the public one");
  }
  return typeof passphrase === "string" ? utf8(passphrase) : Uint8Array.from(passphrase);
}

const secretsOf = (/** @type {unknown} */ passphrase) => [passphrase ?? DEFAULT_PASSPHRASE].flat().map(secretOf);

/** Refuses what is no known option, since a mistyped one would mean the public passphrase. */
function checkOptions(/** @type {unknown} */ options, /** @type {string[]} */ known) {
  if (!isObject(options) || Object.keys(options).some((name) => !known.includes(name))) {
    throw new TypeError(`the options are an object with ${known.join(" and ")}, as in { passphrase: "..." }`);
  }
}

function plainMemo(/** @type {string[]} */ lines) {
  const index = lines.findIndex((line) => READS_AS_BYTES.test(line));
  if (index < 0) return { msg: lines };
  const message = "would go on chain as bytes, since it is 0x and hex alone; add a word or a space to it, or encrypt the memo";
  throw refusal([error("line-not-text", `674.msg[${index}]`, `line ${index + 1} ${message}`)]);
}

/** @returns {Promise<import("../cip83.d.mts").Metadata[674]>} */
async function basicMemo(/** @type {string[]} */ lines, /** @type {unknown} */ passphrase) {
  if (passphrase === undefined) {
    console.warn('cip83: no passphrase was given, so anyone can read this memo; pass your own, or "cardano" to say so');
  }
  return { enc: "basic", msg: await seal(lines, secretOf(passphrase === undefined ? DEFAULT_PASSPHRASE : passphrase)) };
}

/** @type {typeof import("../cip83.d.mts").encrypt} */
export async function encrypt(text, options = {}) {
  checkOptions(options, ["passphrase", "mode"]);
  const { mode = "basic", passphrase } = options;
  if (mode !== "basic" && mode !== "plain") {
    throw refusal([error("unknown-enc", "674.enc", "this mode is unsupported here; use plain or basic")]);
  }
  if (mode === "plain" && passphrase !== undefined) throw new TypeError("the mode plain takes no passphrase");
  const lines = splitLines(text);
  if (!lines.length) throw refusal([error("msg-empty", "674.msg", "the memo is empty; give at least one line")]);
  const metadata = { 674: mode === "plain" ? plainMemo(lines) : await basicMemo(lines, passphrase) };
  const errors = errorsIn(read(metadata).problems);
  if (errors.length) throw refusal(errors);
  return metadata;
}

const isLongSalt = (/** @type {{code: string}} */ { code }) => code === "long-salt";

/** What keeps it closed comes first, and so gives the code. */
function refusalOf(/** @type {import("../cip83.d.mts").Problem[]} */ problems) {
  const isHarmless = (/** @type {{code: string}} */ { code }) => Number(HARMLESS.includes(code));
  return refusal(errorsIn(problems).sort((one, other) => isHarmless(one) - isHarmless(other)));
}

/** @type {typeof import("../cip83.d.mts").decrypt} */
export async function decrypt(metadata, options = {}) {
  checkOptions(options, ["passphrase"]);
  const { passphrase } = options;
  const { mode, msg, problems } = read(metadata);
  const cut = msg && problems.some(isLongSalt) && (await faultOfCut(msg, secretsOf(passphrase)));
  if (cut) throw refusalOf(problems.map((problem) => (isLongSalt(problem) ? cut : problem)));
  if (!mode || !msg) throw refusalOf(problems);
  if (mode === "plain") {
    const unused = warning("not-encrypted", "674", "the memo is not encrypted: no passphrase was used");
    return { lines: msg, mode, problems: passphrase === undefined ? problems : [...problems, unused], openedWith: null };
  }
  const secrets = secretsOf(passphrase);
  const opened = await open(msg, secrets);
  if (!opened) {
    const message =
      passphrase === undefined
        ? "this memo has its own passphrase; give it to read the memo"
        : "no given passphrase opens this memo, or it was changed; check the passphrase";
    throw new Cip83Error("locked", message, problems);
  }
  const isDefault = toHex(secrets[opened.index]) === toHex(utf8(DEFAULT_PASSPHRASE));
  const openedWith = isDefault ? "default" : `passphrase:${opened.index + 1}`;
  return { lines: opened.lines, mode, problems: [...problems, ...opened.problems], openedWith };
}
