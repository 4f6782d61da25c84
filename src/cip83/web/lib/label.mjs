// The rules of CIP-20 and CIP-83 for label 674, checked without a passphrase.
import { faultOfCiphertext, SALTED } from "./basic.mjs";
import { LABEL } from "./parsed.mjs";
import { capped, error, warning } from "./problems.mjs";
import { checkScalar, checkValue } from "./rules.mjs";
import { MISFIT, Pairs, pairsFrom, readable } from "./values.mjs";
import { inText, isPrintedMemo } from "./wrapping.mjs";

/** @typedef {import("../cip83.d.mts").Problem} Problem */
/**
 * @typedef {object} Label
 * @property {"plain" | "basic" | null} mode Null if nothing could open it.
 * @property {string[] | null} msg The text that could be recovered.
 * @property {Problem[]} problems
 */

/** Those that the command reads. */
const OTHER_MODES = ["cose", "crypto-msg", "envelope", "hpke", "sealed"];
const NO_MEMO = error("no-memo", "", "there is no memo here: the metadata has no label 674");
const AMONG_TEXT = warning(
  "ciphertext-without-enc",
  "674.msg",
  "holds ciphertext among other text, which no wallet will decrypt; if a memo was written out as text, give the builder the object itself",
);

/** @type {(value: unknown, code: string, path: string, message: string) => Iterable<Problem>} */
const wrongType = (value, code, path, message) => (value === MISFIT ? checkScalar(value, path) : [error(code, path, message)]);

const repeated = (/** @type {string} */ path) =>
  error("duplicate-key", path, "appears twice, and readers disagree on which counts; keep one");

/** @returns {Generator<Problem>} */
function* checkMsg(/** @type {unknown} */ msg) {
  if (!Array.isArray(msg)) {
    yield* wrongType(msg, "msg-not-array", "674.msg", 'must be an array, as in ["text"]');
    if (typeof msg === "string") yield* checkScalar(msg, "674.msg", "line-too-long");
    return;
  }
  if (!msg.length) yield error("msg-empty", "674.msg", "has no lines; give at least one");
  for (const [index, line] of msg.entries()) {
    const path = `674.msg[${index}]`;
    const hint = line instanceof Uint8Array ? ', and in JSON cardano-cli reads a string such as "0xab" as bytes' : "";
    if (typeof line === "string") yield* checkScalar(line, path, "line-too-long");
    else yield* wrongType(line, "line-not-text", path, `must be text${hint}`);
  }
}

/** @returns {Generator<Problem>} */
function* checkMap(/** @type {Pairs} */ value) {
  for (const key of ["msg", "enc"]) if (value.valuesOf(key).length > 1) yield repeated(`674.${key}`);
  if (value.has("msg")) {
    yield* checkMsg(value.get("msg"));
  } else if ([LABEL, 674, "674"].some((label) => value.has(label))) {
    yield error("msg-missing", "674", "is inside itself: the label holds a second 674; give the label only what is under 674");
  } else {
    yield error("msg-missing", "674", 'has no "msg"; add it, as in {"msg": ["text"]}');
  }
  if (value.has("enc") && typeof value.get("enc") !== "string") {
    yield* wrongType(value.get("enc"), "enc-not-text", "674.enc", 'must name a mode, such as "basic"');
  }
  yield* checkValue(pairsFrom(value.entries().filter(([key]) => key !== "msg" && key !== "enc")), "674");
}

/** With no `enc`, or with "plain" if `isDeclared`. @returns {Label} */
function withoutMode(/** @type {string[] | null} */ msg, /** @type {Problem[]} */ problems, isDeclared = false) {
  if (!msg?.[0].startsWith(SALTED)) return { mode: "plain", msg, problems };
  const isCiphertext = !isDeclared && !faultOfCiphertext(msg);
  const message = 'msg looks like ciphertext; add "enc": "basic", or no wallet will decrypt it';
  const problem = (isCiphertext ? error : warning)("ciphertext-without-enc", "674.enc", message);
  return { mode: isCiphertext ? "basic" : "plain", msg, problems: [...problems, problem] };
}

/** @returns {Label} */
function readMap(/** @type {Pairs} */ value) {
  const [msg, problems, enc] = [readable(value.get("msg")), capped(checkMap(value)), value.get("enc")];
  if (!value.has("enc") || enc === "plain") {
    const isAmongText = msg?.some((line) => line.includes(SALTED)) && !msg[0].startsWith(SALTED);
    return withoutMode(msg, isAmongText ? [...problems, AMONG_TEXT] : problems, value.has("enc"));
  }
  if (enc === "basic") {
    const fault = msg && faultOfCiphertext(msg);
    return fault ? { mode: null, msg, problems: [...problems, fault] } : { mode: enc, msg, problems };
  }
  const message = OTHER_MODES.some((name) => name === enc)
    ? `the mode ${enc} is not read here; save the memo to a file, and run \`cip83 decrypt FILE\``
    : 'the value of "enc" names no known mode; write "basic" or "plain", in lower case';
  return { mode: null, msg, problems: typeof enc === "string" ? [...problems, error("unknown-enc", "674.enc", message)] : problems };
}

/** @returns {Label} */
function readValue(/** @type {unknown} */ value) {
  if (value instanceof Pairs) return readMap(value);
  const held = inText(value);
  if (!held && isPrintedMemo(value)) {
    const message = "is a memo written out as text, which is cut or is not JSON; give the builder the object itself";
    return { mode: null, msg: null, problems: [error("not-a-map", "674", message)] };
  }
  if (!held) return withoutMode(readable(value), [...wrongType(value, "not-a-map", "674", 'must be a map, as in {"msg": ["text"]}')]);
  const label = readMap(held);
  label.problems.unshift(error("not-a-map", "674", "is a memo written out as text; give the builder the object itself"));
  return label;
}

/** @returns {Label} */
export function readLabel(/** @type {Pairs} */ labels) {
  if (!labels.has(LABEL)) return { mode: null, msg: null, problems: [NO_MEMO] };
  const label = readValue(labels.get(LABEL));
  if (labels.valuesOf(LABEL).length > 1) label.problems.unshift(repeated("674"));
  return label;
}
