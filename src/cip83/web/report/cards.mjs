// One result, as a card.
import { add, addLines, addProblems, count } from "../elements.mjs";
import { adaIn, figureOf, inAda, sumOf, tokensIn } from "./amounts.mjs";
import { about, date, isLocked, timeOf } from "./data.mjs";

/** @typedef {import("./data.mjs").Result} Result */
/** @typedef {import("./data.mjs").Output} Output */
/** @typedef {import("./search.mjs").Search} Search */

/** Beyond these, a memo or a list of recipients is folded. */
const [SHOWN_LINES, SHOWN_LETTERS] = [8, 600];

/** Returns whether the search has a hit in them. */
function drawLines(/** @type {Element} */ parent, /** @type {string[]} */ lines, /** @type {Search} */ search) {
  const hits = search.hitsIn(lines);
  for (const [at, line] of addLines(parent, lines).entries()) line.classList.toggle("hit", hits[at]);
  return hits.includes(true);
}

/** The whole text takes the place of its start, once it is unfolded. A hit that the start does not show unfolds it. */
function drawText(/** @type {Element} */ card, /** @type {string[]} */ lines, /** @type {Search} */ search) {
  const rows = lines.join("\n").split("\n");
  if (rows.length <= SHOWN_LINES && lines.join("").length <= SHOWN_LETTERS) return void drawLines(card, lines, search);
  const fold = add(card, "details", "fold");
  add(fold, "summary", "quiet", `The whole memo, ${count(rows.length)} line${rows.length === 1 ? "" : "s"}`);
  const hasHit = drawLines(fold, lines, search);
  const start = [...rows.slice(0, SHOWN_LINES / 2).join("\n")].slice(0, SHOWN_LETTERS / 2).join("");
  const startHasHit = drawLines(add(card, "div", "start"), `${start}…`.split("\n"), search);
  fold.toggleAttribute("open", hasHit && !startHasHit);
}

function drawPayload(/** @type {Element} */ card, /** @type {Result} */ result) {
  if (result.mode !== "basic" && result.status === "locked") {
    add(card, "p", "quiet", "This page cannot open this mode. Use the command: cip83 scan with --pass or --key.");
  }
  const details = add(card, "details", "payload");
  add(details, "summary", "", "What is on chain");
  add(details, "div", "", result.msg?.join(""));
}

function drawLabel(/** @type {Element} */ card, /** @type {string} */ label) {
  const details = add(card, "details", "payload");
  add(details, "summary", "", "The whole label, which holds more than this card shows");
  addLines(details, [label]);
}

function drawOutputs(/** @type {Element} */ card, /** @type {Output[]} */ outputs, /** @type {Search} */ search) {
  const list = outputs.length > SHOWN_LINES ? add(card, "details", "fold") : card;
  if (list !== card) add(list, "summary", "quiet", `${count(outputs.length)} outputs`);
  for (const output of outputs) {
    const held = sumOf([output]);
    const amounts = [adaIn(held), ...tokensIn(held).map(({ text }) => text)];
    const row = add(list, "p", "output", `${amounts.join(" and ")} to `);
    add(row, "span", "id", output.address);
    if (output.address !== search.address) continue;
    row.classList.add("hit");
    if (list !== card) list.setAttribute("open", "");
  }
}

/** Outputs alone do not show whose money they were, so none is called change or a payment. */
function drawOwn(/** @type {Element} */ card, /** @type {Result} */ { fee, paid, sent }, /** @type {Search} */ search) {
  if (fee !== undefined) add(card, "p", "fee quiet", `The transaction's fee: ${inAda(BigInt(fee))}`);
  for (const [whose, outputs] of Object.entries({ these: paid, other: sent })) {
    if (!outputs?.length) continue;
    add(card, "p", "quiet", `Outputs to ${whose} addresses:`);
    drawOutputs(card, outputs, search);
  }
}

function drawFigure(/** @type {Element} */ card, /** @type {Element} */ facts, /** @type {Result} */ result) {
  const figure = figureOf(result);
  if (!figure) return;
  const isSigned = Boolean(result.net);
  add(facts, "span", "amount", adaIn(figure, isSigned));
  for (const { named, text } of tokensIn(figure, isSigned)) add(card, "p", named ? "amount token" : "id", `and ${text}`);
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

function drawFacts(/** @type {Element} */ card, /** @type {Result} */ result) {
  const [facts, time] = [add(card, "div", "facts quiet"), timeOf(result)];
  if (result.voided) add(facts, "span", "status error", result.paid ? `${result.voided}, not counted` : result.voided);
  add(facts, "span", `status ${result.status}`, result.status);
  if (result.own) add(facts, "span", "", "own transaction");
  if (result.mode && result.mode !== "plain") add(facts, "span", "", `mode ${result.mode}`);
  if (result.opened_with === "default") add(facts, "span", "warning", "opened with default (the public passphrase)");
  else if (result.opened_with) add(facts, "span", "", `opened with ${result.opened_with}`);
  if (time !== null) add(facts, "span", "", date(time));
  if (result.slot !== undefined) add(facts, "span", "", `slot ${result.slot}`);
  if (result.block !== undefined) add(facts, "span", "", `block ${result.block}`);
  return facts;
}

/** Why a card is listed, where its text does not show it. */
function drawFound(/** @type {Element} */ facts, /** @type {Result} */ result, /** @type {Search} */ search) {
  if (search.begins(result.tx_hash)) add(facts, "span", "found", "found by its id");
  if (search.begins(result.parent_tx_hash)) add(facts, "span", "found", "found by its holder's id");
  if (search.findsAddress(result)) add(facts, "span", "found", "found by an address");
}

export function drawCard(/** @type {Element} */ list, /** @type {Result} */ result, /** @type {Search} */ search) {
  const card = add(list, "li", result.voided ? "voided" : "");
  const facts = drawFacts(card, result);
  drawFound(facts, result, search);
  if (result.lines) drawText(card, result.lines, search);
  else if (isLocked(result)) drawPayload(card, result);
  if (result.label !== undefined) drawLabel(card, result.label);
  drawFigure(card, facts, result);
  if (result.own) drawOwn(card, result, search);
  else if (about.addresses.length > 1) drawOutputs(card, result.paid ?? [], search);
  addProblems(card, result.problems);
  drawId(card, result);
}
