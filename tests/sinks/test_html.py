import json
import re

import pytest
from playwright.sync_api import expect

import cip83
from cip83.formats import openssl
from support import FIXTURES, cli, write
from support.chain import SHOP, basic, block, id_of, json_lines, memo, payment, row, tx_hash

pytestmark = pytest.mark.slow

expect.set_options(timeout=60_000)


@pytest.fixture
def show(browser):
    """Opens the report of these label values, and afterwards checks that the page kept to itself."""
    context = browser.new_context(viewport={"width": 360, "height": 740}, offline=True)
    page, events = context.new_page(), []
    page.on("request", lambda request: request.is_navigation_request() or events.append(request.url))
    for name in ("pageerror", "dialog"):
        page.on(name, lambda event: events.append(event))

    def open_report(values, more="", status=0):
        rows = json_lines(row(number, value) for number, value in enumerate(values)) + more
        report = write("report.html", cli("scan", "--format", "html", stdin=rows, status=status).stdout)
        page.goto(report.as_uri())
        return page

    yield open_report
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    context.close()
    assert events == []


def test_memo_text_is_only_text(show):
    lines = [
        "</script><script>alert(1)</script>",
        "<img src=x onerror=alert(1)>",
        "<!--",
        "https://x.invalid",
        "%DATA%",
    ]
    page = show([{"msg": [*lines, "a\u202eb", "W" * 64]}, {"enc": "<b>", "msg": ["<i>"]}], "<u>\n", status=2)
    assert page.locator(".text > div").all_text_contents() == [*lines, "a\\u202eb", "W" * 64]
    assert page.locator("a, img, b, i, u").count() == 0
    expect(page.locator("#notices")).to_contain_text("line 3")
    assert page.evaluate("fetch('data:,x').then(() => 'allowed', () => 'blocked')") == "blocked"
    assert (
        page.evaluate("try { document.body.innerHTML = '<p>'; 'allowed' } catch { 'blocked' }") == "blocked"
    )


def test_a_locked_memo_opens_in_the_browser_by_keyboard(show):
    forms = ['["Grüße 🚀",""]', '["line"]\n', '"string"', "bare\r\ntext\n"]
    page = show([basic(openssl.encrypt(text.encode(), "pä ss".encode()))[674] for text in forms])
    assert "Grüße" not in page.content()
    for _ in range(3):
        page.keyboard.press("Tab")
    page.keyboard.type("wrong\n")
    expect(page.locator("#progress")).to_contain_text("opened 0 of 4")
    page.keyboard.press("Control+A")
    page.keyboard.insert_text("pä ss")
    page.keyboard.press("Enter")
    expect(page.locator("#summary")).to_have_text("4 memos: 4 decrypted")
    assert page.locator(".text > div").all_text_contents() == [
        "Grüße 🚀",
        "",
        "line",
        "string",
        "bare",
        "text",
    ]


def test_good_padding_does_not_fool_the_browser(show):
    cases = json.loads((FIXTURES / "conformance.json").read_text(encoding="utf-8"))["cases"]
    case = next(case for case in cases if case["name"].startswith("a wrong passphrase with good padding"))
    page = show([json.loads(case["json"])["674"]])
    page.fill("#passphrase", case["passphrase"])
    page.click("#open")
    expect(page.locator("#progress")).to_contain_text("opened 0 of 1")


def test_fifty_thousand_memos(show):
    values = [{"msg": [f"Invoice {number}"]} for number in range(49_998)]
    page = show([*values, {"msg": "string"}, cip83.encrypt("hi", passphrase="mine")[674]])
    expect(page.locator("#summary")).to_have_text("50,000 memos: 49,998 plain, 1 locked, 1 invalid")
    assert page.locator("#memos > li").count() == 100
    page.locator("#next").press("Enter")
    expect(page.locator("#range")).to_have_text("101–200 of 50,000")
    page.fill("#search", "invoice 43210")
    expect(page.locator("#memos .id")).to_have_text([tx_hash(43_210)])
    page.fill("#search", "")
    page.select_option("#status", "invalid")
    expect(page.locator("#memos > li")).to_contain_text(["msg-not-array"])


def test_an_empty_report(show):
    expect(show([]).locator("#range")).to_have_text("No memo matches")


def test_amounts_and_their_total(browser):
    assets = [2**60 + 1, {bytes(28): {b"hi": 2**64 - 1}}]
    transactions = [
        payment(memo("Invoice 1"), 1_500_000),
        payment(cip83.encrypt("Invoice 2", passphrase="cardano"), assets),
        payment(memo("Change"), 9_000_000, own=True),
        payment(memo("Invoice 3"), 7_000_000, valid=False),
    ]
    arguments = ("--address", SHOP, "--network", "preview", "--format", "html")
    report = write("report.html", cli("scan", *arguments, stdin=2 * block(transactions, slot=60)).stdout)
    page = browser.new_page(viewport={"width": 360, "height": 740}, offline=True)
    page.goto(report.as_uri())
    total = page.locator("#total")
    expect(total).to_have_text("Paid by others 1,152,921,504,608.346977 ada, in 2 transactions")
    for text in ("2022-10-25 00:01:00 UTC", "18,446,744,073,709,551,615 of", "opened with default"):
        expect(page.locator("#memos")).to_contain_text(text)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.fill("#search", "invoice 1")
    expect(total).to_have_text("Paid by others 1.50 ada, in 1 transaction")


def test_the_page_says_what_it_shows_sorts_links_and_totals_tokens(browser):
    transactions = [
        payment(memo(text), [amount, {bytes(28): {b"T": 150}}])
        for text, amount in (("a", 2), ("b", 9), ("c", 5))
    ]
    wire = b"".join(block([tx], slot=slot) for tx, slot in zip(transactions, (20, 10, 30), strict=True))
    arguments = (
        "--address",
        SHOP,
        "--network",
        "preview",
        "--token",
        f"Toy={'00' * 28}.54:2",
        "--format",
        "html",
    )
    page = browser.new_page(offline=True)
    page.goto(write("report.html", cli("scan", *arguments, stdin=wire).stdout).as_uri())
    expect(page.locator("#about")).to_contain_text(re.compile(f"Made 20.* UTC. Network: preview.{SHOP}"))
    expect(page.locator("#total-tokens")).to_have_text("and 4.50 Toy")
    for order, expected in (("newest", "cab"), ("largest", "bca"), ("read", "abc")):
        page.select_option("#order", order)
        expect(page.locator(".text")).to_have_text([*expected])
    assert (
        page.locator("a").first.get_attribute("href")
        == f"https://preview.cardanoscan.io/transaction/{id_of(transactions[0])}"
    )
