// Cardano transaction memos: CIP-20, and CIP-83's mode `basic`. cip83.d.mts describes each export.

/** @typedef {import("./cip83.d.mts").Problem} Problem */
/** @typedef {(value: unknown) => unknown} Notation Reads one level of a value, as its kind of input means it. */
/** @typedef {{mode: string | null, msg: string[] | null, openable: boolean, problems: Problem[]}} Label */

// The limits of docs/limits.md.
const STRING_BYTES = 64;
const TX_BYTES = 16384;
const SMALLEST_TX_BYTES = 224;
const METADATA_BYTES = 256 * 1024;
const METADATA_VALUES = 100000;
const NESTING = 20000;
const PROBLEMS = 1000;

const DEFAULT_PASSPHRASE = "cardano";
const ITERATIONS = 10000;
const MAGIC = "Salted__";
/** "Salted__" in base64, as far as the salt after it has no say. */
const MARK = "U2FsdGVkX1";
const READS_AS_BYTES = /^0x(?:[0-9a-f]{2})*$/;
// oxlint-disable-next-line no-control-regex
const UNCLEAN = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]/;
/** Stands where JSON does not follow the schema that the rest of it uses. */
const MISFIT = Symbol("misfit");

export class Cip83Error extends Error {
  /** @param {string} code @param {string} message @param {Problem[]} problems */
  constructor(code, message, problems = []) {
    super(message);
    this.name = "Cip83Error";
    this.code = code;
    this.problems = problems;
  }
}

/** @type {(code: string, path: string, message: string) => Problem} */
const error = (code, path, message) => ({ code, severity: "error", path, message });
/** @type {(code: string, path: string, message: string) => Problem} */
const warning = (code, path, message) => ({ code, severity: "warning", path, message });
const errorsIn = (/** @type {Problem[]} */ problems) => problems.filter(({ severity }) => severity === "error");
const refusal = (/** @type {Problem[]} */ errors) => new Cip83Error(errors[0].code, errors[0].message, errors);
const utf8 = (/** @type {string} */ text) => new TextEncoder().encode(text);
const scrub = (/** @type {string} */ text) => text.replace(/\p{Surrogate}/gu, "\ufffd");
const fromBinary = (/** @type {string} */ text) => Uint8Array.from(text, (char) => char.charCodeAt(0));
const toBinary = (/** @type {Uint8Array} */ bytes) => Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
const toHex = (/** @type {Uint8Array} */ bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
const fromHex = (/** @type {string} */ hex) => Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16));
const atLineEnds = (/** @type {string} */ text) => (text ? text.replace(/(\r\n|\r|\n)$/, "").split(/\r\n|\r|\n/) : []);

// --- Splitting ---

/** What a reader sees as single characters, or the code points of one that is longer than a line. */
function unitsOf(/** @type {string} */ line) {
  if (utf8(line).length === line.length || !Intl.Segmenter) return [...line];
  const clusters = Array.from(new Intl.Segmenter().segment(line), ({ segment }) => segment);
  return clusters.flatMap((cluster) => (utf8(cluster).length <= STRING_BYTES ? [cluster] : [...cluster]));
}

/** Where the piece that begins at `start` may end, the best first: the line's end, a space, anywhere. */
function cutsFrom(/** @type {string[]} */ units, /** @type {number} */ start) {
  const ends = [];
  for (let end = start, size = 0; end < units.length; end += 1) {
    size += utf8(units[end]).length;
    if (size > STRING_BYTES) break;
    ends.unshift(end + 1);
  }
  const afterSpaces = ends.filter((end) => units[end - 1] === " " || units[end - 1] === "\u3000");
  return [...ends.filter((end) => end === units.length), ...afterSpaces, ...ends];
}

/** No piece is 0x and hex alone, which cardano-cli would take as bytes. */
function split(/** @type {string} */ line) {
  if (utf8(line).length <= STRING_BYTES) return [line];
  const units = unitsOf(line);
  const isBytes = (/** @type {number} */ from, to = units.length) =>
    to - from <= STRING_BYTES && READS_AS_BYTES.test(units.slice(from, to).join(""));
  const pieces = [];
  for (let start = 0; start < units.length; ) {
    const cuts = cutsFrom(units, start).filter((cut) => !isBytes(start, cut));
    const end = cuts.find((cut) => !isBytes(cut)) ?? cuts[0];
    pieces.push(units.slice(start, end).join(""));
    start = end;
  }
  return pieces;
}

/** @type {typeof import("./cip83.d.mts").splitLines} */
export function splitLines(text) {
  const lines = typeof text === "string" ? atLineEnds(text) : text;
  if (!Array.isArray(lines) || lines.some((line) => typeof line !== "string")) {
    throw new TypeError("a memo is a string, or an array of strings");
  }
  if (lines.some((line) => scrub(line) !== line)) {
    throw refusal([error("invalid-utf8", "674.msg", "the text holds half a character; never cut a string by length")]);
  }
  if (utf8(lines.join("\n")).length >= METADATA_BYTES / 8) {
    throw refusal([error("too-large", "", "the text is larger than a whole transaction; shorten the memo")]);
  }
  return lines.flatMap(split);
}

// --- Reading what callers have in hand ---

/** @returns {value is Record<string, unknown>} */
function isObject(/** @type {unknown} */ value) {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function isDetailed(/** @type {unknown} */ value) {
  return isObject(value) && /^(int|string|bytes|list|map)$/.test(Object.keys(value).join());
}

/** @type {Notation} Inside a Map, as decoders of CBOR give it, text is always text. */
const asItStands = (value) => (isObject(value) ? new Map(Object.entries(value)) : value);

/** @type {Notation} cardano-cli's JSON, in which 0x... is bytes and a key of digits is a number. */
function noSchema(value) {
  if (typeof value === "string" && READS_AS_BYTES.test(value)) return fromHex(value.slice(2));
  if (!isObject(value)) return value;
  const keyOf = (/** @type {string} */ key) => (/^-?(?:[1-9]\d{0,39}|0)$/.test(key) ? BigInt(key) : key);
  return new Map(Object.entries(value).map(([key, held]) => [keyOf(key), held]));
}

/** @type {Notation} cardano-cli's detailed JSON. */
function detailed(value) {
  if (!isObject(value) || !isDetailed(value)) return MISFIT;
  const { string, int, bytes, list, map } = value;
  if (typeof string === "string") return string;
  if (typeof int === "number" || typeof int === "bigint") return int;
  if (typeof bytes === "string" && /^(?:[0-9a-f]{2})*$/i.test(bytes)) return fromHex(bytes);
  if (Array.isArray(list)) return list;
  const isPair = (/** @type {unknown} */ pair) => isObject(pair) && Object.keys(pair).sort().join() === "k,v";
  return Array.isArray(map) && map.every(isPair) ? new Map(map.map(({ k, v }) => [k, v])) : MISFIT;
}

/** A copy made of Maps, arrays and scalars. It is bounded, so a value that holds itself is refused too. */
function converted(/** @type {unknown} */ root, /** @type {Notation} */ notation, /** @type {{values: number}} */ used) {
  /** @type {unknown[]} */
  const top = [root];
  /** @type {[unknown[], number, number][]} A list, the index in it that is still to be converted, and its depth. */
  const stack = [[top, 0, 0]];
  for (let next; (next = stack.pop()); ) {
    const [list, index, depth] = next;
    const value = notation(list[index]);
    const items = value instanceof Map ? [...value].flat() : Array.isArray(value) ? [...value] : null;
    used.values += items?.length ?? 0;
    if (used.values > METADATA_VALUES || depth > NESTING) {
      throw refusal([error("unreadable", "", "the metadata holds too many values, or nests too deep")]);
    }
    list[index] = value instanceof Map && items ? new Pairs(items) : (items ?? value);
    items?.forEach((_, at) => stack.push([items, at, depth + 1]));
  }
  return top[0];
}

/** A map as keys and values in turn, since on chain a key may come twice. */
class Pairs {
  constructor(/** @type {unknown[]} */ items) {
    this.items = items;
  }

  entries() {
    return Array.from({ length: this.items.length / 2 }, (_, at) => this.items.slice(2 * at, 2 * at + 2));
  }

  valuesOf(/** @type {unknown} */ wanted) {
    return this.entries().flatMap(([key, value]) => (key === wanted ? [value] : []));
  }
}

/** The labels, each as a bigint if it is a number. Anything but a map of labels is the value of label 674. */
function labelsOf(/** @type {unknown} */ input) {
  const given = input instanceof Map ? [...input] : isObject(input) ? Object.entries(input) : null;
  const labelOf = (/** @type {unknown} */ key) =>
    typeof key !== "object" && /^(?:[1-9]\d{0,39}|0)$/.test(String(key)) ? BigInt(String(key)) : key;
  const keys = given?.map(([key]) => labelOf(key)) ?? [];
  const hasMsg = keys.includes("msg") || keys.includes("enc");
  const isLabels = keys.includes(674n) || (!hasMsg && (!keys.length || keys.some((key) => /^[-+ ]?\d+$/.test(String(key)))));
  const entries = given && isLabels ? given.map(([key, value]) => [labelOf(key), value]) : [[674n, input]];
  const memos = entries.filter(([label]) => label === 674n);
  const looksDetailed = (memos.length ? memos : entries).every(([, value]) => isDetailed(value));
  const notation = looksDetailed ? detailed : input instanceof Map ? asItStands : noSchema;
  const used = { values: 0 };
  return new Pairs(entries.flatMap(([label, value]) => [label, converted(value, notation, used)]));
}

// --- Validating ---

/** @returns {value is number | bigint} */
const isInteger = (/** @type {unknown} */ value) => typeof value === "bigint" || Number.isInteger(value);
const nameOf = (/** @type {unknown} */ key) => (typeof key === "object" ? "(key)" : String(key).slice(0, STRING_BYTES));

/** @returns {Generator<Problem>} */
function* checkScalar(/** @type {unknown} */ value, /** @type {string} */ path, tooLong = "string-too-long") {
  if (typeof value === "string" || value instanceof Uint8Array) {
    const size = typeof value === "string" ? utf8(value).length : value.length;
    if (size > STRING_BYTES) yield error(tooLong, path, `is ${size} bytes, and the ledger allows 64; split it`);
    if (typeof value === "string" && scrub(value) !== value) {
      yield error("invalid-utf8", path, "holds half a character; never cut a string by length");
    }
  } else if (value === MISFIT) {
    yield error("bad-schema", path, "does not follow cardano-cli's detailed schema; use one schema throughout");
  } else if (!isInteger(value)) {
    yield error("forbidden-type", path, "is no whole number, text, bytes, array or map, as metadata must be");
  } else if (value < -(2n ** 64n) || value >= 2n ** 64n) {
    yield error("integer-range", path, "is outside -2^64 to 2^64-1; write it as text");
  }
}

/** @returns {Generator<Problem>} */
function* checkValue(/** @type {unknown} */ root, /** @type {string} */ rootPath) {
  /** @type {[unknown, string][]} */
  const stack = [[root, rootPath]];
  for (let next; (next = stack.pop()); ) {
    const [value, path] = next;
    const below = (/** @type {string} */ step) => (path.length < 200 ? path + step : `${path.slice(0, 200)}...`);
    if (Array.isArray(value)) {
      for (let at = value.length - 1; at >= 0; at -= 1) stack.push([value[at], below(`[${at}]`)]);
    } else if (value instanceof Pairs) {
      for (const [key, held] of value.entries().reverse()) {
        stack.push([held, below(`.${nameOf(key)}`)], [key, `${below(`.${nameOf(key)}`)} (the key)`]);
      }
    } else {
      yield* checkScalar(value, path);
    }
  }
}

/** @type {(value: unknown, code: string, path: string, message: string) => Iterable<Problem>} */
const wrongType = (value, code, path, message) => (value === MISFIT ? checkScalar(value, path) : [error(code, path, message)]);
const repeated = (/** @type {string} */ path) => error("duplicate-key", path, "appears twice; keep one");

/** @returns {Generator<Problem>} */
function* checkMsg(/** @type {unknown} */ msg) {
  if (!Array.isArray(msg)) {
    yield* wrongType(msg, "msg-not-array", "674.msg", 'must be an array, as in ["text"]');
    if (typeof msg === "string") yield* checkScalar(msg, "674.msg", "line-too-long");
    return;
  }
  if (!msg.length) yield error("msg-empty", "674.msg", "has no lines; give at least one");
  for (const [index, line] of msg.entries()) {
    const path = `674.msg[${index}]`;
    if (typeof line === "string") yield* checkScalar(line, path, "line-too-long");
    else yield* wrongType(line, "line-not-text", path, "must be text; in JSON, a line like 0xab means bytes");
  }
}

/** @returns {Generator<Problem>} */
function* checkMap(/** @type {Pairs} */ value) {
  const [msgs, encs] = [value.valuesOf("msg"), value.valuesOf("enc")];
  if (msgs.length > 1) yield repeated("674.msg");
  if (encs.length > 1) yield repeated("674.enc");
  if (msgs.length) yield* checkMsg(msgs.at(-1));
  else yield error("msg-missing", "674", 'has no "msg"; add it, as in {"msg": ["text"]}');
  if (encs.length && typeof encs.at(-1) !== "string") {
    yield* wrongType(encs.at(-1), "enc-not-text", "674.enc", 'must name a mode, such as "basic"');
  }
  yield* checkValue(new Pairs(value.entries().filter(([key]) => key !== "msg" && key !== "enc").flat()), "674");
}

function capped(/** @type {Iterable<Problem>} */ problems) {
  const listed = [];
  for (const problem of problems) {
    if (listed.length === PROBLEMS) return [...listed, error("too-many-problems", "", "the list was cut here")];
    listed.push(problem);
  }
  return listed;
}

/** The text that can be recovered, also from arrays inside the array. */
function readable(/** @type {unknown} */ msg) {
  const lines = [];
  for (const stack = [msg]; stack.length; ) {
    const item = stack.pop();
    if (Array.isArray(item)) item.toReversed().forEach((inner) => stack.push(inner));
    else if (typeof item === "string") lines.push(scrub(item));
    else if (item instanceof Uint8Array) lines.push(`0x${toHex(item)}`);
    else if (isInteger(item) && item >= -(2n ** 64n) && item <= 2n ** 64n) lines.push(String(BigInt(item)));
  }
  return lines.length ? lines : null;
}

/** A character for each byte, or null unless the text is standard base64, padded and with no spare bits. */
function fromBase64(/** @type {string} */ text) {
  const bare = text.replace(/\s/g, "");
  try {
    return bare && btoa(atob(bare)) === bare ? atob(bare) : null;
  } catch {
    return null;
  }
}

/** What keeps any passphrase from opening this `msg`, if anything. */
function faultOfCiphertext(/** @type {string[]} */ msg) {
  const fault = (/** @type {string} */ code, /** @type {string} */ message) => error(code, "674.msg", message);
  const text = msg.join("");
  if (text.length > METADATA_BYTES) return fault("bad-payload", "the payload is larger than the limit of 256 KiB");
  const [before, ...parts] = text.split(MARK);
  if (!before && parts.length > 1 && parts.every((part) => fromBase64(MARK + part))) {
    return fault("line-by-line", "each line was encrypted alone, which wallets cannot read; encrypt the array");
  }
  const payload = fromBase64(text);
  if (payload === null) return fault("bad-base64", "the joined msg is not standard base64; copy all of it");
  if (!payload.startsWith(MAGIC) && !MAGIC.startsWith(payload)) {
    return fault("missing-salt", "the ciphertext does not begin with Salted__; encrypt it again with a salt");
  }
  if (payload.length > 24 && payload.length % 16 === 8) {
    return fault("long-salt", "the ciphertext has a 16-byte salt, which wallets cannot read, or else it is cut");
  }
  const isWhole = payload.length > 16 && payload.length % 16 === 0;
  return isWhole ? null : fault("truncated-ciphertext", "the ciphertext is cut; check that no line is missing");
}

/** @returns {Label} */
function readValue(/** @type {unknown} */ value) {
  if (!(value instanceof Pairs)) {
    const problems = [...wrongType(value, "not-a-map", "674", 'must be a map, as in {"msg": ["text"]}')];
    return { mode: "plain", msg: readable(value), openable: true, problems };
  }
  const msg = readable(value.valuesOf("msg").at(-1));
  const problems = capped(checkMap(value));
  const encs = value.valuesOf("enc");
  const enc = encs.length ? encs.at(-1) : "plain";
  if (enc === "basic") {
    const fault = msg && faultOfCiphertext(msg);
    return { mode: enc, msg, openable: !fault, problems: fault ? [...problems, fault] : problems };
  }
  if (enc !== "plain") {
    const unsupported = error("unknown-enc", "674.enc", "this mode is unsupported here; only plain and basic are read");
    return { mode: null, msg, openable: false, problems: typeof enc === "string" ? [...problems, unsupported] : problems };
  }
  if (!msg?.[0].startsWith(MARK.slice(0, 8))) return { mode: "plain", msg, openable: true, problems };
  const isCiphertext = !encs.length && !faultOfCiphertext(msg);
  const message = 'msg looks like ciphertext; add "enc": "basic", or no wallet will decrypt it';
  problems.push((isCiphertext ? error : warning)("ciphertext-without-enc", "674.enc", message));
  return { mode: isCiphertext ? "basic" : "plain", msg, openable: true, problems };
}

function encodedSize(/** @type {unknown} */ root) {
  let size = 0;
  for (const stack = [root]; stack.length; ) {
    const value = stack.pop();
    const items = value instanceof Pairs ? value.items : Array.isArray(value) ? value : [];
    const bytes = typeof value === "string" ? utf8(value).length : value instanceof Uint8Array ? value.length : 0;
    const count = value instanceof Pairs ? items.length / 2 : items.length;
    const argument = isInteger(value) ? (value < 0 ? -1n - BigInt(value) : value) : bytes + count;
    size += bytes + (argument < 24 ? 1 : argument < 2 ** 8 ? 2 : argument < 2 ** 16 ? 3 : argument < 2 ** 32 ? 5 : 9);
    items.forEach((item) => stack.push(item));
  }
  return size;
}

/** The ledger's rules for the other labels, and for the whole. @returns {Generator<Problem>} */
function* checkSurroundings(/** @type {Pairs} */ labels) {
  const seen = new Set();
  for (const [label, value] of labels.entries()) {
    if (seen.has(label)) yield repeated(nameOf(label));
    seen.add(label);
    if (typeof label !== "bigint" || label >= 2n ** 64n) {
      yield error("bad-label", nameOf(label), "is no label; use a number from 0 to 2^64-1, without leading zeros");
    } else if (label !== 674n) {
      yield* checkValue(value, String(label));
    }
  }
  const excess = encodedSize(labels) + SMALLEST_TX_BYTES - TX_BYTES;
  if (excess > 0) yield error("too-large", "", `the metadata is ${excess} bytes too large for a transaction; shorten it`);
}

/** @returns {Label} */
function read(/** @type {unknown} */ input) {
  const unread = { mode: null, msg: null, openable: false };
  try {
    const labels = labelsOf(input ?? {});
    const values = labels.valuesOf(674n);
    const noMemo = error("no-memo", "", "there is no memo here: the metadata has no label 674");
    const label = values.length ? readValue(values.at(-1)) : { ...unread, problems: [noMemo] };
    return { ...label, problems: [...label.problems, ...capped(checkSurroundings(labels))] };
  } catch (failure) {
    if (failure instanceof Cip83Error) return { ...unread, problems: failure.problems };
    throw failure;
  }
}

/** @type {typeof import("./cip83.d.mts").validate} */
export function validate(metadata) {
  const { problems } = read(metadata);
  return { valid: !errorsIn(problems).length, problems };
}

/** @type {typeof import("./cip83.d.mts").sizeOf} */
export function sizeOf(metadata) {
  return encodedSize(labelsOf(metadata));
}

// --- The mode basic ---

function secretOf(/** @type {unknown} */ passphrase) {
  if ((typeof passphrase !== "string" && !(passphrase instanceof Uint8Array)) || !passphrase.length) {
    throw new TypeError("a passphrase is a string or bytes, and not empty; leave it out for the public one");
  }
  if (!globalThis.crypto?.subtle) throw new TypeError("WebCrypto is missing; serve the page over https, or from a file");
  return typeof passphrase === "string" ? utf8(passphrase) : Uint8Array.from(passphrase);
}

/** AES-256-CBC, with the key and the IV derived as `openssl enc -pbkdf2 -iter 10000` does. */
async function cipherFor(/** @type {BufferSource} */ secret, /** @type {BufferSource} */ salt) {
  const base = await crypto.subtle.importKey("raw", secret, "PBKDF2", false, ["deriveBits"]);
  const bits = await crypto.subtle.deriveBits({ name: "PBKDF2", hash: "SHA-256", iterations: ITERATIONS, salt }, base, 384);
  const key = await crypto.subtle.importKey("raw", bits.slice(0, 32), "AES-CBC", false, ["encrypt", "decrypt"]);
  return { key, algorithm: { name: "AES-CBC", iv: bits.slice(32) } };
}

/** The lines in any of the forms in circulation, or null if this is no clean text. */
function fromPlaintext(/** @type {string} */ text) {
  let value;
  try {
    value = JSON.parse(text);
  } catch {
    value = null;
  }
  if (Array.isArray(value) && value.every((line) => typeof line === "string")) {
    const tooLong = warning("plaintext-line-too-long", "674.msg", "a decrypted line is over 64 bytes; split it");
    return { lines: value.map(scrub), problems: value.some((line) => utf8(line).length > STRING_BYTES) ? [tooLong] : [] };
  }
  const problems = [warning("plaintext-not-array", "674.msg", "some wallets read only a JSON array of lines; encrypt that")];
  if (typeof value === "string") return { lines: [scrub(value)], problems };
  return UNCLEAN.test(text) ? null : { lines: text ? atLineEnds(text) : [""], problems };
}

/** One wrong passphrase in 256 gives good padding, so only clean text counts. */
async function open(/** @type {string[]} */ msg, /** @type {BufferSource} */ secret) {
  const payload = fromBinary(fromBase64(msg.join("")) ?? "");
  const { key, algorithm } = await cipherFor(secret, payload.slice(8, 16));
  try {
    const plaintext = await crypto.subtle.decrypt(algorithm, key, payload.slice(16));
    return fromPlaintext(new TextDecoder("utf-8", { fatal: true }).decode(plaintext));
  } catch {
    return null;
  }
}

async function seal(/** @type {string[]} */ lines, /** @type {BufferSource} */ secret) {
  const salt = crypto.getRandomValues(new Uint8Array(8));
  const { key, algorithm } = await cipherFor(secret, salt);
  const ciphertext = new Uint8Array(await crypto.subtle.encrypt(algorithm, key, utf8(JSON.stringify(lines))));
  return btoa(MAGIC + toBinary(salt) + toBinary(ciphertext)).match(/.{1,64}/g) ?? [];
}

/** Refuses what is no known option, since a mistyped one would mean the public passphrase. */
function checkOptions(/** @type {unknown} */ options, /** @type {string[]} */ known) {
  if (!isObject(options) || Object.keys(options).some((name) => !known.includes(name))) {
    throw new TypeError(`the options are an object with ${known.join(" and ")}, as in { passphrase: "..." }`);
  }
}

/** @type {typeof import("./cip83.d.mts").encrypt} */
export async function encrypt(text, options = {}) {
  checkOptions(options, ["passphrase", "mode"]);
  const { mode = "basic", passphrase } = options;
  if (mode !== "basic" && mode !== "plain") {
    throw refusal([error("unknown-enc", "674.enc", "this mode is unsupported here; use plain or basic")]);
  }
  if (mode === "plain" && passphrase !== undefined) throw new TypeError("the mode plain takes no passphrase");
  const lines = splitLines(text);
  if (!lines.length) throw refusal([error("msg-empty", "674.msg", "the memo is empty; give at least one line")]);
  const secret = mode === "basic" && secretOf(passphrase === undefined ? DEFAULT_PASSPHRASE : passphrase);
  /** @type {import("./cip83.d.mts").Metadata[674]} */
  const memo = secret ? { enc: "basic", msg: await seal(lines, secret) } : { msg: lines };
  const errors = errorsIn(read(new Map([[674, memo]])).problems);
  if (errors.length) throw refusal(errors);
  return { 674: memo };
}

/** @type {typeof import("./cip83.d.mts").decrypt} */
export async function decrypt(metadata, options = {}) {
  checkOptions(options, ["passphrase"]);
  const { passphrase } = options;
  const { mode, msg, openable, problems } = read(metadata);
  if (!openable || !msg) {
    // What keeps it closed comes first, and so gives the code.
    const closes = (/** @type {Problem} */ { code }) => Number(!/^(line-too-long|string-too-long|bad-label|too-large)$/.test(code));
    throw refusal(errorsIn(problems).sort((one, other) => closes(other) - closes(one)));
  }
  if (mode === "plain") {
    const unused = warning("not-encrypted", "674", "the memo is not encrypted: no passphrase was used");
    return { lines: msg, mode, problems: passphrase === undefined ? problems : [...problems, unused] };
  }
  for (const secret of [passphrase ?? DEFAULT_PASSPHRASE].flat().map(secretOf)) {
    const opened = await open(msg, secret);
    if (opened) return { lines: opened.lines, mode: "basic", problems: [...problems, ...opened.problems] };
  }
  const which = passphrase === undefined ? "the public passphrase does not open" : "no given passphrase opens";
  throw new Cip83Error("locked", `${which} this memo, or it was changed; check the passphrase`, problems);
}
