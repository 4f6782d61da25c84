// The ledger's own CBOR: a transaction, auxiliary data, metadata or a label's value.
import { fromCbor, Tagged } from "./cbor.mjs";
import { LABEL, Parsed, SCRIPTS_FAILED, underLabel } from "./parsed.mjs";
import { error, unreadable } from "./problems.mjs";
import { Pairs } from "./values.mjs";

const [INPUTS, OUTPUTS, FEE, AUXILIARY_HASH, SUB_TRANSACTIONS] = [0n, 1n, 2n, 7n, 23n];
const AUXILIARY_TAG = 259n;

const untagged = (/** @type {unknown} */ value) => (value instanceof Tagged ? value.value : value);

/** @returns {value is Pairs} */
function isBody(/** @type {unknown} */ value) {
  if (!(value instanceof Pairs) || value.has(LABEL)) return false;
  return Array.isArray(untagged(value.get(INPUTS))) && Array.isArray(value.get(OUTPUTS)) && typeof value.get(FEE) === "bigint";
}

/** Of auxiliary data in any of its three forms. */
function labelsIn(/** @type {unknown} */ auxiliary) {
  let labels = auxiliary;
  if (Array.isArray(auxiliary) && auxiliary.length === 2) {
    labels = auxiliary[0];
  } else if (auxiliary instanceof Tagged && auxiliary.tag === AUXILIARY_TAG && auxiliary.value instanceof Pairs) {
    labels = auxiliary.value.has(0n) ? auxiliary.value.get(0n) : new Pairs([]);
  }
  if (labels instanceof Pairs) return labels;
  throw unreadable("this CBOR is no transaction, metadata or memo; give a whole transaction, as hex");
}

function refuseMemosOfSubTransactions(/** @type {Pairs} */ body) {
  const subs = untagged(body.get(SUB_TRANSACTIONS));
  if (Array.isArray(subs) && subs.some((sub) => Array.isArray(sub) && sub[2] && labelsIn(sub[2]).has(LABEL))) {
    throw unreadable("a sub-transaction has a memo of its own; read this transaction with `cip83 scan`");
  }
}

/** WebCrypto has no BLAKE2b, so the body's hash of its auxiliary data is only checked for being there. */
function fromTransaction(/** @type {Pairs} */ body, /** @type {unknown[]} */ rest) {
  refuseMemosOfSubTransactions(body);
  const auxiliary = rest.filter((part) => typeof part !== "boolean").at(-1) ?? null;
  const problems = [];
  if (body.has(AUXILIARY_HASH) !== (auxiliary !== null)) {
    const message = "the body and the auxiliary data do not agree, so the ledger would refuse it; build it again";
    problems.push(error("aux-hash-mismatch", "", message));
  }
  if (rest.includes(false)) problems.push(SCRIPTS_FAILED);
  return new Parsed(auxiliary === null ? undefined : labelsIn(auxiliary), problems);
}

export function fromLedger(/** @type {Uint8Array} */ data) {
  const value = fromCbor(data);
  if (Array.isArray(value) && value.length >= 3 && isBody(value[0])) return fromTransaction(value[0], value.slice(1));
  if (isBody(value)) return fromTransaction(value, []);
  const labels = labelsIn(value);
  const keys = labels.keys();
  const hasNoLabel = keys.length > 0 && !keys.some((key) => typeof key === "bigint");
  const isLabelsValue = labels === value && !keys.includes(LABEL) && (keys.includes("msg") || hasNoLabel);
  return isLabelsValue ? underLabel(value) : new Parsed(labels);
}
