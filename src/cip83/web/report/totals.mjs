// What came in and what went out, in all and for each month.
import { add, byId, counted } from "../elements.mjs";
import { adaIn, movedBy, tokensIn } from "./amounts.mjs";
import { date, timeOf } from "./data.mjs";

/** @typedef {import("./data.mjs").Result} Result */

function drawTokens(/** @type {string} */ id, /** @type {Result[]} */ results) {
  byId(id).replaceChildren();
  for (const { named, text } of tokensIn(results.flatMap(movedBy))) add(byId(id), "li", named ? "amount" : "id", `and ${text}`);
}

function drawCell(/** @type {Element} */ row, /** @type {Result[]} */ results) {
  const outputs = results.flatMap(movedBy);
  const cell = add(row, "td", "", outputs.length ? adaIn(outputs) : "–");
  for (const { text } of tokensIn(outputs).filter(({ named }) => named)) add(cell, "div", "", text);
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
    drawCell(row, its.filter(({ own }) => !own));
    drawCell(row, its.filter(({ own }) => own));
  }
}

export function drawTotals(/** @type {Result[]} */ matching) {
  const counting = matching.filter((result) => !result.voided && movedBy(result).length);
  const [incoming, outgoing] = [counting.filter(({ own }) => !own), counting.filter(({ own }) => own)];
  const inWords = (/** @type {Result[]} */ some) => `${adaIn(some.flatMap(movedBy))}, in ${counted(some.length, "transaction")}`;
  byId("total").textContent = `Total received ${inWords(incoming)}`;
  drawTokens("token-totals", incoming);
  byId("total-sent").textContent = `Total sent ${inWords(outgoing)}`;
  byId("total-sent").hidden = byId("change-note").hidden = !outgoing.length;
  drawTokens("tokens-sent", outgoing);
  drawMonths(counting);
}
