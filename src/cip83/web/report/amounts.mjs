// Sums of outputs, in words.
import { withDecimals } from "../elements.mjs";
import { tokens } from "./data.mjs";

/** @typedef {import("./data.mjs").Output} Output */

export const lovelaceIn = (/** @type {Output[]} */ outputs) => outputs.reduce((sum, { lovelace }) => sum + BigInt(lovelace), 0n);
export const adaIn = (/** @type {Output[]} */ outputs) => `${withDecimals(lovelaceIn(outputs), 6)} ada`;

/** What came in; or of one's own transaction, what went out. */
export const movedBy = (/** @type {import("./data.mjs").Result} */ result) => (result.own ? result.sent : result.paid) ?? [];

/** Each token's sum, those with a name first. They are told apart by policy, and never by name. */
export function tokensIn(/** @type {Output[]} */ outputs) {
  /** @type {Map<string, bigint>} */
  const sums = new Map();
  for (const [asset, amount] of outputs.flatMap(({ assets }) => Object.entries(assets))) {
    sums.set(asset, (sums.get(asset) ?? 0n) + BigInt(amount));
  }
  const described = Array.from(sums, ([asset, sum]) => {
    const { name, decimals, named } = tokens[asset];
    return { named, text: `${withDecimals(sum, decimals)} ${named ? "" : "of "}${name}` };
  });
  return described.sort((one, other) => Number(other.named) - Number(one.named));
}
