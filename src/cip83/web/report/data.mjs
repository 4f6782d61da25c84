// What the scan has put into the page.
import { byId } from "../elements.mjs";

/** @typedef {{lovelace: string, assets: Record<string, string>}} Value */
/** @typedef {Value & {address: string}} Output */
/**
 * @typedef {object} Result As in JSON Lines, but with the amounts as text, which keeps every digit.
 * @property {string | null} tx_hash
 * @property {string} status
 * @property {string | null} mode
 * @property {string[] | null} lines
 * @property {import("../cip83.mjs").Problem[]} problems
 * @property {Output[]} [paid]
 * @property {Output[]} [sent]
 * @property {Value} [net]
 * @property {string} [fee]
 * @property {string[]} [msg]
 * @property {string} [label] As JSON text.
 * @property {string} [source]
 * @property {string} [opened_with]
 * @property {string} [parent_tx_hash]
 * @property {number} [slot]
 * @property {number} [block]
 * @property {number} [time]
 * @property {boolean} [own]
 * @property {boolean} [rolled_back]
 * @property {"rolled back" | "repeated"} [voided] Why it counts in no total.
 * @property {string[]} [folded] What a search looks in, once it has been worked out.
 */
/** @typedef {{addresses: string[], filters: string[], network: string | null, explorer: string | null, has_provider: boolean, made: number}} About */
/** @typedef {Record<string, {name: string, decimals: number, named: boolean}>} Tokens */

/** @type {{about: About, results: Result[], tokens: Tokens, span: string | null, notices: string[]}} */
const data = JSON.parse(byId("data").textContent ?? "");

/** Of one transaction's results the first counts, until a later one takes it back. No search changes this. */
function markVoided(/** @type {Result[]} */ all) {
  /** @type {Map<string, Result[]>} */
  const standing = new Map();
  for (const result of all) {
    const its = standing.get(result.tx_hash ?? "") ?? [];
    if (its.length) result.voided = "repeated";
    its.push(result);
    if (result.rolled_back) for (const undone of its.splice(0)) undone.voided = "rolled back";
    if (result.tx_hash) standing.set(result.tx_hash, its);
  }
  return all;
}

export const results = markVoided(data.results);
export const about = data.about;
export const tokens = data.tokens;
export const span = data.span;
export const notices = data.notices;

/** A date can show only so large a time. */
export const timeOf = (/** @type {Result} */ { time }) => (time !== undefined && Math.abs(time) < 2 ** 37 ? time : null);
export const date = (/** @type {number} */ time) => `${new Date(time * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`;
export const isLocked = (/** @type {Result} */ result) => Boolean(!result.lines && result.msg);
