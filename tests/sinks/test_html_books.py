"""The HTML report as a treasurer relies on it: its totals, its filters, on paper and after Back."""

import json

import cbor2
import pytest
from playwright.sync_api import expect

import cip83
from support import cli, scan, write
from support.chain import ADDRESS, SHOP, block, id_of, memo, payment

pytestmark = pytest.mark.slow

#: On preview, the first slots of March and April 2026.
MARCH, APRIL = 105_667_200, 108_345_600
FLAGS = ("--address", SHOP, "--network", "preview")
INVOICES = [payment(memo(f"Invoice {number}"), 1_000_000, number=number) for number in range(130)]
BOOKS = block(INVOICES[:120], slot=MARCH) + block(
    [*INVOICES[120:], payment(memo("Rent"), 5, own=True)], slot=APRIL
)


@pytest.fixture
def show(browser):
    page = browser.new_page(viewport={"width": 360, "height": 740}, offline=True)

    def open_report(content, *flags):
        page.goto(
            write(
                "report.html", cli("scan", *FLAGS, *flags, "--format", "html", stdin=content).stdout
            ).as_uri()
        )
        return page

    yield open_report
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.close()


def received(page):
    return page.inner_text("#total").removeprefix("Total received ")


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
        *("2026-03", "120.00 ada", "–"),
        *("2026-04", "10.00 ada", "2.00 ada"),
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
    assert page.is_visible("#total-sent") and page.is_visible("#months")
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
    expect(page.get_by_text("Secret", exact=True)).to_be_in_viewport()


def test_a_long_memo_is_folded_and_each_line_has_its_own_direction(show):
    page = show(block([payment(memo(*map(str, range(100, 140))), 5), payment(memo("שלום 42!", "Hello"), 5)]))
    last = page.get_by_text("139", exact=True)
    assert not last.is_visible()
    page.click(".fold summary")
    assert last.is_visible()
    lines = page.locator("#memos > li:last-child .text > div")
    assert lines.evaluate_all("all => all.map((line) => getComputedStyle(line).direction)") == ["rtl", "ltr"]
