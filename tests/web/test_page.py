"""`cip83 page`, in Chromium on a narrow screen."""

import json
from pathlib import Path

import cbor2
import pytest
from playwright.sync_api import expect

import cip83
from support import CASES, cli, openssl

pytestmark = pytest.mark.slow

expect.set_options(timeout=60_000)

LINES = ["Invoice 31", "A second line, and a third", "so that the base64 takes three strings"]
MEMO = cip83.encrypt(LINES, passphrase="pw")
FIRST, SECOND, THIRD = MEMO[674]["msg"]
AS_JSON = json.dumps(MEMO, indent=2)
AS_HEX = cbor2.dumps(MEMO).hex()
AN_ID = "7f" * 32


@pytest.fixture
def page(browser):
    cli("page", "-o", "memo.html")
    context = browser.new_context(viewport={"width": 320, "height": 560}, color_scheme="dark", offline=True)
    opened, events = context.new_page(), []
    opened.on("request", lambda request: request.is_navigation_request() or events.append(request.url))
    opened.on("pageerror", lambda error: events.append(error))
    opened.goto(Path("memo.html").absolute().as_uri())
    yield opened
    assert opened.evaluate("document.documentElement.scrollWidth") <= 320 and events == []
    context.close()


def test_writing_by_keyboard_shows_the_lines_and_the_fee_that_inspect_gives(page):
    text = "Grüße aus dem Süden, " * 4
    for key, typed in (("Tab", text), ("Tab", ""), ("Tab", "pä ss")):
        page.keyboard.press(key)
        page.keyboard.insert_text(typed)
    page.keyboard.press("Enter")
    expect(page.locator("#json")).to_be_visible()
    made = page.input_value("#json")
    lines, found = cip83.decrypt(made, passphrase="pä ss").lines, cip83.inspect(made)
    assert page.locator("#preview .text > div").all_text_contents() == lines and "".join(lines) == text
    expect(page.locator("#cost")).to_contain_text(
        f"2 lines, {found.size} bytes on chain, {found.added_fee / 1e6} ada"
    )
    page.click("#copy")
    expect(page.locator("#copied")).not_to_be_empty()
    page.fill("#text", "changed")
    expect(page.locator("#json")).to_be_hidden()


def test_the_base64_is_copied_alone_and_the_passphrase_can_be_shown(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.fill("#text", "\n".join(LINES))
    page.fill("#write-passphrase", "pw ")
    expect(page.locator("#who-reads")).to_contain_text("ends with a space")
    expect(page.locator("#write-passphrase")).to_have_attribute("type", "password")
    page.check("#show-write-passphrase")
    expect(page.locator("#write-passphrase")).to_have_attribute("type", "text")
    page.click("#encrypt")
    page.click("#copy-base64")
    expect(page.locator("#copied")).to_have_text("Copied.")
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied.splitlines() == json.loads(page.input_value("#json"))["674"]["msg"]
    assert json.loads(openssl("-d", "-a", stdin=copied, passphrase="pw ")) == LINES
    assert cip83.decrypt(copied, passphrase="pw ").lines == LINES


@pytest.mark.parametrize("button", ["#copy", "#copy-base64"])
def test_copied_is_in_view(page, button):
    page.fill("#text", "Invoice 31")
    page.click("#encrypt")
    expect(page.locator(button)).to_be_visible()
    page.locator(button).evaluate("(button) => button.scrollIntoView({ block: 'end' })")
    page.click(button)
    expect(page.locator("#copied")).not_to_be_empty()
    expect(page.locator("#copied")).to_be_in_viewport(ratio=0.9, timeout=5_000)


def test_a_plain_line_that_would_be_bytes_has_a_way_on(page):
    page.select_option("#mode", "plain")
    page.fill("#text", "0xdeadbeef")
    expect(page.locator("#preview .problem")).to_contain_text("encrypt")
    page.select_option("#mode", "basic")
    page.click("#encrypt")
    expect(page.locator("#json")).to_be_visible()
    assert cip83.decrypt(page.input_value("#json")).lines == ["0xdeadbeef"]


def read(page, pasted, passphrase="pw"):
    page.fill("#pasted", pasted)
    page.fill("#read-passphrase", passphrase)
    page.press("#read-passphrase", "Enter")
    return page.locator("#found .outcome")


PASTED = {
    "hex": AS_HEX,
    "hex from psql": f"\\x{AS_HEX}",
    "hex among words": f"Metadata bytes:\n{AS_HEX}\nCopy",
    "a fragment": AS_JSON.strip("{}"),
    "the label's fragment": json.dumps(MEMO[674]).strip("{}") + ",",
    "curly quotes": AS_JSON.replace('"', "\u201c"),
    "a fence": f"```json\n{AS_JSON}\n```",
    "a tree view": f"674\nenc: basic\n\u25bc msg: Array(3)\n0: {FIRST}\n1: {SECOND}\n2: {THIRD}\nlength: 3",
    "paths": f'msg[0]: "{FIRST}"\nmsg[1]: "{SECOND}"\nmsg[2]: "{THIRD}"',
    "base64 on lines": f"{FIRST}\n{SECOND}\n{THIRD}",
    "base64 among words": f"Hi, the memo is {FIRST}{SECOND}{THIRD} thanks for looking",
    "base64 before words": f"{FIRST} {SECOND} {THIRD} Regards",
    "under another key": json.dumps({"data": {"tx": {"note": MEMO[674]["msg"]}}}),
}


def test_what_people_copy_is_read(page):
    for name, pasted in PASTED.items():
        page.fill("#pasted", "")
        expect(page.locator("#found")).to_be_empty()
        expect(read(page, pasted), name).to_contain_text("Opened with your passphrase")
        expect(page.locator("#found .text > div"), name).to_have_text(LINES)


def test_only_what_was_read_as_it_stands_is_called_well_formed(page):
    for pasted, colour, is_whole in (
        (AS_JSON, "decrypted", True),
        (f"Metadata\n{AS_JSON}", "decrypted", False),
        (f"{AS_JSON},", "warning", False),
        (PASTED["curly quotes"], "warning", False),
        ((CASES / "pasted/lost-quote.txt").read_text(), "error", False),
    ):
        page.fill("#pasted", "")
        expect(read(page, pasted)).to_have_class(f"outcome {colour}")
        assert ("The memo is well formed" in page.inner_text("#found")) == is_whole


def test_a_plain_memo_is_not_guessed_from_a_tree_view_and_keeps_its_curly_quotes(page):
    outcome = read(page, '674\n  msg\n    0: "Invoice 31"\n    1: "Thanks"\n721')
    expect(outcome).to_contain_text("copy the raw JSON")
    read(page, '"msg": ["a \u201cquoted\u201d word"]')
    expect(page.locator("#found .text > div")).to_have_text(["a \u201cquoted\u201d word"])


def test_an_old_outcome_is_dimmed_until_the_new_one_is_known(page):
    expect(read(page, '{"msg": ["first"]}')).to_contain_text("not encrypted")
    expect(page.locator("#found")).to_have_css("opacity", "1")
    page.evaluate("() => { crypto.subtle.deriveBits = () => new Promise(() => {}); }")
    page.fill("#pasted", AS_JSON)
    expect(page.locator("#found")).to_have_css("opacity", "0.3")


def test_what_cannot_be_read_says_what_to_do(page):
    sealed = json.dumps(cip83.encrypt("x", mode="envelope", passphrase="pw"))
    for pasted, said in (
        (AN_ID, "This is a transaction's id. This page fetches nothing. Open the transaction"),
        (f"Transaction hash: {AN_ID}", "This is a transaction's id."),
        (f"{FIRST[:45]}AAAA{FIRST[49:]} {SECOND} {THIRD}", "Copy the memo again"),
        (f"https://explorer.example/tx/{AN_ID}", "This is a link."),
        (sealed, "run `cip83 decrypt FILE`"),
        (AS_JSON.replace("basic", "Basic"), 'write "basic"'),
        ('{"721": {}}', "There is no memo here"),
        ('{"674": {"msg": "x"}}', "not well formed"),
        ('{"674": ', "not valid JSON"),
        ((CASES / "memos/last-line-lost.json").read_text(), "The passphrase is right"),
    ):
        expect(read(page, pasted)).to_contain_text(said)


def test_the_cases_get_the_commands_answer(page):
    for name in ("js-rows.json", "js-serialized.json", "js-bare-ciphertext.json"):
        page.fill("#pasted", "")
        read(page, (CASES / "memos" / name).read_text())
        expect(page.locator("#found .text > div"), name).to_have_text(["Invoice 31"])
    read(page, (CASES / "memos/label-repeated.json").read_text())
    expect(page.locator("#found")).to_contain_text("duplicate-key")
    expect(page.locator("#found")).not_to_contain_text("The memo is well formed")


def test_a_locked_memo_asks_and_only_a_passphrase_that_was_entered_is_called_wrong(page):
    outcome = page.locator("#found .outcome")
    page.fill("#pasted", AS_JSON)
    expect(outcome).to_contain_text("Type it to read the memo")
    expect(page.locator("#found .error")).to_have_count(0)
    page.fill("#read-passphrase", "p")
    page.evaluate("scrollTo(0, 0)")
    page.evaluate("document.getElementById('read').requestSubmit()")
    expect(outcome).to_contain_text("Wrong passphrase")
    expect(outcome).to_be_in_viewport(ratio=0.95)
    expect(page.locator("#found")).not_to_contain_text("well formed")
    page.fill("#read-passphrase", "pw")
    expect(outcome).to_contain_text("Opened with your passphrase")
    page.fill("#pasted", " ")
    expect(page.locator("#found")).to_be_empty()


def test_a_public_memo_opens_whatever_is_left_in_the_field_and_its_text_stays_text(page):
    metadata = cip83.encrypt(["<img src=x>", "a\u202eb"], passphrase="cardano")
    expect(read(page, json.dumps(metadata), "left over")).to_contain_text("anyone can read it")
    expect(page.locator("#found .text > div")).to_have_text(["<img src=x>", "a\\u202eb"])
