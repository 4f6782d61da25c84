// The ledger's rules for metadata.
import { SMALLEST_TX_BYTES, STRING_BYTES, TX_BYTES } from "./limits.mjs";
import { LABEL } from "./parsed.mjs";
import { error, warning } from "./problems.mjs";
import { scrub, sizeInUtf8, toHex } from "./text.mjs";
import { isInteger, MISFIT, Pairs } from "./values.mjs";

/** @typedef {import("../cip83.d.mts").Problem} Problem */

const PATH_CHARS = 200;

function nameOf(/** @type {unknown} */ key) {
  if (key instanceof Uint8Array) return `0x${toHex(key.subarray(0, STRING_BYTES))}`;
  return typeof key === "string" || isInteger(key) ? scrub(String(key).slice(0, STRING_BYTES)) : "(key)";
}

function repeatedKeys(/** @type {Pairs} */ pairs) {
  const [seen, repeated] = [new Set(), new Map()];
  for (const key of pairs.keys()) {
    if (typeof key !== "string" && !isInteger(key) && !(key instanceof Uint8Array)) continue;
    const identity = key instanceof Uint8Array ? `bytes ${toHex(key)}` : `${isInteger(key) ? "number" : "text"} ${key}`;
    if (seen.has(identity)) repeated.set(identity, key);
    seen.add(identity);
  }
  return [...repeated.values()];
}

/** @returns {Generator<Problem>} */
export function* checkScalar(/** @type {unknown} */ value, /** @type {string} */ path, tooLong = "string-too-long") {
  if (typeof value === "string" || value instanceof Uint8Array) {
    const size = typeof value === "string" ? sizeInUtf8(value) : value.length;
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
export function* checkValue(/** @type {unknown} */ root, /** @type {string} */ rootPath) {
  /** @type {[unknown, string][]} */
  const stack = [[root, rootPath]];
  for (let next; (next = stack.pop()); ) {
    const [value, path] = next;
    const below = (/** @type {string} */ step) => (path.length < PATH_CHARS ? path + step : `${path.slice(0, PATH_CHARS)}...`);
    if (Array.isArray(value)) {
      for (let at = value.length - 1; at >= 0; at -= 1) stack.push([value[at], below(`[${at}]`)]);
    } else if (value instanceof Pairs) {
      for (const key of repeatedKeys(value)) {
        yield warning("duplicate-key", below(`.${nameOf(key)}`), "appears twice, and most readers see only one; keep one");
      }
      for (const [key, held] of value.entries().reverse()) {
        stack.push([held, below(`.${nameOf(key)}`)], [key, `${below(`.${nameOf(key)}`)} (the key)`]);
      }
    } else {
      yield* checkScalar(value, path);
    }
  }
}

function headSize(/** @type {number | bigint} */ argument) {
  const bounds = [24, 2 ** 8, 2 ** 16, 2 ** 32, Infinity];
  return [1, 2, 3, 5, 9][bounds.findIndex((bound) => argument < bound)];
}

/** Bytes of CBOR, counting one for each value that the ledger would refuse anyway. */
export function encodedSize(/** @type {unknown} */ root) {
  let size = 0;
  for (const stack = [root]; stack.length; ) {
    const value = stack.pop();
    if (typeof value === "string" || value instanceof Uint8Array) {
      const bytes = typeof value === "string" ? sizeInUtf8(value) : value.length;
      size += headSize(bytes) + bytes;
    } else if (value instanceof Pairs || Array.isArray(value)) {
      const items = value instanceof Pairs ? value.items : value;
      size += headSize(value instanceof Pairs ? items.length / 2 : items.length);
      items.forEach((item) => stack.push(item));
    } else {
      size += isInteger(value) ? headSize(value < 0 ? -1n - BigInt(value) : value) : 1;
    }
  }
  return size;
}

/** The rules for the other labels, and for the whole. @returns {Generator<Problem>} */
export function* checkSurroundings(/** @type {Pairs} */ labels) {
  for (const label of repeatedKeys(labels).filter((key) => key !== LABEL)) {
    yield error("duplicate-key", nameOf(label), "this label appears twice, which the ledger refuses; keep one");
  }
  for (const [label, value] of labels.entries()) {
    if (typeof label !== "bigint" || label < 0n || label >= 2n ** 64n) {
      yield error("bad-label", nameOf(label), "is no label; use a number from 0 to 2^64-1, without leading zeros");
    } else if (label !== LABEL) {
      yield* checkValue(value, String(label));
    }
  }
  const excess = encodedSize(labels) + SMALLEST_TX_BYTES - TX_BYTES;
  if (excess > 0) yield error("too-large", "", `the metadata is ${excess} bytes too large for a transaction; shorten it`);
}
