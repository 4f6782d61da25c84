// What both pages share. Text from a memo reaches a page through `add`, as textContent, and in no other way.

// Controls, and what overrides the direction of text. The marks that right-to-left keyboards type are harmless.
// oxlint-disable-next-line no-control-regex
const UNSAFE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;
const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;

/** Typed as an input, which has all that the pages use of any element. */
export const byId = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

export const count = (/** @type {number | bigint} */ number) => number.toLocaleString("en");

export function counted(/** @type {number} */ number, /** @type {string} */ noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/** @param {Element} parent @param {string} tag @param {string} className */
export function add(parent, tag, className, text = "") {
  const node = parent.appendChild(document.createElement(tag));
  node.className = className;
  node.textContent = text.replace(UNSAFE, (char) => "\\u" + char.charCodeAt(0).toString(16).padStart(4, "0"));
  return node;
}

/** A memo is cut into lines anywhere. So in one that runs right to left, a line does too unless it is wholly foreign. */
export function addLines(/** @type {Element} */ parent, /** @type {string[]} */ lines) {
  const text = add(parent, "div", "text");
  text.dir = RIGHT_TO_LEFT.test(lines.join("").match(/\p{L}/u)?.[0] ?? "") ? "rtl" : "ltr";
  return lines.map((line) => {
    const followsMemo = text.dir === "rtl" && (RIGHT_TO_LEFT.test(line) || !/\p{L}/u.test(line));
    return Object.assign(add(text, "div", "", line), { dir: followsMemo ? "rtl" : "auto" });
  });
}

export function addProblems(/** @type {Element} */ parent, /** @type {import("./cip83.mjs").Problem[]} */ problems) {
  for (const { severity, path, message, code } of problems) {
    add(parent, "p", `problem ${severity}`, `${severity}: ${path ? `${path}: ` : ""}${message} [${code}]`);
  }
}

/** With two decimals at least, and no more than it needs. */
export function withDecimals(/** @type {bigint} */ amount, /** @type {number} */ decimals) {
  const unit = 10n ** BigInt(decimals);
  const fraction = String(amount % unit).padStart(decimals, "0").replace(/(?<=..)0+$/, "");
  return decimals ? `${count(amount / unit)}.${fraction}` : count(amount);
}

export function onSubmit(/** @type {string} */ id, /** @type {() => Promise<void>} */ action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    void action();
  });
}
