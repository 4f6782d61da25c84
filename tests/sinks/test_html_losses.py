"""The HTML report never says that all is well while it leaves something out, on paper or on the screen."""

import re

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

import cip83
from cip83.sinks.reports import Ending, Layout
from cip83.sinks.reports.html import Page
from cip83.sinks.tokens import Tokens
from support import cli, data, scan, write
from support.browser import printed
from support.chain import ADDRESS, SHOP, json_lines, row, tx_hash

pytestmark = pytest.mark.slow

USD = f"{'aa' * 28}.01"
LAYOUT = Layout(addresses=[SHOP], tokens=Tokens([f"USD={USD}:6"]), has_provider=True)
#: Each decryption waits until the test calls `release`.
HOLD = """() => {
  const derive = crypto.subtle.deriveBits.bind(crypto.subtle);
  const released = new Promise((resolve) => { window.release = resolve; });
  crypto.subtle.deriveBits = (...given) => released.then(() => derive(...given));
}"""
#: The numbers that lie on more than one line, or beyond the edge of the screen.
BROKEN_NUMBERS = r"""() => {
  const broken = [];
  const texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    for (const number of texts.currentNode.data.matchAll(/[+−]?\d[\d,]*\.\d+/g)) {
      const range = new Range();
      range.setStart(texts.currentNode, number.index);
      range.setEnd(texts.currentNode, number.index + number[0].length);
      const boxes = [...range.getClientRects()];
      if (boxes.length > 1 || boxes[0]?.right > innerWidth) broken.push(number[0]);
    }
  }
  return broken;
}"""


def locked(text, passphrase="pw"):
    return cip83.encrypt(text, passphrase=passphrase)[674]


def booked(number, lovelace, **more):
    result = cip83.Result(tx_hash(number), "plain", "plain", ["Sale"], [], time=1_772_323_200)
    paid = [{"address": SHOP, "lovelace": abs(lovelace), "assets": {USD: abs(lovelace)}}]
    return replace(replace(result, paid=paid, net={"lovelace": lovelace, "assets": {USD: lovelace}}), **more)


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport={"width": 375, "height": 667}, offline=True), []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert errors == []


def show(page, values, *flags, **options):
    rows = json_lines(row(number, value) for number, value in enumerate(values))
    report = cli("scan", *flags, "--format", "html", stdin=rows, **options).stdout
    page.goto(write("report.html", report).as_uri())


def show_results(page, results):
    form = Page(LAYOUT)
    page.goto(write("report.html", form.begin() + form.rows(results) + form.end(Ending())).as_uri())


def unlock(page, passphrase):
    """What the page says once it has tried the passphrase."""
    page.fill("#passphrase", passphrase)
    page.press("#passphrase", "Enter")
    expect(page.locator("#progress")).to_contain_text("locked memo")
    return page.inner_text("#progress")


def test_the_paper_has_every_row_of_a_mainnet_report(page):
    chunk = data("mainnet/conway.chunk.gz")
    page.goto(write("report.html", cli("scan", "--format", "html", chunk).stdout).as_uri())
    paper = printed(page)
    ids = [found["tx_hash"] for found in scan(chunk).rows]
    assert sum(one in paper for one in ids) == len(ids) == 1168
    assert "1–1,168 of 1,168" in paper
    expect(page.locator("#memos > li")).to_have_count(100)


def test_a_passphrase_that_was_typed_before_is_not_called_wrong(page):
    show(page, [locked("Mine"), locked("Theirs", "other")])
    assert "opened 1 of 2" in unlock(page, "pw")
    said = unlock(page, "pw")
    assert "Wrong" not in said and "right for memos that are already open" in said
    assert "Wrong passphrase" in unlock(page, "neither")


def test_a_passphrase_that_the_scan_had_is_not_called_wrong(page):
    show(page, [locked("Mine"), locked("Theirs", "other")], "--pass", "env:MINE", env={"MINE": "pw"})
    said = unlock(page, "pw")
    assert "Wrong" not in said and "may be that of 1 memo that the scan opened" in said


def test_the_public_passphrase_is_right_for_what_the_scan_opened_with_it(page):
    show(page, [locked("Public", "cardano"), locked("Theirs")])
    assert "right for memos that are already open" in unlock(page, "cardano")
    assert "Wrong passphrase" in unlock(page, "neither")


def test_the_passphrase_of_a_cut_memo_is_called_right(page):
    show(page, [{"enc": "basic", "msg": locked("x" * 200)["msg"][:2]}])
    assert "Wrong passphrase" in unlock(page, "neither")
    for _ in range(2):
        said = unlock(page, "pw")
        assert "Wrong" not in said and "right for 1 memo whose text is cut or damaged" in said
    expect(page.locator(".problem")).to_contain_text(["the end is missing"])
    assert page.locator(".problem").count() == 1


def test_no_passphrase_is_blamed_for_a_memo_that_none_can_open(page):
    show(page, [{"enc": "basic", "msg": [locked("x" * 200)["msg"][0][:50]]}])
    said = unlock(page, "pw")
    assert "Wrong" not in said and "No passphrase can open 1 memo" in said


@pytest.mark.parametrize("twice", ["Enter", "click"])
def test_asking_twice_does_not_stop_the_unlocking(page, twice):
    show(page, [locked("Secret")] * 40)
    page.evaluate(HOLD)
    page.fill("#passphrase", "pw")
    if twice == "click":
        page.dblclick("#open", position={"x": 10, "y": 10})
    else:
        page.keyboard.type("\n\n")
    page.evaluate("release()")
    expect(page.locator("#progress")).to_contain_text("locked memos")
    assert page.inner_text("#summary") == "40 memos: 40 decrypted"


def test_a_stop_leaves_its_warning_on_the_screen_and_can_be_resumed(page):
    show(page, [{"msg": ["Plain"]}] * 50 + [locked("Secret")] * 40)
    page.evaluate(HOLD)
    page.fill("#passphrase", "pw")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Stop").click()
    page.evaluate("release()")
    expect(page.locator("#progress")).to_contain_text("Stopped")
    expect(page.locator("#progress")).to_be_in_viewport(ratio=1, timeout=2000)
    assert "24 memos not tried" in page.inner_text("#progress")
    page.keyboard.press("Enter")
    expect(page.locator("#summary")).to_have_text("90 memos: 50 plain, 40 decrypted")


def test_unlocking_keeps_the_filters_and_says_what_they_hide(page):
    show(page, [{"msg": ["Invoice"]}] * 150 + [locked("Secret")])
    page.fill("#search", "Invoice")
    unlock(page, "pw")
    assert page.input_value("#search") == "Invoice"
    expect(page.get_by_text("The filters hide 1 memo")).to_be_in_viewport()
    page.get_by_role("button", name="Clear the filters").click()
    expect(page.get_by_text("Secret", exact=True)).to_be_in_viewport()
    assert page.input_value("#search") == "" and not page.is_visible("#filtered-out")


def test_a_hit_in_a_fold_is_shown_and_marked(page):
    show(page, [{"msg": ["Straße", *(f"line {number}" for number in range(30)), "Invo", "ice 42", "end"]}])
    for text, lines in (("INVOICE", ["Invo", "ice 42"]), ("strasse", ["Straße"]), ("", [])):
        page.fill("#search", text)
        assert page.locator(".hit:visible").all_inner_texts() == lines
    assert not page.get_by_text("end", exact=True).is_visible()


def test_a_match_by_id_says_so(page):
    sale = booked(1, 5, tx_hash="123456" + "a" * 58)
    part = booked(2, 5, parent_tx_hash="123456" + "b" * 58)
    show_results(page, [sale, part, booked(3, 5, lines=["Invoice 123456"])])
    page.fill("#search", "123456")
    assert page.locator(".found").all_inner_texts() == ["found by its id", "found by its holder's id"]
    assert "with 2 rows found by id" in page.inner_text("#filters")


def test_a_match_by_address_says_so_and_unfolds_its_output(page):
    sent = [{"address": address, "lovelace": 1, "assets": {}} for address in ["other"] * 9 + [ADDRESS]]
    show_results(page, [booked(1, -5, own=True, sent=sent)])
    page.fill("#search", ADDRESS)
    assert page.locator(".found").all_inner_texts() == ["found by an address"]
    assert ADDRESS in page.inner_text(".hit:visible")


@pytest.mark.parametrize("width", [320, 375, 660])
@pytest.mark.parametrize("has_books", [True, False])
def test_no_amount_breaks_between_its_digits(page, width, has_books):
    results = [booked(1, 12_345_678_901_234_567), booked(2, -1_234_567_890_123, own=True, fee=171_234)]
    page.set_viewport_size({"width": width, "height": 667})
    show_results(page, results if has_books else [replace(result, net=None) for result in results])
    assert page.evaluate(BROKEN_NUMBERS) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_list_of_tokens_that_may_scroll_says_how_many_it_has(page):
    heading = "getComputedStyle(document.getElementById('total-tokens'), '::before').content"
    assets = {f"{'bb' * 28}.0{number}": 1 for number in range(6)}
    show_results(page, [booked(1, 5, net={"lovelace": 5, "assets": assets})])
    assert "6 tokens" in page.evaluate(heading)
    show_results(page, [booked(1, 5)])
    assert "token" not in page.evaluate(heading)


def test_a_label_with_other_keys_can_be_unfolded(page):
    show(page, [{"msg": ["Thanks"], "order": "<b>ZX77</b>", "number": 2**60 + 1}, {"msg": ["Only this"]}])
    page.get_by_text("The whole label").click()
    expect(page.get_by_text(f'"order":"<b>ZX77</b>","number":{2**60 + 1}')).to_be_visible()


def test_only_orders_that_can_sort_are_offered(page):
    def orders():
        return re.findall(r"(?m)^(date|amount)", page.inner_text("#order"))

    show_results(page, [booked(1, 5)])
    assert orders() == ["date", "date", "amount", "amount"]
    show_results(page, [replace(booked(1, 5), paid=None, net=None)])
    assert orders() == ["date", "date"]
    show(page, [{"msg": ["Undated"]}])
    assert not page.is_visible("#order")
