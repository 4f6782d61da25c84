// The totals, in all and for each month. What went out is stated only if every result that counts has `net`.
import { add, byId, counted } from "../elements.mjs";
import { adaIn, sumOf, tokensIn } from "./amounts.mjs";
import { about, date, results, timeOf } from "./data.mjs";

/** @typedef {import("./data.mjs").Result} Result */
/** @typedef {{id: string, title: string, sum: (some: Result[]) => import("./amounts.mjs").Sums, isSigned?: boolean}} Figure */

const netsOf = (/** @type {Result[]} */ some) => some.flatMap(({ net }) => net ?? []);
const gain = (/** @type {bigint} */ amount) => (amount > 0n ? amount : 0n);
const loss = (/** @type {bigint} */ amount) => gain(-amount);

/** @type {Figure[]} */
const BOOKS = [
  { id: "came-in", title: "Came in", sum: (some) => sumOf(netsOf(some), gain) },
  { id: "went-out", title: "Went out", sum: (some) => sumOf(netsOf(some), loss) },
  { id: "total", title: "Change in balance", sum: (some) => sumOf(netsOf(some)), isSigned: true },
];
/** @type {Figure[]} */
const INCOME = [{ id: "total", title: "Paid by others", sum: (some) => sumOf(some.flatMap(({ paid }) => paid ?? [])) }];

// The whole report decides which figures it has, so that no search changes what they mean.
const isFromProvider = about.has_provider || results.some(({ net, problems }) => net || problems.some(({ code }) => code === "net-unknown"));
const withoutNet = results.filter(({ voided, net }) => !voided && !net).length;
const hasBooks = isFromProvider && !withoutNet;
const figures = hasBooks ? BOOKS : INCOME;

function counts(/** @type {Result} */ { voided, own, paid }) {
  if (voided) return false;
  return hasBooks || (!own && Boolean(paid?.length));
}

function note() {
  if (hasBooks) return "Fees and deposits are in what went out. Withdrawn rewards are in what came in.";
  const leftOut = "These addresses' own transactions are in no total.";
  if (!isFromProvider) return `${leftOut} Blocks do not show what went out: a provider gives the books.`;
  const unknown = counted(withoutNet, "transaction");
  return `The inputs of ${unknown} are not known, so there is no total of what went out, and no change in balance. ${leftOut}`;
}

function drawTotal(/** @type {Figure} */ { id, title, sum, isSigned }, /** @type {Result[]} */ counting) {
  const sums = sum(counting);
  const extent = id === "total" ? `, in ${counted(counting.length, "transaction")}` : "";
  byId(id).textContent = `${title} ${adaIn(sums, isSigned)}${extent}`;
  const list = byId(`${id}-tokens`);
  list.replaceChildren();
  for (const { named, text } of tokensIn(sums, isSigned)) add(list, "li", named ? "amount" : "id", `and ${text}`);
  // The list scrolls, and a phone shows no scroll bar.
  list.dataset.count = list.children.length > 2 ? `${counted(list.children.length, "token")}:` : "";
}

function drawCell(/** @type {Element} */ row, /** @type {Figure} */ { title, sum, isSigned }, /** @type {Result[]} */ some) {
  const sums = sum(some);
  const cell = add(row, "td", "", adaIn(sums, isSigned));
  cell.dataset.title = title;
  for (const { text } of tokensIn(sums, isSigned).filter(({ named }) => named)) add(cell, "div", "", text);
}

function drawMonths(/** @type {Result[]} */ counting) {
  /** @type {Map<string, Result[]>} */
  const months = new Map();
  for (const result of counting) {
    const time = timeOf(result);
    const month = time === null ? "no date" : date(time).slice(0, 7);
    if (!months.has(month)) months.set(month, []);
    months.get(month)?.push(result);
  }
  byId("months").hidden = [...months.keys()].every((month) => month === "no date");
  byId("month-rows").replaceChildren();
  for (const [month, its] of [...months].sort(([one], [other]) => (one < other ? -1 : 1))) {
    const row = add(byId("month-rows"), "tr", "");
    add(row, "th", "", month);
    for (const figure of figures) drawCell(row, figure, its);
  }
}

export function setUpTotals() {
  byId("totals").hidden = false;
  byId("books").hidden = !hasBooks;
  byId("months").classList.toggle("books", hasBooks);
  byId("totals-note").textContent = note();
  for (const { title } of figures) add(byId("month-titles"), "th", "", title);
}

export function drawTotals(/** @type {Result[]} */ matching) {
  const counting = matching.filter(counts);
  for (const figure of figures) drawTotal(figure, counting);
  drawMonths(counting);
}
