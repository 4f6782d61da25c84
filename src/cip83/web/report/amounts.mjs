// Amounts of ada and tokens: their sums, and their words.
import { withDecimals } from "../elements.mjs";
import { tokens } from "./data.mjs";

/** @typedef {import("./data.mjs").Value} Value */
/** @typedef {import("./data.mjs").Result} Result */
/** @typedef {Map<string, bigint>} Sums By token. Tokens are told apart by policy, and never by name. */

/** The key of lovelace among the tokens. */
const ADA = "";

/** `part` gives what counts of each single amount. @returns {Sums} */
export function sumOf(/** @type {Value[]} */ values, part = (/** @type {bigint} */ amount) => amount) {
  const sums = new Map();
  for (const { lovelace, assets } of values) {
    for (const [asset, amount] of [[ADA, lovelace], ...Object.entries(assets)]) {
      sums.set(asset, (sums.get(asset) ?? 0n) + part(BigInt(amount)));
    }
  }
  return sums;
}

/** The change in balance, or else what others paid. The outputs of one's own transaction give no figure. */
export function figureOf(/** @type {Result} */ { net, own, paid }) {
  if (net) return sumOf([net]);
  return paid && !own ? sumOf(paid) : null;
}

function inDigits(/** @type {bigint} */ amount, /** @type {number} */ decimals, /** @type {boolean} */ isSigned) {
  if (amount < 0n) return `−${withDecimals(-amount, decimals)}`;
  return `${isSigned && amount ? "+" : ""}${withDecimals(amount, decimals)}`;
}

export const lovelaceIn = (/** @type {Sums} */ sums) => sums.get(ADA) ?? 0n;
export const inAda = (/** @type {bigint} */ lovelace, isSigned = false) => `${inDigits(lovelace, 6, isSigned)} ada`;
export const adaIn = (/** @type {Sums} */ sums, isSigned = false) => inAda(lovelaceIn(sums), isSigned);

/** Each token whose sum is not zero, those with a name first. */
export function tokensIn(/** @type {Sums} */ sums, isSigned = false) {
  const held = [...sums].filter(([asset, sum]) => asset !== ADA && sum);
  const described = held.map(([asset, sum]) => {
    const { name, decimals, named } = tokens[asset];
    return { named, text: `${inDigits(sum, decimals, isSigned)} ${named ? "" : "of "}${name}` };
  });
  return described.sort((one, other) => Number(other.named) - Number(one.named));
}
