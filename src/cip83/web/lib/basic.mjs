// CIP-83's mode `basic`: what `openssl enc -aes-256-cbc -pbkdf2 -iter 10000 -a` writes.
import { METADATA_BYTES, STRING_BYTES } from "./limits.mjs";
import { error, refusal, warning } from "./problems.mjs";
import { atLineEnds, fromBase64, fromUtf8, inChunks, scrub, toBase64, utf8 } from "./text.mjs";

const ITERATIONS = 10000;
const MAGIC = "Salted__";
const [SALT_BYTES, HEADER_BYTES, BLOCK_BYTES] = [8, 16, 16];
/** "Salted" in base64; and "Salted__", as far as the salt after it has no say. */
export const SALTED = "U2FsdGVk";
const MARK = "U2FsdGVkX1";
// oxlint-disable-next-line no-control-regex
const UNCLEAN = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]/;

const fault = (/** @type {string} */ code, /** @type {string} */ message) => error(code, "674.msg", message);

/** What keeps any passphrase from opening this `msg`, if anything. */
export function faultOfCiphertext(/** @type {string[]} */ msg) {
  const text = msg.join("");
  if (text.length > METADATA_BYTES) return fault("bad-payload", "the payload is larger than the limit of 256 KiB");
  const [before, ...parts] = text.split(MARK);
  if (!before && parts.length > 1 && parts.every((part) => fromBase64(MARK + part))) {
    return fault("line-by-line", "each line was encrypted alone, which wallets cannot read; encrypt the array");
  }
  const payload = fromBase64(text);
  if (payload === null) return fault("bad-base64", "the joined msg is not standard base64, or is cut; copy all of it");
  if (!MAGIC.startsWith(String.fromCharCode(...payload.subarray(0, MAGIC.length)))) {
    return fault("missing-salt", "the ciphertext does not begin with Salted__; its first string is missing, or it was made without a salt");
  }
  if (payload.length > 24 && payload.length % BLOCK_BYTES === 8) {
    return fault("long-salt", "the ciphertext has a 16-byte salt, which wallets cannot read, or else it is cut");
  }
  const isWhole = payload.length > HEADER_BYTES && payload.length % BLOCK_BYTES === 0;
  return isWhole ? null : fault("truncated-ciphertext", "the ciphertext is cut; check that no line is missing");
}

async function keyAndIv(/** @type {BufferSource} */ secret, /** @type {BufferSource} */ salt) {
  if (!globalThis.crypto?.subtle) throw new TypeError("WebCrypto is missing; serve the page over https, or from a file");
  const base = await crypto.subtle.importKey("raw", secret, "PBKDF2", false, ["deriveBits"]);
  const bits = await crypto.subtle.deriveBits({ name: "PBKDF2", hash: "SHA-256", iterations: ITERATIONS, salt }, base, 384);
  const key = await crypto.subtle.importKey("raw", bits.slice(0, 32), "AES-CBC", false, ["encrypt", "decrypt"]);
  return { key, iv: bits.slice(32) };
}

export async function seal(/** @type {string[]} */ lines, /** @type {BufferSource} */ secret) {
  const salt = globalThis.crypto?.getRandomValues(new Uint8Array(SALT_BYTES));
  const { key, iv } = await keyAndIv(secret, salt);
  const ciphertext = await crypto.subtle.encrypt({ name: "AES-CBC", iv }, key, utf8(JSON.stringify(lines)));
  return inChunks(toBase64(Uint8Array.from([...utf8(MAGIC), ...salt, ...new Uint8Array(ciphertext)])));
}

/**
 * The plaintext with its padding. WebCrypto gives nothing where that is wrong, so a further block of good padding
 * is put at the end. No failure here can then be mistaken for a wrong passphrase.
 */
async function decryptBlocks(/** @type {Uint8Array} */ payload, /** @type {BufferSource} */ secret) {
  const { key, iv } = await keyAndIv(secret, payload.slice(MAGIC.length, HEADER_BYTES));
  const padding = await crypto.subtle.encrypt({ name: "AES-CBC", iv: payload.slice(-BLOCK_BYTES) }, key, new Uint8Array());
  const longer = Uint8Array.from([...payload.subarray(HEADER_BYTES), ...new Uint8Array(padding)]);
  return new Uint8Array(await crypto.subtle.decrypt({ name: "AES-CBC", iv }, key, longer));
}

function unpadded(/** @type {Uint8Array} */ padded) {
  const count = padded[padded.length - 1];
  const isGood = count >= 1 && count <= BLOCK_BYTES && padded.subarray(-count).every((byte) => byte === count);
  return isGood ? padded.subarray(0, -count) : null;
}

/** The lines in any of the forms in circulation, or null if this is no clean text. */
function linesIn(/** @type {string} */ text) {
  let value = null;
  try {
    value = JSON.parse(text);
  } catch {
    // It may be bare text.
  }
  if (Array.isArray(value) && value.every((line) => typeof line === "string")) {
    const tooLong = warning("plaintext-line-too-long", "674.msg", "a decrypted line is over 64 bytes; split it");
    return { lines: value.map(scrub), problems: value.some((line) => utf8(line).length > STRING_BYTES) ? [tooLong] : [] };
  }
  const problems = [warning("plaintext-not-array", "674.msg", "some wallets read only a JSON array of lines; encrypt that")];
  if (typeof value === "string") return { lines: [scrub(value)], problems };
  return UNCLEAN.test(text) ? null : { lines: text ? atLineEnds(text) : [""], problems };
}

/** Where the passphrase is evidently right and yet gives no text: random bytes look so once in ten million tries. */
function faultOfPlaintext(/** @type {Uint8Array} */ padded) {
  const plaintext = unpadded(padded);
  const opensArray = String.fromCharCode(...padded.subarray(0, 2)) === '["';
  if (plaintext) {
    const closesArray = /"\]\s*$/.test(String.fromCharCode(...plaintext.subarray(-4)));
    const message = "the passphrase is right, but the text is not UTF-8, or was changed; try `cip83 decrypt --encoding`";
    return opensArray && closesArray ? fault("plaintext-not-utf8", message) : null;
  }
  const beginning = fromUtf8(padded, true);
  const isText = beginning !== null && !UNCLEAN.test(beginning) && (opensArray || padded.length > BLOCK_BYTES);
  return isText ? fault("truncated-ciphertext", "the passphrase is right, but the end is missing; copy every string of msg") : null;
}

/** For a length that fits a 16-byte salt: the fault, if a secret opens its whole blocks with a salt of 8. */
export async function faultOfCut(/** @type {string[]} */ msg, /** @type {BufferSource[]} */ secrets) {
  const wholeBlocks = (fromBase64(msg.join("")) ?? new Uint8Array()).slice(0, -SALT_BYTES);
  for (const secret of secrets) {
    const found = faultOfPlaintext(await decryptBlocks(wholeBlocks, secret));
    if (found?.code === "truncated-ciphertext") return found;
  }
  return null;
}

/**
 * The lines, with the index of the secret that opened them; or null if none does.
 * One wrong passphrase in 256 gives good padding, so only clean text counts.
 */
export async function open(/** @type {string[]} */ msg, /** @type {BufferSource[]} */ secrets) {
  const payload = fromBase64(msg.join("")) ?? new Uint8Array();
  let damage = null;
  for (const [index, secret] of secrets.entries()) {
    const padded = await decryptBlocks(payload, secret);
    const plaintext = unpadded(padded);
    const text = plaintext && fromUtf8(plaintext);
    const opened = text === null ? null : linesIn(text.replace(/^\ufeff/, ""));
    if (opened) return { ...opened, index };
    damage ??= faultOfPlaintext(padded);
  }
  if (damage) throw refusal([damage]);
  return null;
}
