"use strict";
// Everything from a memo reaches the page through textContent, and in no other way.
const PAGE = 100;
const STATUSES = ["plain", "decrypted", "locked", "unsupported", "invalid"];
const UNSAFE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const UNCLEAN = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]/;

const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const { results, notices } = JSON.parse(byId("data").textContent);
let matching = results;
let first = 0;
let opening = false;

function add(parent, tag, className, text = "") {
  const node = parent.appendChild(document.createElement(tag));
  node.className = className;
  node.textContent = text.replace(UNSAFE, (c) => "\\u" + c.charCodeAt(0).toString(16).padStart(4, "0"));
  return node;
}

function ada(lovelace) {
  const fraction = String(lovelace % 1000000n).padStart(6, "0").replace(/0{1,4}$/, "");
  return `${count(lovelace / 1000000n)}.${fraction} ada`;
}

const lovelaceOf = (result) => result.paid.reduce((sum, payment) => sum + BigInt(payment.lovelace), 0n);

function drawPayment(card, facts, result) {
  add(facts, "span", result.own ? "amount own" : "amount", ada(lovelaceOf(result)));
  if (result.own) add(card, "p", "quiet", "Signed by the address's own key, so this may be change. It is not in the total.");
  for (const [name, amount] of result.paid.flatMap((payment) => Object.entries(payment.assets))) {
    add(card, "p", "id", `and ${count(BigInt(amount))} of ${name}`);
  }
}

// Of what matches the search and the status. A transaction counts once, and not if it was taken back.
function drawTotal() {
  const standing = new Map();
  for (const result of matching.filter((r) => r.paid)) {
    if (result.rolled_back) standing.delete(result.tx_hash);
    else standing.set(result.tx_hash, result);
  }
  const paying = [...standing.values()].filter((result) => !result.own && result.paid.length);
  const own = [...standing.values()].filter((result) => result.own).length;
  const total = paying.reduce((sum, result) => sum + lovelaceOf(result), 0n);
  const transactions = `${count(paying.length)} ${paying.length === 1 ? "transaction" : "transactions"}`;
  byId("total").textContent = `Total ${ada(total)}, in ${transactions}` + (own ? `; ${count(own)} of your own left out` : "");
}

function drawMemo(list, result) {
  const card = add(list, "li", "");
  const facts = add(card, "div", "facts quiet");
  add(facts, "span", "status " + result.status, result.status);
  if (result.mode && result.mode !== "plain") add(facts, "span", "", "mode " + result.mode);
  if (result.opened_with === "default") add(facts, "span", "warning", "opened with default (the public passphrase)");
  else if (result.opened_with) add(facts, "span", "", "opened with " + result.opened_with);
  if (result.time < 2 ** 37) {
    add(facts, "span", "", new Date(result.time * 1000).toISOString().slice(0, 19).replace("T", " ") + " UTC");
  }
  for (const name of ["slot", "block"]) if (name in result) add(facts, "span", "", `${name} ${result[name]}`);
  if (result.lines) {
    const text = add(card, "div", "text");
    for (const line of result.lines) add(text, "div", "", line);
  } else if (result.msg) {
    const details = add(card, "details", "payload");
    add(details, "summary", "", "What is on chain");
    add(details, "div", "", result.msg.join(""));
  }
  if (result.paid) drawPayment(card, facts, result);
  for (const { severity, path, message, code } of result.problems) {
    add(card, "p", "problem " + severity, `${severity}: ${path ? path + ": " : ""}${message} [${code}]`);
  }
  add(card, "div", "id", result.tx_hash ?? result.source ?? "");
}

function drawPage() {
  const last = Math.min(first + PAGE, matching.length);
  const list = byId("memos");
  list.replaceChildren();
  for (const result of matching.slice(first, last)) drawMemo(list, result);
  byId("range").textContent = last ? `${count(first + 1)}–${count(last)} of ${count(matching.length)}` : "No memo matches";
  // A disabled button would drop the keyboard's focus.
  byId("previous").setAttribute("aria-disabled", first === 0);
  byId("next").setAttribute("aria-disabled", last === matching.length);
  byId("more").hidden = last === matching.length;
}

function turn(step) {
  if (first + step >= 0 && first + step < matching.length) first += step;
  drawPage();
}

function searchable(result) {
  result.words ??= [result.lines?.join("\n"), result.lines?.join(""), result.tx_hash, result.mode]
    .concat(result.problems.map((problem) => problem.code + " " + problem.message))
    .join("\n")
    .toLowerCase();
  return result.words;
}

function filter() {
  const words = byId("search").value.trim().toLowerCase();
  const status = byId("status").value;
  matching = results.filter((r) => (!status || r.status === status) && (!words || searchable(r).includes(words)));
  first = 0;
  drawTotal();
  drawPage();
}

const isLocked = (result) => result.mode === "basic" && !result.lines && result.msg;

function drawSummary() {
  const totals = STATUSES.map((status) => [status, results.filter((r) => r.status === status).length]);
  const present = totals.filter(([, total]) => total).map(([status, total]) => `${count(total)} ${status}`);
  const all = `${count(results.length)} ${results.length === 1 ? "memo" : "memos"}`;
  byId("summary").textContent = all + (present.length ? ": " + present.join(", ") : "");
  const chosen = byId("status").value;
  const options = totals.map(([status, total]) => new Option(`${status} (${count(total)})`, status));
  byId("status").replaceChildren(new Option("all", ""), ...options);
  byId("status").value = chosen;
}

// Good padding proves little, so only clean text counts, as in the library.
function linesOf(text) {
  try {
    const value = JSON.parse(text);
    if (typeof value === "string") return [value];
    if (Array.isArray(value) && value.every((line) => typeof line === "string")) return value;
  } catch {
    // Bare text is in circulation too.
  }
  return UNCLEAN.test(text) ? null : text.replace(/(\r\n|\r|\n)$/, "").split(/\r\n|\r|\n/);
}

async function decrypt(msg, passphrase) {
  try {
    const payload = Uint8Array.from(atob(msg.join("")), (c) => c.charCodeAt(0));
    const derivation = { name: "PBKDF2", hash: "SHA-256", iterations: 10000, salt: payload.slice(8, 16) };
    const bits = await crypto.subtle.deriveBits(derivation, passphrase, 384);
    const key = await crypto.subtle.importKey("raw", bits.slice(0, 32), "AES-CBC", false, ["decrypt"]);
    const plain = await crypto.subtle.decrypt({ name: "AES-CBC", iv: bits.slice(32) }, key, payload.slice(16));
    return linesOf(new TextDecoder("utf-8", { fatal: true }).decode(plain));
  } catch {
    return null;
  }
}

async function openLocked() {
  const secret = new TextEncoder().encode(byId("passphrase").value);
  const passphrase = await crypto.subtle.importKey("raw", secret, "PBKDF2", false, ["deriveBits"]);
  const openedWith = byId("passphrase").value === "cardano" ? "default" : "the passphrase typed here";
  const locked = matching.filter(isLocked);
  let tried = 0;
  let opened = 0;
  while (opening && tried < locked.length) {
    const batch = locked.slice(tried, tried + 16);
    const found = await Promise.all(batch.map((result) => decrypt(result.msg, passphrase)));
    batch.forEach((result, index) => {
      if (!found[index]) return;
      const status = result.status === "locked" ? "decrypted" : result.status;
      Object.assign(result, { lines: found[index], status, opened_with: openedWith, words: null });
      opened += 1;
    });
    tried += batch.length;
    byId("progress").textContent = `Tried ${count(tried)} of ${count(locked.length)}, opened ${count(opened)}`;
    if (found.some(Boolean) && tried <= PAGE) drawPage();
  }
  byId("progress").textContent = locked.length
    ? `The passphrase opened ${count(opened)} of ${count(tried)} locked memos.`
    : "No locked basic memo matches the search and the status.";
  if (opened) byId("passphrase").value = "";
}

byId("unlock").addEventListener("submit", async (event) => {
  event.preventDefault();
  opening = !opening;
  if (!opening) return;
  byId("open").textContent = "Stop";
  if (crypto.subtle) await openLocked();
  else byId("progress").textContent = "This browser decrypts only on a page from a file or from https.";
  opening = false;
  byId("open").textContent = "Open locked memos";
  drawSummary();
  drawPage(); // Not filtered again, so that what was just opened stays in view.
});
byId("search").addEventListener("input", filter);
byId("status").addEventListener("change", filter);
byId("previous").addEventListener("click", () => turn(-PAGE));
byId("next").addEventListener("click", () => turn(PAGE));
byId("more").addEventListener("click", () => {
  turn(PAGE);
  byId("next").focus();
});

byId("total").hidden = !results.some((result) => result.paid);
byId("unlock").hidden = !results.some(isLocked);
byId("notices").hidden = notices.length === 0;
for (const notice of notices) add(byId("notices").querySelector("ul"), "li", "", notice);
drawSummary();
drawTotal();
drawPage();
