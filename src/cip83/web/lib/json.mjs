// JSON text into values. JSON.parse would drop a repeated key, and round a large integer.
import { NUMBER_DIGITS } from "./limits.mjs";
import { unreadable } from "./problems.mjs";
import { FORBIDDEN, Pairs } from "./values.mjs";

/** A string, a bracket, or a number or word. Commas and colons say nothing once the text is known to be JSON. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[-+.\w]+/g;
/** A whole string, or else what copying does to JSON: a quote that opens none, a curly one, or a last comma. */
const SLIP = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"|(")|[[{,:]\s*([“”„‘’])|(,)(?=\s*(?:[\]}]|$))/g;

/** Each engine words these in its own way, and some give no line. */
function slipIn(/** @type {string} */ text) {
  for (const { 0: found, 1: unclosed, 2: curly, 3: comma, index } of text.matchAll(SLIP)) {
    const where = () => `on line ${text.slice(0, index + found.length).split("\n").length}`;
    if (unclosed) return `a string is not closed, ${where()}`;
    if (curly) return `its quotes are curly and must be straight, ${where()}`;
    if (comma) return `a comma has nothing after it, ${where()}`;
  }
  const tokens = text.match(TOKEN) ?? [];
  const count = (/** @type {string} */ brackets) => tokens.filter((token) => brackets.includes(token)).length;
  return count("[{") > count("]}") ? "a bracket is not closed, as when its end is missing" : null;
}

function scalarOf(/** @type {string} */ token) {
  if (/^-?\d+$/.test(token)) {
    if (token.length > NUMBER_DIGITS) throw unreadable(`a number is longer than the limit of ${NUMBER_DIGITS} digits`);
    return BigInt(token);
  }
  const value = JSON.parse(token);
  // cardano-cli takes 1.0 as 1. From 2^53 on, such a number has lost digits.
  return typeof value !== "number" || Number.isSafeInteger(value) ? value : FORBIDDEN;
}

/** Each object becomes Pairs. */
export function fromJson(/** @type {string} */ text) {
  try {
    JSON.parse(text);
  } catch (failure) {
    throw unreadable(`this is not valid JSON (${slipIn(text) ?? Object(failure).message}); mend it, or get a complete copy`);
  }
  /** @type {unknown[][]} The items of each array or object that is open. */
  const open = [[]];
  for (const [token] of text.matchAll(TOKEN)) {
    if (token === "[" || token === "{") {
      open.push([]);
      continue;
    }
    const closed = token === "]" || token === "}" ? open.pop() : undefined;
    const value = closed && token === "}" ? new Pairs(closed) : (closed ?? scalarOf(token));
    open[open.length - 1].push(value);
  }
  return open[0][0];
}
