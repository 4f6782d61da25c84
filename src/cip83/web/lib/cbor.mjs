// CBOR into values. Nothing recurses, since legal metadata nests deeper than the stack.
import { NESTING } from "./limits.mjs";
import { unreadable } from "./problems.mjs";
import { fromAnyUtf8 } from "./text.mjs";
import { FORBIDDEN, Pairs } from "./values.mjs";

const [UINT, NINT, BYTES, TEXT, ARRAY, MAP, TAG] = [0, 1, 2, 3, 4, 5, 6];
const BREAK = 0xff;
const SIMPLE_VALUES = new Map([[0xf4, false], [0xf5, true], [0xf6, null]]);

/** @typedef {{major: number, argument: bigint, due: number, items: unknown[]}} Open An item whose parts are to come. */

export class Tagged {
  constructor(/** @type {bigint} */ tag, /** @type {unknown} */ value) {
    this.tag = tag;
    this.value = value;
  }

  /** So that it is not taken for a map. */
  get [Symbol.toStringTag]() {
    return "Tagged";
  }
}

const damaged = () => unreadable("the CBOR is cut or damaged; copy all of it");

class Reader {
  constructor(/** @type {Uint8Array} */ data) {
    this.data = data;
    this.at = 0;
  }

  take(/** @type {number} */ count) {
    if (count > this.data.length - this.at) throw damaged();
    this.at += count;
    return this.data.subarray(this.at - count, this.at);
  }

  /** Null for an indefinite length. */
  argument(/** @type {number} */ first) {
    const [major, info] = [first >> 5, first & 31];
    if (info === 31 && major >= BYTES && major <= MAP) return null;
    if (info >= 28) throw damaged();
    if (info < 24) return BigInt(info);
    return this.take(2 ** (info - 24)).reduce((sum, byte) => (sum << 8n) + BigInt(byte), 0n);
  }

  /** A string's bytes, which may come in chunks. */
  content(/** @type {number} */ major, /** @type {bigint | null} */ length) {
    if (length !== null) return this.take(Number(length));
    const chunks = [];
    for (let first; (first = this.take(1)[0]) !== BREAK; ) {
      const size = this.argument(first);
      if (first >> 5 !== major || size === null) throw damaged();
      chunks.push([...this.take(Number(size))]);
    }
    return Uint8Array.from(chunks.flat());
  }

  /** @returns {{value: unknown} | Open} */
  next(/** @type {number} */ first) {
    const [major, argument] = [first >> 5, this.argument(first)];
    if (major === UINT) return { value: argument };
    if (major === NINT) return { value: -1n - (argument ?? 0n) };
    if (major === BYTES) return { value: this.content(major, argument) };
    if (major === TEXT) return { value: fromAnyUtf8(this.content(major, argument)) };
    if (major > TAG) return { value: SIMPLE_VALUES.has(first) ? SIMPLE_VALUES.get(first) : FORBIDDEN };
    const count = argument === null ? Infinity : Number(argument);
    return { major, argument: argument ?? 0n, due: major === TAG ? 1 : major === MAP ? 2 * count : count, items: [] };
  }
}

function finished(/** @type {Open} */ { major, argument, items }) {
  if (major === ARRAY) return items;
  if (major === TAG) return new Tagged(argument, items[0]);
  if (items.length % 2) throw damaged();
  return new Pairs(items);
}

/** The bytes must be one whole item. Integers are bigints, and maps are Pairs. */
export function fromCbor(/** @type {Uint8Array} */ data) {
  const reader = new Reader(data);
  /** @type {Open[]} */
  const open = [{ major: ARRAY, argument: 1n, due: 1, items: [] }];
  for (let top = open[0]; open.length > 1 || !top.items.length; top = open[open.length - 1]) {
    const first = top.items.length === top.due ? null : reader.take(1)[0];
    if (first === null || (first === BREAK && top.due === Infinity)) {
      open.pop();
      open[open.length - 1].items.push(finished(top));
      continue;
    }
    const item = reader.next(first);
    if ("value" in item) top.items.push(item.value);
    else if (open.push(item) > NESTING + 4) throw unreadable("the CBOR nests too deep");
  }
  if (reader.at < data.length) throw damaged();
  return open[0].items[0];
}
