// Cutting text into lines that the ledger accepts.
import { METADATA_BYTES, STRING_BYTES } from "./limits.mjs";
import { error, refusal } from "./problems.mjs";
import { atLineEnds, scrub, utf8 } from "./text.mjs";
import { READS_AS_BYTES } from "./values.mjs";

/** What a reader sees as single characters, or the code points of one that is longer than a line. */
function unitsOf(/** @type {string} */ line) {
  if (utf8(line).length === line.length || !Intl.Segmenter) return [...line];
  const clusters = Array.from(new Intl.Segmenter().segment(line), ({ segment }) => segment);
  return clusters.flatMap((cluster) => (utf8(cluster).length <= STRING_BYTES ? [cluster] : [...cluster]));
}

/** Where the piece that begins at `start` may end, the best first: the line's end, a space, anywhere. */
function cutsFrom(/** @type {string[]} */ units, /** @type {number} */ start) {
  const ends = [];
  for (let end = start, size = 0; end < units.length; end += 1) {
    size += utf8(units[end]).length;
    if (size > STRING_BYTES) break;
    ends.unshift(end + 1);
  }
  const afterSpaces = ends.filter((end) => units[end - 1] === " " || units[end - 1] === "\u3000");
  return [...ends.filter((end) => end === units.length), ...afterSpaces, ...ends];
}

/** No piece is 0x and hex alone, which cardano-cli would take as bytes. */
function split(/** @type {string} */ line) {
  if (utf8(line).length <= STRING_BYTES) return [line];
  const units = unitsOf(line);
  const isBytes = (/** @type {number} */ from, to = units.length) =>
    to - from <= STRING_BYTES && READS_AS_BYTES.test(units.slice(from, to).join(""));
  const pieces = [];
  for (let start = 0; start < units.length; ) {
    const cuts = cutsFrom(units, start).filter((cut) => !isBytes(start, cut));
    const end = cuts.find((cut) => !isBytes(cut)) ?? cuts[0];
    pieces.push(units.slice(start, end).join(""));
    start = end;
  }
  return pieces;
}

/** @type {typeof import("../cip83.d.mts").splitLines} */
export function splitLines(text) {
  const lines = typeof text === "string" ? atLineEnds(text) : text;
  if (!Array.isArray(lines) || lines.some((line) => typeof line !== "string")) {
    throw new TypeError("a memo is a string, or an array of strings");
  }
  if (lines.some((line) => scrub(line) !== line)) {
    throw refusal([error("invalid-utf8", "674.msg", "the text holds half a character; never cut a string by length")]);
  }
  if (utf8(lines.join("\n")).length >= METADATA_BYTES / 8) {
    throw refusal([error("too-large", "", "the text is larger than a whole transaction; shorten the memo")]);
  }
  return lines.flatMap(split);
}
