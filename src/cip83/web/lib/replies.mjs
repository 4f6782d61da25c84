// Blockfrost's and Koios's replies for one transaction, and other objects that hold its CBOR or its metadata.
import { fromCbor } from "./cbor.mjs";
import { fromLedger } from "./ledger.mjs";
import { byLabel, fromObject, holdsLabels, withValues } from "./objects.mjs";
import { LABEL, Parsed, SCRIPTS_FAILED, underLabel } from "./parsed.mjs";
import { error, refusal, unreadable, warning } from "./problems.mjs";
import { fromHex, isHex } from "./text.mjs";
import { converted, isObject, noSchema, Pairs, pairsOf, readable, READS_AS_BYTES } from "./values.mjs";

const SIGNS = ["json_metadata", "cbor_metadata", "metadata", "cbor", "cborHex", "auxiliary_data", "tx_hash", "status_code"];
const AMBIGUOUS = warning(
  "ambiguous-bytes",
  "674.msg",
  "in this JSON a line like 0x... may be text or bytes, and it was read as text; the CBOR would tell",
);

export function isRow(/** @type {unknown} */ value) {
  const row = isObject(value) ? pairsOf(value) : null;
  return !!row && !holdsLabels(row) && !row.has("msg") && !row.has("enc") && SIGNS.some((sign) => row.has(sign));
}

function bytesIn(/** @type {string} */ field) {
  const digits = field.replace(/^\\x/, "");
  if (!isHex(digits)) throw unreadable("the reply's CBOR is not hex, or is cut; fetch it again");
  return fromHex(digits);
}

/** A provider writes bytes as 0x..., and text that looks the same as it is. A line is taken for text. */
function fromProvidersJson(/** @type {Pairs} */ given) {
  if (given.get(LABEL) === null) {
    throw refusal([error("metadata-unavailable", "674", "the provider has no JSON for this label; ask for its CBOR")]);
  }
  const labels = withValues(given, (value) => converted(value, noSchema));
  const [lines, msg] = [given, labels].map((one) => pairsOf(one.get(LABEL))?.get("msg") ?? one.get(LABEL));
  const isBlurred = readable(msg)?.some((line) => READS_AS_BYTES.test(line));
  if (labels.get(LABEL) instanceof Pairs && Array.isArray(lines) && Array.isArray(msg)) {
    for (const [at, line] of lines.entries()) if (typeof line === "string") msg[at] = line;
  }
  return new Parsed(labels, isBlurred ? [AMBIGUOUS] : []);
}

/** Blockfrost's row for one label. Its CBOR is {label: value}, and Dingo's the value alone. */
function fromLabelsRow(/** @type {Pairs} */ row) {
  if (String(row.get("label") ?? LABEL) !== String(LABEL)) return new Parsed();
  const digits = [row.get("metadata"), row.get("cbor_metadata")].find((field) => typeof field === "string");
  if (!digits) return fromProvidersJson(underLabel(row.get("json_metadata") ?? row.get("metadata") ?? null).labels);
  const value = fromCbor(bytesIn(digits));
  return value instanceof Pairs && value.has(LABEL) ? new Parsed(value) : underLabel(value);
}

/** @returns {Parsed} */
function fromRow(/** @type {Pairs} */ row) {
  if (row.has("status_code")) throw unreadable(`this is a provider's error (${row.get("status_code")}), and no memo`);
  if (["json_metadata", "cbor_metadata", "label"].some((key) => row.has(key))) return fromLabelsRow(row);
  const [held, auxiliary] = [row.get("metadata"), pairsOf(row.get("auxiliary_data"))];
  const digits = [row.get("cborHex"), row.get("cbor"), held].find((field) => typeof field === "string");
  if (digits) return fromLedger(bytesIn(digits));
  if (row.has("auxiliary_data")) return fromObject(auxiliary?.get("metadata") ?? {});
  if (held === undefined) throw unreadable("this reply holds neither metadata nor CBOR; ask the provider for one of them");
  if (held === null || (Array.isArray(held) && !held.length)) return new Parsed();
  if (Array.isArray(held) && held.every(isRow)) return fromRows(held);
  const labels = pairsOf(held);
  return labels && row.has("tx_hash") && holdsLabels(labels) ? fromProvidersJson(byLabel(labels)) : fromObject(held);
}

export function fromRows(/** @type {unknown[]} */ values) {
  const rows = values.map((value) => pairsOf(value) ?? new Pairs([]));
  const found = rows.map(fromRow);
  const withMemo = found.filter(({ labels }) => labels.has(LABEL));
  if (withMemo.length > 1) throw unreadable(`this reply holds ${withMemo.length} memos; give one transaction's row`);
  const parsed = withMemo[0] ?? found[0] ?? new Parsed();
  const row = rows[found.indexOf(parsed)];
  const hasFailed = row?.get("valid_contract") === false || row?.get("is_valid") === false;
  if (hasFailed && !parsed.problems.includes(SCRIPTS_FAILED)) parsed.problems.push(SCRIPTS_FAILED);
  return parsed;
}
