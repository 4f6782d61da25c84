// Metadata as objects or Maps: all the labels, or the value of label 674 alone.
import { fromJson } from "./json.mjs";
import { LABEL, Parsed, underLabel } from "./parsed.mjs";
import { unreadable } from "./problems.mjs";
import { asItStands, converted, detailed, isDetailed, isObject, noSchema, pairsFrom, pairsOf } from "./values.mjs";

/** @typedef {import("./values.mjs").Pairs} Pairs */

const FOREIGN =
  'this is not metadata, a value with "msg", or a provider\'s reply; await a Promise, and of an SDK\'s object give its CBOR as hex';

/** With each label as a bigint, if it is a number. */
export function byLabel(/** @type {Pairs} */ pairs) {
  const isLabel = (/** @type {unknown} */ key) => typeof key !== "object" && /^(?:[1-9]\d{0,39}|0)$/.test(String(key));
  return pairsFrom(pairs.entries().map(([key, value]) => [isLabel(key) ? BigInt(String(key)) : key, value]));
}

/** Whether the keys are labels, or are meant to be. */
export function holdsLabels(/** @type {Pairs} */ pairs) {
  const keys = byLabel(pairs).keys();
  if (keys.includes(LABEL)) return true;
  if (keys.includes("msg") || keys.includes("enc")) return false;
  return !keys.length || keys.some((key) => typeof key !== "object" && /^\s*[-+]*\d+\s*$/.test(String(key)));
}

export function withValues(/** @type {Pairs} */ labels, /** @type {(value: unknown) => unknown} */ change) {
  return pairsFrom(labels.entries().map(([label, value]) => [label, change(value)]));
}

/** cardano-serialization-lib gives each label's value as text that holds the detailed schema. */
function isFromSerializationLib(/** @type {Pairs} */ labels) {
  const isSerialized = (/** @type {unknown} */ value) => typeof value === "string" && /^\{"(map|list|string|int|bytes)":/.test(value);
  return labels.entries().every(([, value]) => isSerialized(value));
}

/** Such as an SDK's own object or a Promise. It may hold a memo, so it must not be said to have none. */
function isForeign(/** @type {unknown} */ input, /** @type {Pairs | null} */ pairs) {
  if (typeof input !== "object" || input === null || Array.isArray(input)) return false;
  if (!pairs) return true;
  if (!pairs.items.length) return input !== pairs && isObject(input) && !["Object", undefined].includes(input.constructor?.name);
  return !holdsLabels(pairs) && !pairs.has("msg") && !pairs.has("enc") && !isDetailed(input);
}

export function fromObject(/** @type {unknown} */ input) {
  const pairs = pairsOf(input);
  if (isForeign(input, pairs)) throw unreadable(FOREIGN);
  let labels = pairs && holdsLabels(pairs) ? byLabel(pairs) : underLabel(input).labels;
  if (isFromSerializationLib(labels)) labels = withValues(labels, (value) => fromJson(String(value)));
  const telling = labels.has(LABEL) ? labels.valuesOf(LABEL) : labels.entries().map(([, value]) => value);
  const notation = telling.every(isDetailed) ? detailed : input instanceof Map ? asItStands : noSchema;
  return new Parsed(withValues(labels, (value) => converted(value, notation)));
}
