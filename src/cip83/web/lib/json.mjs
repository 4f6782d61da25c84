// JSON text into values. JSON.parse would drop a repeated key, and round a large integer.
import { NUMBER_DIGITS } from "./limits.mjs";
import { unreadable } from "./problems.mjs";
import { FORBIDDEN, Pairs } from "./values.mjs";

/** A string, a bracket, or a number or word. Commas and colons say nothing once the text is known to be JSON. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[-+.\w]+/g;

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
    throw unreadable(`this is not valid JSON (${Object(failure).message}); copy all of it`);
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
