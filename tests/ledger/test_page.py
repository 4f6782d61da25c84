"""The HTML report's figures in Chromium are the model's."""

import json

import cbor2
import pytest
from hypothesis import example, given

from ledger import model
from ledger.building import Chain
from ledger.cast import SHOP
from ledger.plans import EVERY_KIND, STORY, STORY_FORK, examples, forks, histories, holdings
from ledger.reading import amounts_in, sum_of

#: The cards that the page shows at a time.
CARDS = 100
READ_THE_PAGE = """() => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const words = (node) => (node.firstChild ? [...node.childNodes].map(words).join(" ") : node.textContent);
  const shown = (selector) => all(selector).filter((one) => one.checkVisibility());
  const withTokens = (total) => `${words(total)} ${words(total.nextElementSibling)}`;
  return {
    totals: shown("#came-in, #went-out, #total").map(withTokens),
    titles: all("#month-titles th").map(words),
    months: shown("#month-rows tr").map((row) => [...row.children].map(words)),
    cards: all("#memos > li").map((card) => ({
      figure: all(".amount", card).map(words).join(" "),
      outputs: all(".output", card).map(words),
    })),
  };
}"""
TITLES = {
    "Came in": "came in",
    "Went out": "went out",
    "Change in balance": "change in balance",
    "Paid by others": "paid",
}


@pytest.fixture
def shown(browser, source):
    """What the page of a scan shows."""
    page, errors = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: errors.append(error.message))

    def read(owners):
        report = source.folder / "report.html"
        source.run(owners, "--all-payments", "--format", "html", "-o", report)
        page.goto(report.as_uri())
        found = page.evaluate(READ_THE_PAGE)
        assert errors == []
        return found

    yield read
    page.close()


def totals_on(page):
    figures = [("all", title, text) for text in page["totals"] for title in TITLES if text.startswith(title)]
    for month, *cells in page["months"]:
        figures += [(month, title, text) for title, text in zip(page["titles"][1:], cells, strict=True)]
    return {
        (period, TITLES[title], unit): amount
        for period, title, text in figures
        for unit, amount in amounts_in(text).items()
    }


def cards_on(page):
    return [
        (amounts_in(card["figure"]), [(text.split()[-1], amounts_in(text)) for text in card["outputs"]])
        for card in page["cards"]
    ]


def card_of(entry, owners):
    """Its figure, and its outputs. A payment to the only address needs no list."""
    income = {} if entry["own"] else sum_of(entry["paid"])
    outputs = entry["paid"] + (entry["sent"] or []) if entry["own"] or len(owners) > 1 else []
    return income if entry["net"] is None else entry["net"], [(text, value) for text, _, value in outputs]


@pytest.mark.parametrize("source", ["koios"], indirect=True)
@examples(3)
@given(steps=histories, owners=holdings)
@example(steps=STORY, owners=(SHOP,))
@example(steps=STORY, owners=EVERY_KIND)
def test_from_a_provider_it_has_the_books(source, shown, steps, owners):
    source.serve(chain := Chain(steps))
    expected, page = model.entries(chain, owners, source.sight), shown(owners)
    books = {key: amount for key, amount in model.totals(expected).items() if "paid" not in key}
    assert totals_on(page) == books
    assert cards_on(page) == [card_of(entry, owners) for entry in expected[:CARDS]]


def oura_events(kind, chain, after=0):
    """One for each transaction in the blocks after that height."""
    for tx in (tx for tx in chain.txs if tx.height > after):
        block = chain.blocks[tx.height - 1]
        point = {"slot": block.slot, "hash": block.hash.hex()}
        yield json.dumps({"event": kind, "point": point, "record": {"hex": cbor2.dumps(tx.value).hex()}})


@pytest.mark.parametrize("source", ["files"], indirect=True)
@examples(3)
@given(steps=histories, fork=forks, owners=holdings)
@example(steps=STORY, fork=STORY_FORK, owners=(SHOP,))
@example(steps=STORY, fork=STORY_FORK._replace(they_return=True), owners=EVERY_KIND)
def test_from_blocks_it_has_what_others_paid_and_a_fork_left_standing(source, shown, steps, fork, owners):
    old, new = Chain(steps, dijkstra=True), Chain(fork.of(steps), dijkstra=True)
    shared = len(old.blocks) - fork.depth
    undone = [*oura_events("undo", old, shared)][::-1]
    source.file.write_text(
        "\n".join([*oura_events("apply", old), *undone, *oura_events("apply", new, shared)])
    )
    page = shown(owners)
    assert totals_on(page) == model.totals(model.entries(new, owners, source.sight))
    first = model.entries(old, owners, source.sight)[:CARDS]
    assert cards_on(page)[: len(first)] == [card_of(entry, owners) for entry in first]
