// The search and the dates, as the command's --grep, --since and --until have them.

/** @typedef {import("./data.mjs").Result} Result */

/** With fewer digits, an invoice's number would now and then begin a stranger's id. */
const START_OF_AN_ID = /^[0-9a-f]{6,64}$/;
const DATE = /^(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d)(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?)? ?(?:Z|UTC|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?)?)?)?$/i;

/** Unicode's case folding, which JavaScript lacks. Only the dotless i and the final sigma need care. */
export function folded(/** @type {string} */ text) {
  return text.replace(/[^ı]+/g, (run) => run.toLowerCase().toUpperCase().toLowerCase()).replaceAll("ς", "σ");
}

/** What was typed, and the ways in which it can find a result. */
export class Search {
  constructor(/** @type {string} */ typed) {
    this.text = folded(typed);
    this.address = typed.trim();
    this.id = START_OF_AN_ID.test(this.address.toLowerCase()) ? this.address.toLowerCase() : null;
  }

  begins(/** @type {string | null | undefined} */ hash) {
    return this.id !== null && Boolean(hash?.startsWith(this.id));
  }

  findsId(/** @type {Result} */ result) {
    return this.begins(result.tx_hash) || this.begins(result.parent_tx_hash);
  }

  findsAddress(/** @type {Result} */ { paid, sent }) {
    return [...(paid ?? []), ...(sent ?? [])].some(({ address }) => address === this.address);
  }

  /** Long text is cut into lines, so a match may run across them. */
  findsText(/** @type {Result} */ result) {
    result.folded ??= ["\n", ""].map((joiner) => folded(result.lines?.join(joiner) ?? ""));
    return result.folded.some((held) => held.includes(this.text));
  }

  finds(/** @type {Result} */ result) {
    return !this.text || this.findsId(result) || this.findsAddress(result) || this.findsText(result);
  }

  /** For each line, whether it holds a match or a part of one. */
  hitsIn(/** @type {string[]} */ lines) {
    if (!this.text) return lines.map(() => false);
    const parts = lines.map(folded);
    const whole = parts.join("");
    let end = 0;
    return parts.map(({ length }) => {
      const earliest = Math.max(0, end - this.text.length + 1);
      end += length;
      return length > 0 && whole.slice(earliest, end + this.text.length - 1).includes(this.text);
    });
  }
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
