// What both pages share. Text from a memo reaches a page through `add`, as textContent, and in no other way.

// oxlint-disable-next-line no-control-regex
const UNSAFE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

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

export function addLines(/** @type {Element} */ parent, /** @type {string[]} */ lines) {
  const text = add(parent, "div", "text");
  return lines.map((line) => add(text, "div", "", line));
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
