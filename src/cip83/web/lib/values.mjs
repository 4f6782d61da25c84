// Metadata as values: text, bytes, whole numbers, arrays and Pairs; and the notations in which callers hold it.
import { METADATA_VALUES, NESTING } from "./limits.mjs";
import { unreadable } from "./problems.mjs";
import { fromHex, isHex, scrub, toHex } from "./text.mjs";

/** @typedef {(value: unknown) => unknown} Notation Reads one level of a value, as its kind of input means it. */

export const READS_AS_BYTES = /^0x(?:[0-9a-f]{2})*$/;
/** Stands where JSON does not follow the schema that the rest of it uses. */
export const MISFIT = Symbol("misfit");
/** Stands for a fraction, a tag or anything else that metadata cannot hold. */
export const FORBIDDEN = Symbol("forbidden");

/** A map as keys and values in turn, since a key may come twice. */
export class Pairs {
  constructor(/** @type {unknown[]} */ items) {
    this.items = items;
  }

  entries() {
    return Array.from({ length: this.items.length / 2 }, (_, at) => this.items.slice(2 * at, 2 * at + 2));
  }

  keys() {
    return this.items.filter((_, at) => at % 2 === 0);
  }

  valuesOf(/** @type {unknown} */ wanted) {
    return this.items.filter((_, at) => at % 2 === 1 && this.items[at - 1] === wanted);
  }

  has(/** @type {unknown} */ key) {
    return this.valuesOf(key).length > 0;
  }

  /** Of a repeated key the last counts, as for JSON parsers. */
  get(/** @type {unknown} */ key) {
    return this.valuesOf(key).at(-1);
  }
}

export const pairsFrom = (/** @type {Iterable<unknown[]>} */ entries) => new Pairs([...entries].flat());

/** @returns {value is Record<string, unknown>} */
export function isObject(/** @type {unknown} */ value) {
  return Object.prototype.toString.call(value) === "[object Object]";
}

/** @returns {value is number | bigint} */
export const isInteger = (/** @type {unknown} */ value) => typeof value === "bigint" || Number.isInteger(value);

/** One level of any kind of map, or null for anything else. */
export function pairsOf(/** @type {unknown} */ value) {
  if (value instanceof Pairs) return value;
  if (value instanceof Map) return pairsFrom(value);
  return isObject(value) ? pairsFrom(Object.entries(value)) : null;
}

export function isDetailed(/** @type {unknown} */ value) {
  const keys = value instanceof Map ? [] : (pairsOf(value)?.keys() ?? []);
  return keys.length === 1 && ["int", "string", "bytes", "list", "map"].some((kind) => kind === keys[0]);
}

/** @type {Notation} In a Map, as decoders of CBOR give it, text is always text. */
export const asItStands = (value) => pairsOf(value) ?? value;

/** @type {Notation} cardano-cli's JSON, in which 0x... is bytes and a key of digits is a number. */
export function noSchema(value) {
  if (typeof value === "string" && READS_AS_BYTES.test(value)) return fromHex(value.slice(2));
  const pairs = pairsOf(value);
  if (!pairs || value instanceof Map) return pairs ?? value;
  const isNumber = (/** @type {unknown} */ key) => /^[-+]?(?:[1-9]\d{0,39}|0)$/.test(String(key));
  return pairsFrom(pairs.entries().map(([key, held]) => [isNumber(key) ? BigInt(String(key)) : key, held]));
}

function detailedMap(/** @type {unknown[]} */ entries) {
  const pairs = entries.map(pairsOf);
  const fits = pairs.every((pair) => pair?.items.length === 4 && pair.has("k") && pair.has("v"));
  return fits ? pairsFrom(pairs.map((pair) => [pair?.get("k"), pair?.get("v")])) : MISFIT;
}

/** @type {Notation} cardano-cli's detailed JSON. */
export function detailed(value) {
  const [kind, held] = isDetailed(value) ? (pairsOf(value)?.items ?? []) : [];
  if (kind === "string" && typeof held === "string") return held;
  if (kind === "int" && (held === FORBIDDEN || ["number", "bigint", "boolean"].includes(typeof held))) return held;
  if (kind === "bytes" && typeof held === "string" && isHex(held)) return fromHex(held);
  if (kind === "list" && Array.isArray(held)) return held;
  return kind === "map" && Array.isArray(held) ? detailedMap(held) : MISFIT;
}

/** A copy in that notation. It is bounded, so a value that holds itself is refused too. */
export function converted(/** @type {unknown} */ root, /** @type {Notation} */ notation) {
  const top = [root];
  /** @type {[unknown[], number, number][]} A list, the index in it that is still to be converted, and its depth. */
  const stack = [[top, 0, 0]];
  for (let next, values = 0; (next = stack.pop()); ) {
    const [list, index, depth] = next;
    const value = notation(list[index]);
    const items = value instanceof Pairs ? [...value.items] : Array.isArray(value) ? [...value] : null;
    values += items?.length ?? 0;
    if (values > METADATA_VALUES || depth > NESTING) {
      throw unreadable("the metadata holds too many values, or nests too deep");
    }
    list[index] = value instanceof Pairs && items ? new Pairs(items) : (items ?? value);
    items?.forEach((_, at) => stack.push([items, at, depth + 1]));
  }
  return top[0];
}

/** The text that can be recovered, also from arrays inside the array. */
export function readable(/** @type {unknown} */ msg) {
  const lines = [];
  for (const stack = [msg]; stack.length; ) {
    const item = stack.pop();
    if (Array.isArray(item)) [...item].reverse().forEach((inner) => stack.push(inner));
    else if (typeof item === "string") lines.push(scrub(item));
    else if (item instanceof Uint8Array) lines.push(`0x${toHex(item)}`);
    else if (isInteger(item) && item >= -(2n ** 64n) && item <= 2n ** 64n) lines.push(String(BigInt(item)));
  }
  return lines.length ? lines : null;
}
