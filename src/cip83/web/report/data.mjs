// What the scan has put into the page.
import { byId } from "../elements.mjs";

/** @typedef {{address: string, lovelace: string, assets: Record<string, string>}} Output */
/**
 * @typedef {object} Result As in JSON Lines, but with the amounts as text, which keeps every digit.
 * @property {string | null} tx_hash
 * @property {string} status
 * @property {string | null} mode
 * @property {string[] | null} lines
 * @property {import("../cip83.mjs").Problem[]} problems
 * @property {Output[]} [paid]
 * @property {Output[]} [sent]
 * @property {string[]} [msg]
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
/** @typedef {{addresses: string[], filters: string[], network: string | null, explorer: string | null, made: number}} About */
/** @typedef {Record<string, {name: string, decimals: number, named: boolean}>} Tokens */

/** @type {{about: About, results: Result[], tokens: Tokens, notices: string[]}} */
const data = JSON.parse(byId("data").textContent ?? "");

/** Of one transaction's results only the last counts, unless that takes it back. No search changes this. */
function markVoided(/** @type {Result[]} */ all) {
  /** @type {Map<string, Result>} */
  const later = new Map();
  for (const result of [...all].reverse()) {
    const next = later.get(result.tx_hash ?? "");
    if (result.rolled_back || next?.voided === "rolled back") result.voided = "rolled back";
    else if (next) result.voided = "repeated";
    if (result.tx_hash) later.set(result.tx_hash, result);
  }
  return all;
}

export const results = markVoided(data.results);
export const about = data.about;
export const tokens = data.tokens;
export const notices = data.notices;

/** A date can show only so large a time. */
export const timeOf = (/** @type {Result} */ { time }) => (time !== undefined && Math.abs(time) < 2 ** 37 ? time : null);
export const date = (/** @type {number} */ time) => `${new Date(time * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`;
export const isLocked = (/** @type {Result} */ result) => Boolean(!result.lines && result.msg);
