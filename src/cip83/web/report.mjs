// The report of `cip83 scan --format html`.
import { Cip83Error, decrypt } from "./cip83.mjs";
import { add, addLines, addProblems, byId, count, counted, withDecimals } from "./elements.mjs";

/**
 * @typedef {object} Result As in JSON Lines, but with the amounts as text, which keeps every digit.
 * @property {string | null} tx_hash
 * @property {string} status
 * @property {string | null} mode
 * @property {string[] | null} lines
 * @property {import("./cip83.mjs").Problem[]} problems
 * @property {{lovelace: string, assets: Record<string, string>}[]} [paid]
 * @property {string[]} [msg]
 * @property {string} [source]
 * @property {string} [opened_with]
 * @property {string} [parent_tx_hash]
 * @property {number} [slot]
 * @property {number} [block]
 * @property {number} [time]
 * @property {boolean} [own]
 * @property {boolean} [rolled_back]
 * @property {string} [words] What a search looks in, once it has been worked out.
 */
/** @typedef {{addresses: string[], network: string | null, explorer: string | null, made: number}} About */
/** @typedef {Record<string, {name: string, decimals: number, named: boolean}>} Tokens */

const PAGE = 100;
const STATUSES = ["plain", "decrypted", "locked", "unsupported", "invalid", "no-memo"];

/** @type {{about: About, results: Result[], tokens: Tokens, notices: string[]}} */
const { about, results, tokens, notices } = JSON.parse(byId("data").textContent ?? "");
let matching = results;
let first = 0;
let opening = false;

const ada = (/** @type {bigint} */ lovelace) => `${withDecimals(lovelace, 6)} ada`;
const date = (/** @type {number} */ time) => `${new Date(time * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`;
const lovelaceOf = (/** @type {Result} */ { paid = [] }) => paid.reduce((sum, { lovelace }) => sum + BigInt(lovelace), 0n);

/** Each token's sum in words, those with a name first. They are told apart by policy, and never by name. */
function tokensIn(/** @type {Result[]} */ paying) {
  /** @type {Map<string, bigint>} */
  const sums = new Map();
  for (const [asset, amount] of paying.flatMap(({ paid = [] }) => paid.flatMap(({ assets }) => Object.entries(assets)))) {
    sums.set(asset, (sums.get(asset) ?? 0n) + BigInt(amount));
  }
  const described = Array.from(sums, ([asset, sum]) => {
    const { name, decimals, named } = tokens[asset];
    return { named, text: `${withDecimals(sum, decimals)} ${named ? "" : "of "}${name}` };
  });
  return described.sort((one, other) => Number(other.named) - Number(one.named));
}

function drawPayment(/** @type {Element} */ card, /** @type {Element} */ facts, /** @type {Result} */ result) {
  add(facts, "span", result.own ? "amount own" : "amount", ada(lovelaceOf(result)));
  for (const { named, text } of tokensIn([result])) add(card, "p", named ? "amount token" : "id", `and ${text}`);
  if (result.own) add(card, "p", "quiet", "Signed by the address's own key, so this may be change. It is not in the total.");
}

/** Of what matches the search and the status. A transaction counts once, and not if it was taken back. */
function drawTotal() {
  /** @type {Map<string | null, Result>} */
  const standing = new Map();
  const shown = new Set(matching);
  for (const result of results.filter((one) => one.paid && shown.has(one))) {
    if (result.rolled_back) standing.delete(result.tx_hash);
    else standing.set(result.tx_hash, result);
  }
  const paying = [...standing.values()].filter((result) => !result.own && result.paid?.length);
  const own = [...standing.values()].filter((result) => result.own).length;
  const total = ada(paying.reduce((sum, result) => sum + lovelaceOf(result), 0n));
  const leftOut = own ? `; ${count(own)} of your own left out` : "";
  byId("total").textContent = `Total ${total}, in ${counted(paying.length, "transaction")}${leftOut}`;
  byId("token-totals").replaceChildren();
  for (const { named, text } of tokensIn(paying)) add(byId("token-totals"), "li", named ? "amount" : "id", `and ${text}`);
}

function drawId(/** @type {Element} */ card, /** @type {Result} */ result) {
  const linked = result.parent_tx_hash ?? result.tx_hash ?? "";
  const id = result.tx_hash ?? result.source ?? "";
  if (about.explorer && /^[0-9a-f]{64}$/.test(linked)) {
    const link = add(add(card, "div", "id"), "a", "", id);
    Object.assign(link, { href: about.explorer + linked, target: "_blank", rel: "noopener noreferrer" });
  } else {
    add(card, "div", "id", id);
  }
  if (result.parent_tx_hash) add(card, "div", "id", `a sub-transaction of ${result.parent_tx_hash}`);
}

function drawMemo(/** @type {Element} */ list, /** @type {Result} */ result) {
  const card = add(list, "li", "");
  const facts = add(card, "div", "facts quiet");
  add(facts, "span", `status ${result.status}`, result.status);
  if (result.mode && result.mode !== "plain") add(facts, "span", "", `mode ${result.mode}`);
  if (result.opened_with === "default") add(facts, "span", "warning", "opened with default (the public passphrase)");
  else if (result.opened_with) add(facts, "span", "", `opened with ${result.opened_with}`);
  if (result.time !== undefined && result.time < 2 ** 37) add(facts, "span", "", date(result.time));
  if (result.slot !== undefined) add(facts, "span", "", `slot ${result.slot}`);
  if (result.block !== undefined) add(facts, "span", "", `block ${result.block}`);
  if (result.lines) {
    addLines(card, result.lines);
  } else if (result.msg) {
    const details = add(card, "details", "payload");
    add(details, "summary", "", "What is on chain");
    add(details, "div", "", result.msg.join(""));
  }
  if (result.paid) drawPayment(card, facts, result);
  addProblems(card, result.problems);
  drawId(card, result);
}

function drawPage() {
  const last = Math.min(first + PAGE, matching.length);
  const list = byId("memos");
  list.replaceChildren();
  for (const result of matching.slice(first, last)) drawMemo(list, result);
  byId("range").textContent = last ? `${count(first + 1)}–${count(last)} of ${count(matching.length)}` : "No memo matches";
  // A disabled button would drop the keyboard's focus.
  byId("previous").setAttribute("aria-disabled", String(first === 0));
  byId("next").setAttribute("aria-disabled", String(last === matching.length));
  byId("more").hidden = last === matching.length;
}

function turn(/** @type {number} */ step) {
  if (first + step >= 0 && first + step < matching.length) first += step;
  drawPage();
}

function searchable(/** @type {Result} */ result) {
  result.words ??= [result.lines?.join("\n"), result.lines?.join(""), result.tx_hash, result.mode]
    .concat(result.problems.map((problem) => `${problem.code} ${problem.message}`))
    .concat(tokensIn([result]).map(({ text }) => text))
    .join("\n")
    .toLowerCase();
  return result.words;
}

const moment = (/** @type {Result} */ result) => result.time ?? result.slot ?? result.block ?? 0;
/** @type {Record<string, (one: Result, other: Result) => number>} */
const ORDERS = {
  read: () => 0,
  newest: (one, other) => moment(other) - moment(one),
  oldest: (one, other) => moment(one) - moment(other),
  largest: (one, other) => Number(lovelaceOf(other) - lovelaceOf(one)),
  smallest: (one, other) => Number(lovelaceOf(one) - lovelaceOf(other)),
};

function filter() {
  const words = byId("search").value.trim().toLowerCase();
  const status = byId("status").value;
  matching = results.filter((r) => (!status || r.status === status) && (!words || searchable(r).includes(words)));
  matching.sort(ORDERS[byId("order").value]);
  first = 0;
  drawTotal();
  drawPage();
}

const isLocked = (/** @type {Result} */ result) => result.mode === "basic" && !result.lines && result.msg;

function drawSummary() {
  const all = STATUSES.map((status) => ({ status, total: results.filter((r) => r.status === status).length }));
  const totals = all.filter(({ status, total }) => total || status !== "no-memo");
  const present = totals.filter(({ total }) => total).map(({ status, total }) => `${count(total)} ${status}`);
  const noun = totals.length === all.length ? "transaction" : "memo";
  byId("summary").textContent = counted(results.length, noun) + (present.length ? `: ${present.join(", ")}` : "");
  const chosen = byId("status").value;
  const options = totals.map(({ status, total }) => new Option(`${status} (${count(total)})`, status));
  byId("status").replaceChildren(new Option("all", ""), ...options);
  byId("status").value = chosen;
}

function drawAbout() {
  add(byId("about"), "p", "", `Made ${date(about.made)}. Network: ${about.network ?? "not named"}.`);
  for (const address of about.addresses) add(byId("about"), "p", "id", address);
}

/** Whether the passphrase opened it. */
async function tryOn(/** @type {Result} */ result, /** @type {string} */ passphrase) {
  try {
    const { lines } = await decrypt({ enc: "basic", msg: result.msg }, { passphrase });
    const status = result.status === "locked" ? "decrypted" : result.status;
    const openedWith = passphrase === "cardano" ? "default" : "the passphrase typed here";
    Object.assign(result, { lines, status, opened_with: openedWith, words: undefined });
    return true;
  } catch (failure) {
    if (failure instanceof Cip83Error) return false;
    throw failure;
  }
}

async function openLocked() {
  const passphrase = byId("passphrase").value;
  const locked = matching.filter(isLocked);
  let tried = 0;
  let opened = 0;
  while (opening && tried < locked.length) {
    const found = await Promise.all(locked.slice(tried, tried + 16).map((result) => tryOn(result, passphrase)));
    tried += found.length;
    opened += found.filter(Boolean).length;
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
byId("order").addEventListener("change", filter);
byId("previous").addEventListener("click", () => turn(-PAGE));
byId("next").addEventListener("click", () => turn(PAGE));
byId("more").addEventListener("click", () => {
  turn(PAGE);
  byId("next").focus();
});

byId("total").hidden = !results.some((result) => result.paid);
byId("unlock").hidden = !results.some(isLocked);
byId("notices").hidden = notices.length === 0;
for (const notice of notices) add(byId("notice-list"), "li", "", notice);
drawAbout();
drawSummary();
drawTotal();
drawPage();
