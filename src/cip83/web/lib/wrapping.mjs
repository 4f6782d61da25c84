// A memo that a builder has wrapped once too often: as text that holds its JSON or its CBOR, or under a second 674.
import { fromCbor } from "./cbor.mjs";
import { fromJson } from "./json.mjs";
import { LABEL } from "./parsed.mjs";
import { Cip83Error } from "./problems.mjs";
import { fromHex, isHex } from "./text.mjs";
import { converted, detailed, isDetailed, noSchema, Pairs } from "./values.mjs";

/** What a map holds under 674, if that is its only key. */
function insideItself(/** @type {unknown} */ value) {
  const [key, held] = value instanceof Pairs && value.items.length === 2 ? value.items : [];
  return [LABEL, 674, "674"].some((label) => label === key) ? (held ?? undefined) : undefined;
}

function decoded(/** @type {string} */ text) {
  if (/^[ \t\n\r]*"?[[{][ \t\n\r]*\\*["{]/.test(text)) {
    const once = fromJson(text);
    const whole = typeof once === "string" ? fromJson(once) : once;
    const held = insideItself(whole) ?? whole;
    return converted(held, isDetailed(held) ? detailed : noSchema);
  }
  const whole = /^[ab].*636d7367/i.test(text) && isHex(text) ? fromCbor(fromHex(text)) : null;
  return insideItself(whole) ?? whole;
}

/** Of text, or of the array into which a builder has cut it. Otherwise empty. */
function textOf(/** @type {unknown} */ value) {
  const parts = Array.isArray(value) ? value : [value];
  return parts.every((part) => typeof part === "string") ? parts.join("") : "";
}

/** Whether it begins as a memo does in any language's notation, even if it is cut. */
export const isPrintedMemo = (/** @type {unknown} */ value) =>
  /^[\t-\r "']*\{[\t-\r \\"']*(?:msg|enc|674)[\\"']*[\t-\r ]*(?::|=>)/.test(textOf(value));

/** The map with a `msg` that this text holds. Otherwise null. */
export function inText(/** @type {unknown} */ value) {
  try {
    const held = decoded(textOf(value));
    return held instanceof Pairs && held.has("msg") ? held : null;
  } catch (failure) {
    if (failure instanceof Cip83Error) return null;
    throw failure;
  }
}
