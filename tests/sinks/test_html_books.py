"""The HTML report as a treasurer relies on it: its totals, its filters, on paper and after Back."""

import json
import re
from decimal import Decimal

import cbor2
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

import cip83
from cip83.sinks.reports import Ending, Layout
from cip83.sinks.reports.html import Page
from cip83.sinks.tokens import Tokens, fingerprint
from cip83.sinks.totals import Totals
from support import cli, scan, write
from support.chain import ADDRESS, SHOP, blake, block, id_of, memo, payment

pytestmark = pytest.mark.slow

#: On preview, the first slots of March and April 2026.
MARCH, APRIL = 105_667_200, 108_345_600
FLAGS = ("--address", SHOP, "--network", "preview")
INVOICES = [payment(memo(f"Invoice {number}"), 1_000_000, number=number) for number in range(130)]
BOOKS = block(INVOICES[:120], slot=MARCH) + block(
    [*INVOICES[120:], payment(memo("Rent"), 5, own=True)], slot=APRIL
)
USD, GIFT = f"{'aa' * 28}.01", f"{'bb' * 28}."
LAYOUT = Layout(addresses=[SHOP], tokens=Tokens([f"USD={USD}:2"]), has_provider=True)
SPAN = "the chain from block 7 up to block 9"
#: The first seconds of March and April 2026.
IN_MARCH, IN_APRIL = 1_772_323_200, 1_775_001_600


def booked(text, time, lovelace, assets=(), own=False):
    """A provider's result. No figure of the books can be had from its outputs."""
    return cip83.Result(
        *(blake(text.encode()).hex(), "plain", "plain", [text], []),
        time=time,
        own=own,
        paid=[{"address": SHOP, "lovelace": 70_000_000, "assets": {}}],
        sent=[{"address": ADDRESS, "lovelace": 900_000_000, "assets": {}}] if own else None,
        fee=170_000,
        net={"lovelace": lovelace, "assets": dict(assets)},
    )


SALE = booked("Sale", IN_MARCH, 2**60 + 1, {USD: 500})
SWAP = booked("Swap", IN_MARCH, 4_000_000, {USD: -150}, own=True)
RENT = booked("Rent", IN_APRIL, -2_500_000, {GIFT: -3}, own=True)
LEDGER = [SALE, SWAP, RENT]


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport={"width": 360, "height": 740}, offline=True), []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.close()
    assert errors == []


@pytest.fixture
def show(page):
    def open_report(content, *flags):
        report = cli("scan", *FLAGS, *flags, "--format", "html", stdin=content).stdout
        page.goto(write("report.html", report).as_uri())
        return page

    return open_report


@pytest.fixture
def show_results(page):
    def open_report(results, layout=LAYOUT):
        form = Page(layout)
        report = form.begin() + form.rows(results) + form.end(Ending(span=SPAN))
        page.goto(write("report.html", report).as_uri())
        return page

    return open_report


def totals_on(page):
    return page.locator("#totals :is(p[id]:not(.quiet), li):visible").all_inner_texts()


def cards_on(page):
    return page.locator("#memos > li").all_inner_texts()


def received(page):
    return page.inner_text("#total").removeprefix("Paid by others ")


def test_a_search_finds_what_grep_finds_and_a_transaction_by_its_id(show):
    page = show(BOOKS)
    for text in ("42", "plain", "INVOICE 1", "e 7"):
        page.fill("#search", text)
        found = [row["tx_hash"] for row in scan(*FLAGS, "--grep", text, stdin=BOOKS).rows]
        assert page.locator("#memos a").all_text_contents() == found
    page.fill("#search", id_of(INVOICES[77])[:8].upper())
    assert page.locator(".text").all_text_contents() == ["Invoice 77"]
    page.fill("#search", ADDRESS)
    assert page.locator(".text").all_text_contents() == ["Rent"]


def test_each_month_has_its_totals_and_can_be_chosen(show):
    page = show(BOOKS)
    assert page.locator("#month-rows :is(th, td)").all_text_contents() == [
        *("2026-03", "120.00 ada"),
        *("2026-04", "10.00 ada"),
    ]
    page.fill("#since", "2026-04")
    assert received(page) == "10.00 ada, in 10 transactions" and "since 2026-04" in page.inner_text(
        "#filters"
    )
    assert f"2.00 ada to {ADDRESS}" in page.inner_text("#memos > li:last-child")
    page.fill("#until", "03/04/2026")
    assert "year first" in page.inner_text("#date-error") and not page.is_visible("#total")


def test_a_report_that_was_made_with_a_filter_says_so_beside_its_total(show):
    said = show(BOOKS, "--grep", "Invoice 7", "--until", "2026-03").inner_text("#figures")
    assert "in 11 transactions" in said and "until 2026-03" in said and "Invoice 7" in said


def test_after_back_the_controls_and_the_figures_agree(show):
    page = show(BOOKS)
    page.fill("#search", "Invoice 77")
    page.goto(write("other.html", "other").as_uri())
    page.go_back()
    assert received(page).endswith(
        "in 1 transaction" if page.input_value("#search") else "in 130 transactions"
    )


def test_printing_gives_every_row(show):
    page = show(BOOKS)
    page.emulate_media(media="print")
    expect(page.locator("#memos > li")).to_have_count(131)
    assert page.is_visible("#total") and page.is_visible("#months")
    page.emulate_media(media="screen")
    expect(page.locator("#memos > li")).to_have_count(100)


def test_a_payment_that_was_rolled_back_looks_so_and_is_not_counted(show):
    def event(kind, tx):
        return json.dumps(
            {"event": kind, "point": {"slot": 1, "hash": "00" * 32}, "record": {"hex": cbor2.dumps(tx).hex()}}
        )

    page = show(
        "\n".join([event("apply", INVOICES[0]), event("apply", INVOICES[1]), event("undo", INVOICES[1])])
    )
    assert ["rolled back" in text for text in page.locator("#memos > li").all_inner_texts()] == [
        False,
        True,
        True,
    ]
    assert received(page) == "1.00 ada, in 1 transaction"


def test_with_several_addresses_each_payment_names_its_own(show):
    page = show(block(INVOICES[:1]), "--address", ADDRESS)
    assert page.locator(".output").all_inner_texts() == [f"2.00 ada to {ADDRESS}", f"1.00 ada to {SHOP}"]


def test_a_passphrase_is_called_wrong_or_brings_what_it_opened_into_view(show):
    locked = [payment(cip83.encrypt("Secret", mode, passphrase="pw"), 5) for mode in ("basic", "envelope")]
    page = show(BOOKS + block(locked))
    assert "1 locked memo in other modes" in page.inner_text("#other-modes")
    page.fill("#search", "Invoice 7")
    assert "without the text of 2 locked memos" in page.inner_text("#filters")
    for passphrase, outcome in (("wrong", "Wrong passphrase"), ("pw ", "opened 1 of 1 locked memo")):
        page.fill("#passphrase", passphrase)
        page.click("#open")
        expect(page.locator("#progress")).to_contain_text(outcome)
    page.click("#clear-filters")
    expect(page.get_by_text("Secret", exact=True)).to_be_in_viewport()


def test_a_long_memo_is_folded_and_each_line_has_its_own_direction(show):
    page = show(block([payment(memo(*map(str, range(100, 140))), 5), payment(memo("שלום 42!", "Hello"), 5)]))
    last = page.get_by_text("139", exact=True)
    assert not last.is_visible()
    page.click(".fold summary")
    assert last.is_visible()
    lines = page.locator("#memos > li:last-child .text > div")
    assert lines.evaluate_all("all => all.map((line) => getComputedStyle(line).direction)") == ["rtl", "ltr"]


def test_a_provider_gives_the_books_in_all_by_token_and_by_month(show_results):
    page = show_results(LEDGER)
    assert totals_on(page) == [
        *("Came in 1,152,921,504,610.846977 ada", "and 5.00 USD"),
        *("Went out 2.50 ada", "and 1.50 USD", f"and 3 of {fingerprint(GIFT)}"),
        "Change in balance +1,152,921,504,608.346977 ada, in 3 transactions",
        *("and +3.50 USD", f"and −3 of {fingerprint(GIFT)}"),
    ]
    march = "1,152,921,504,610.846977 ada"
    assert page.locator("#month-rows :is(th, td)").all_inner_texts() == [
        *("2026-03", f"{march}\n5.00 USD", "0.00 ada\n1.50 USD", f"+{march}\n+3.50 USD"),
        *("2026-04", "0.00 ada", "2.50 ada", "−2.50 ada"),
    ]


@pytest.mark.parametrize(
    "more",
    [
        [RENT],
        [replace(RENT, net=None)],
        [replace(RENT, rolled_back=True)],
        [RENT, replace(RENT, rolled_back=True)],
        [replace(RENT, rolled_back=True), RENT],
    ],
)
def test_repeats_and_retractions_count_as_in_the_closing_lines(show_results, more):
    def amounts_in(text):
        found = re.findall(r"(?im)^(came in|went out|change in balance):? (\S+) ada", text)
        return [Decimal(amount.replace(",", "").replace("−", "-")) for _, amount in found]

    totals = Totals(LAYOUT)
    totals.add(LEDGER + more)
    expected = amounts_in("\n".join(totals.lines(None, False)))
    assert len(expected) == 3
    assert amounts_in(show_results(LEDGER + more).inner_text("#totals")) == expected


def test_a_card_shows_its_signed_change_and_an_own_one_its_fee(show_results):
    page = show_results(LEDGER)
    assert page.locator("#memos .amount").all_inner_texts() == [
        *("+1,152,921,504,606.846977 ada", "and +5.00 USD"),
        *("+4.00 ada", "and −1.50 USD"),
        "−2.50 ada",
    ]
    assert ["fee: 0.17 ada" in card for card in cards_on(page)] == [False, True, True]


@pytest.mark.parametrize("media", ["screen", "print"])
def test_the_totals_name_their_span_and_what_narrows_them(show_results, media):
    page = show_results(LEDGER)
    assert "only what the filters" not in page.inner_text("#figures")
    page.fill("#search", "Rent")
    page.emulate_media(media=media)
    said = page.inner_text("#figures")
    assert "Change in balance −2.50 ada, in 1 transaction" in said
    assert SPAN in said and "the search “Rent”" in said and "only what the filters" in said


def test_blocks_give_no_figure_of_what_went_out(show):
    page = show(block([INVOICES[0], payment(memo("Rent"), 9_000_000, own=True)]))
    assert totals_on(page) == ["Paid by others 1.00 ada, in 1 transaction"]
    assert "a provider gives the books" in page.inner_text("#figures")
    assert page.locator("#memos .amount").all_inner_texts() == ["1.00 ada"]
    own = " ".join(cards_on(page)[1].split())
    assert f"Outputs to these addresses: 9.00 ada to {SHOP}" in own
    assert f"Outputs to other addresses: 2.00 ada to {ADDRESS}" in own
    assert not re.search(r"(?i)\b(sent|change)\b|−", page.inner_text("main"))


@pytest.mark.parametrize("others", [[SALE], [replace(SALE, net=None)]])
def test_unknown_inputs_are_named_as_why_there_are_no_books(show_results, others):
    page = show_results([*others, replace(RENT, net=None)])
    assert totals_on(page) == ["Paid by others 70.00 ada, in 1 transaction"]
    said = page.inner_text("#figures")
    assert "are not known, so there is no total of what went out" in said and "Blocks" not in said


def test_the_order_by_amount_is_that_of_the_cards_figures(show_results):
    larger = booked("Larger", IN_MARCH, 2**60 + 2)
    unknown = replace(booked("Unknown", IN_MARCH, 0, own=True), net=None)
    paid = replace(booked("Paid", IN_MARCH, 0), net=None)
    page = show_results([unknown, *LEDGER, larger, paid])
    falling = ["Larger", "Sale", "Paid", "Swap", "Rent"]
    for order, expected in (("largest", falling), ("smallest", falling[::-1])):
        page.select_option("#order", order)
        assert page.locator(".text").all_text_contents() == [*expected, "Unknown"]
