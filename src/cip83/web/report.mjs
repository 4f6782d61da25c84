// The report of `cip83 scan --format html`: its controls, and the page of cards that they choose.
import { add, byId, count, counted } from "./elements.mjs";
import { figureOf, lovelaceIn } from "./report/amounts.mjs";
import { drawCard } from "./report/cards.mjs";
import { about, date, isLocked, notices, results, span, timeOf } from "./report/data.mjs";
import { Search, spanOf } from "./report/search.mjs";
import { drawTotals, setUpTotals } from "./report/totals.mjs";
import { setUpUnlocking } from "./report/unlock.mjs";

/** @typedef {import("./report/data.mjs").Result} Result */

const PAGE = 100;
const STATUSES = ["plain", "decrypted", "locked", "unsupported", "invalid", "no-memo"];
const FILTERS = ["search", "status", "since", "until"];
const NO_DATE = "Give a date with the year first, as in 2026, 2026-03 or 2026-03-04.";

const hasAmounts = about.addresses.length > 0;
let search = new Search("");
let matching = results;
let first = 0;
/** The memos that the last passphrase has changed. @type {Set<Result>} */
let unlocked = new Set();
/** Chromium reports the print medium as off in the middle of a print, just when it counts the sheets. So either sign is enough. */
const printing = { byEvent: false, byMedium: false };
const isPrinting = () => printing.byEvent || printing.byMedium;

function drawPage() {
  const [from, to] = isPrinting() ? [0, matching.length] : [first, Math.min(first + PAGE, matching.length)];
  const list = byId("memos");
  list.replaceChildren();
  for (const result of matching.slice(from, to)) drawCard(list, result, search);
  if (isPrinting()) for (const fold of document.querySelectorAll(".fold, #notices")) fold.setAttribute("open", "");
  byId("range").textContent = to ? `${count(from + 1)}–${count(to)} of ${count(matching.length)}` : "No memo matches";
  // A disabled button would drop the keyboard's focus.
  byId("previous").setAttribute("aria-disabled", String(from === 0));
  byId("next").setAttribute("aria-disabled", String(to === matching.length));
  byId("more").hidden = to === matching.length;
}

function turn(/** @type {number} */ step) {
  if (first + step >= 0 && first + step < matching.length) first += step;
  drawPage();
}

const moment = (/** @type {Result} */ result) => result.time ?? result.slot ?? result.block ?? 0;

/** A card that shows no amount comes last, in either direction. */
function byAmount(/** @type {Result} */ one, /** @type {Result} */ other, /** @type {number} */ direction) {
  const [its, others] = [figureOf(one), figureOf(other)];
  if (!its || !others) return Number(!its) - Number(!others);
  return direction * Number(lovelaceIn(its) - lovelaceIn(others));
}

/** @type {Record<string, (one: Result, other: Result) => number>} */
const ORDERS = {
  read: () => 0,
  newest: (one, other) => moment(other) - moment(one),
  oldest: (one, other) => moment(one) - moment(other),
  largest: (one, other) => byAmount(one, other, -1),
  smallest: (one, other) => byAmount(one, other, 1),
};

/** What the two dates let through; or what is wrong with them. @returns {((result: Result) => boolean) | string} */
function chosenPeriod() {
  const [since, until] = ["since", "until"].map((id) => byId(id).value.trim());
  if (!since && !until) return () => true;
  const [from, to] = [since ? spanOf(since)?.first : -Infinity, until ? spanOf(until)?.last : Infinity];
  if (from === undefined || to === undefined) return NO_DATE;
  if (to < from) return "Since is later than Until. Swap them.";
  return (result) => from <= (timeOf(result) ?? NaN) && (timeOf(result) ?? NaN) <= to;
}

/** A total must never pass for more than it covers, on the screen or on paper. */
function drawFilters() {
  const [typed, status, since, until] = FILTERS.map((id) => byId(id).value);
  const undated = since || until ? results.filter((result) => timeOf(result) === null).length : 0;
  const unread = typed ? results.filter(isLocked).length : 0;
  const foundById = matching.filter((result) => search.findsId(result)).length;
  const chosen = [
    typed && `the search “${typed}”`,
    foundById && `with ${counted(foundById, "row")} found by id`,
    unread && `without the text of ${counted(unread, "locked memo")}`,
    status && `the status ${status}`,
    since && `since ${since}`,
    until && `until ${until}`,
    undated && `without ${counted(undated, "row")} of unknown date`,
  ].filter(Boolean);
  byId("filters").replaceChildren();
  if (about.filters.length) add(byId("filters"), "div", "", `This report was made with a filter: ${about.filters.join("; ")}.`);
  if (chosen.length) add(byId("filters"), "div", "", `Filtered on this page: ${chosen.join("; ")}.`);
  const isNarrowed = about.filters.length > 0 || chosen.length > 0;
  if (hasAmounts && isNarrowed) add(byId("filters"), "div", "", "The totals count only what the filters let through.");
}

function applyControls() {
  search = new Search(byId("search").value);
  const [isInPeriod, status] = [chosenPeriod(), byId("status").value];
  const isWrong = typeof isInPeriod === "string";
  byId("date-error").textContent = isWrong ? isInPeriod : "";
  byId("figures").hidden = isWrong;
  byId("filtered-out").hidden = true;
  matching = isWrong ? [] : results.filter((one) => (!status || one.status === status) && isInPeriod(one) && search.finds(one));
  matching.sort(ORDERS[byId("order").value]);
  first = 0;
  if (hasAmounts) drawTotals(matching);
  drawFilters();
  drawPage();
}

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

/** An order is offered only if some row has what it sorts by. */
function dropIdleOrders() {
  const hasKey = { date: results.some(moment), amount: results.some(figureOf) };
  for (const [key, isHeld] of Object.entries(hasKey)) {
    if (!isHeld) for (const option of document.querySelectorAll(`#order .by-${key}`)) option.remove();
  }
  byId("ordering").hidden = !hasKey.date && !hasKey.amount;
}

function drawAbout() {
  add(byId("about"), "p", "", `Made ${date(about.made)}. Network: ${about.network ?? "not named"}.`);
  const list = about.addresses.length > 3 ? add(byId("about"), "details", "fold") : byId("about");
  if (list !== byId("about")) add(list, "summary", "", `${count(about.addresses.length)} addresses`);
  for (const address of about.addresses) add(list, "p", "id", address);
  if (span) byId("span").textContent = `The scan covers ${span}.`;
  byId("notices").hidden = notices.length === 0;
  for (const notice of notices) add(byId("notice-list"), "li", "", notice);
}

/** Returns the first of their cards, if the filters let any through. */
function turnToUnlocked() {
  const position = matching.findIndex((result) => unlocked.has(result));
  if (position < 0) return null;
  turn(position - (position % PAGE));
  return byId("memos").children[position % PAGE];
}

/** The filters stay as they are. The page scrolls to a card only if that leaves no warning behind. */
function showUnlocked(/** @type {Result[]} */ changed, /** @type {boolean} */ isAllWell) {
  unlocked = new Set(changed);
  drawSummary();
  applyControls();
  const card = turnToUnlocked();
  const unseen = unlocked.size - matching.filter((result) => unlocked.has(result)).length;
  byId("filtered-out").hidden = !unseen;
  byId("filtered-out-note").textContent = `The filters hide ${counted(unseen, "memo")} that this passphrase is right for.`;
  const target = isAllWell && !unseen ? card : byId("unlocking");
  target?.scrollIntoView({ block: "nearest" });
}

function clearFilters() {
  for (const id of FILTERS) byId(id).value = "";
  applyControls();
  turnToUnlocked()?.scrollIntoView({ block: "nearest" });
}

function setPrinting(/** @type {keyof typeof printing} */ sign, /** @type {boolean} */ isOn) {
  const before = isPrinting();
  printing[sign] = isOn;
  if (isPrinting() !== before) drawPage();
}

for (const id of [...FILTERS, "order"]) byId(id).addEventListener("input", applyControls);
byId("clear-filters").addEventListener("click", clearFilters);
byId("previous").addEventListener("click", () => turn(-PAGE));
byId("next").addEventListener("click", () => turn(PAGE));
byId("more").addEventListener("click", () => {
  turn(PAGE);
  byId("next").focus();
});
addEventListener("beforeprint", () => setPrinting("byEvent", true));
addEventListener("afterprint", () => setPrinting("byEvent", false));
matchMedia("print").addEventListener("change", ({ matches }) => setPrinting("byMedium", matches));
addEventListener("pageshow", ({ persisted }) => persisted && applyControls());

const hasTimes = results.some((result) => timeOf(result) !== null);
for (const label of document.querySelectorAll("label.date")) label.toggleAttribute("hidden", !hasTimes);
if (hasAmounts) setUpTotals();
setUpUnlocking(showUnlocked);
dropIdleOrders();
drawAbout();
drawSummary();
applyControls();
