// The search and the dates, as the command's --grep, --since and --until have them.

/** @typedef {import("./data.mjs").Result} Result */

/** With fewer digits, an invoice's number would now and then begin a stranger's id. */
const START_OF_AN_ID = /^[0-9a-f]{6,64}$/;
const DATE = /^(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?)? ?(?:Z|UTC|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?)?)?)?$/i;

/** Unicode's case folding, which JavaScript lacks. Only the dotless i and the final sigma need care. */
export function folded(/** @type {string} */ text) {
  return text.replace(/[^ı]+/g, (run) => run.toLowerCase().toUpperCase().toLowerCase()).replaceAll("ς", "σ");
}

/** @returns {(result: Result) => boolean} */
export function matcherOf(/** @type {string} */ typed) {
  const [text, id] = [folded(typed), typed.trim().toLowerCase()];
  const mayBeId = START_OF_AN_ID.test(id);
  return (result) => {
    if (!text || (mayBeId && [result.tx_hash, result.parent_tx_hash].some((hash) => hash?.startsWith(id)))) return true;
    if ([...(result.paid ?? []), ...(result.sent ?? [])].some(({ address }) => address === typed.trim())) return true;
    // Long text is cut into lines, so a match may run across them.
    result.folded ??= ["\n", ""].map((joiner) => folded(result.lines?.join(joiner) ?? ""));
    return result.folded.some((held) => held.includes(text));
  };
}

/** The first and the last second of a year, a month, a day or a time. Null if it is none. */
export function spanOf(/** @type {string} */ typed) {
  const parts = DATE.exec(typed.trim());
  if (!parts) return null;
  const [sign, zoneHours = 0, zoneMinutes = 0] = parts.slice(7);
  const offset = (sign === "-" ? -1 : 1) * (Number(zoneHours) * 3600 + Number(zoneMinutes) * 60);
  const given = parts.slice(1, 7).filter(Boolean).map(Number);
  const secondsOf = (/** @type {number[]} */ [year, month = 1, ...rest]) => Date.UTC(year, month - 1, ...rest) / 1000;
  const first = secondsOf(given);
  const readBack = new Date(first * 1000).toISOString().split(/\D/).map(Number);
  if (given.some((number, at) => number !== readBack[at])) return null; // As the 30th of February.
  const next = secondsOf(given.map((number, at) => (at === given.length - 1 ? number + 1 : number)));
  return { first: first - offset, last: next - 1 - offset };
}
