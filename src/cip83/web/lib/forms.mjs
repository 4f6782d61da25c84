// Telling what a caller has in hand. Neither ciphertext nor serialized metadata is ever taken for a memo's text.
import { SALTED } from "./basic.mjs";
import { fromJson } from "./json.mjs";
import { fromLedger } from "./ledger.mjs";
import { DOCUMENT_BYTES } from "./limits.mjs";
import { fromObject } from "./objects.mjs";
import { Parsed, underLabel } from "./parsed.mjs";
import { error, refusal, unreadable } from "./problems.mjs";
import { fromRows, isRow } from "./replies.mjs";
import { fromBase64, fromHex, fromUtf8, inChunks, isHex, toHex } from "./text.mjs";
import { Pairs } from "./values.mjs";

/** How the payloads of crypto-msg, sealed, envelope, cose and hpke begin. */
const OTHER_MODES = /^(?:d99c42|d99c53|d8c8|d[0-2]8[3-5]|d86[0-2]8[3-5]|0020|647a)/;
const BASIC_IN_HEX = "53616c7465645f5f";
const AN_ID = "this is a transaction's id; fetch its metadata or its CBOR from a provider, and give that";

/** The memo whose ciphertext this is, without a label around it. Null for any other text. */
function fromCiphertext(/** @type {string} */ text) {
  const letters = text.replaceAll("\\/", "/").replace(/["',[\]\s]/g, "");
  if (letters.startsWith(SALTED)) return underLabel(new Pairs(["enc", "basic", "msg", inChunks(letters)]));
  const payload = letters.length > 40 ? fromBase64(letters) : null;
  if (/^ur:/i.test(letters) || (payload && OTHER_MODES.test(toHex(payload.subarray(0, 3))))) {
    throw refusal([error("unknown-enc", "674.enc", "this is ciphertext of another mode; save it to a file, and run `cip83 decrypt FILE`")]);
  }
  return null;
}

const digitsIn = (/** @type {string} */ text) => text.trim().replace(/^(?:0x|\\x)/i, "").replace(/\s/g, "");

/** Metadata may be 32 bytes long too, but then it holds the CBOR of 674 or of "msg". */
export const isAnId = (/** @type {string} */ digits) => /^[0-9a-f]{64}$/i.test(digits) && !/a11902a2|636d7367/i.test(digits);

/** @returns {Parsed} */
function fromText(/** @type {string} */ given) {
  const text = given.trim();
  const digits = digitsIn(text);
  if (/^[[{]/.test(text) || /^"[^]*"$/.test(text)) {
    const looksLikeBase64 = new RegExp(`^[["'\\s]*${SALTED}`).test(text);
    // An error counts its line from the start of what was given.
    const emptyLines = given.slice(0, given.indexOf(text)).replace(/[^\n]/g, "");
    return (looksLikeBase64 && fromCiphertext(text)) || fromValue(fromJson(emptyLines + text));
  }
  if (isAnId(digits)) throw unreadable(AN_ID);
  if (digits.toLowerCase().startsWith(BASIC_IN_HEX)) throw unreadable("this is ciphertext as hex; give its base64");
  if (digits && isHex(digits)) return fromLedger(fromHex(digits));
  const bare = fromCiphertext(text);
  if (bare) return bare;
  const bytes = fromBase64(text);
  if (bytes && isCbor(bytes)) return fromLedger(bytes);
  throw unreadable("this is not JSON, nor CBOR as hex, nor base64 that starts with U2FsdGVk; give the metadata, whole");
}

/** It begins as an array, a map or a tag does, which no UTF-8 text can. */
const isCbor = (/** @type {Uint8Array} */ bytes) => (bytes[0] >= 0x80 && bytes[0] < 0xc0) || bytes[0] === 0xd9;

/** @type {typeof import("../cip83.d.mts").parse} */
export function parse(input) {
  const data = input instanceof ArrayBuffer ? new Uint8Array(input) : input;
  if (typeof data !== "string" && !(data instanceof Uint8Array)) {
    throw new TypeError("parse takes JSON text, or CBOR as hex or bytes; give an object straight to decrypt");
  }
  if (data.length > DOCUMENT_BYTES) throw unreadable("the input is larger than the limit of 8 MiB");
  if (typeof data === "string") return fromText(data);
  return isCbor(data) ? fromLedger(data) : fromText(fromUtf8(data) ?? "");
}

/** Whether text is evidently serialized, and so no label's bare value. */
function looksSerialized(/** @type {string} */ text) {
  const digits = digitsIn(text);
  const isLongHex = digits.length >= 12 && /^[0-9a-f]+$/i.test(digits) && /[a-f]/i.test(digits);
  const bytes = text.length > 12 ? fromBase64(text) : null;
  const holdsMemo = bytes !== null && isCbor(bytes) && toHex(bytes).includes("636d7367");
  return /^\s*(?:[[{]\s*["[{\]}]|"[[{])/.test(text) || isLongHex || holdsMemo;
}

/** Anything that `decrypt` and `validate` take. @returns {Parsed} */
export function fromValue(/** @type {unknown} */ input) {
  if (input instanceof Parsed) return input;
  if (input instanceof Uint8Array || input instanceof ArrayBuffer) return /** @type {Parsed} */ (parse(input));
  if (isRow(input)) return fromRows([input]);
  if (Array.isArray(input) && input.every(isRow)) return fromRows(input);
  const parts = Array.isArray(input) ? input : [input];
  if (parts.every((part) => typeof part === "string")) {
    const text = parts.join("");
    if (looksSerialized(text)) return /** @type {Parsed} */ (parse(text));
    return fromCiphertext(text) ?? fromObject(input);
  }
  return fromObject(input ?? {});
}
