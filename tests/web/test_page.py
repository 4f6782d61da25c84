"""`cip83 page` and the checkout sample, in Chromium."""

import json
from pathlib import Path

import cbor2
import pytest
from playwright.sync_api import expect

import cip83
from cip83.formats import bech32
from support import PEERS, ROOT, cli, ledger, npm_package
from support.browser import serving

pytestmark = pytest.mark.slow

expect.set_options(timeout=60_000)


@pytest.fixture
def page(browser):
    cli("page", "-o", "memo.html")
    context = browser.new_context(viewport={"width": 320, "height": 700}, color_scheme="dark", offline=True)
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


def test_reading_says_what_is_wrong_and_keeps_text_as_text(page):
    metadata = cip83.encrypt(["<img src=x>", "a\u202eb"], passphrase="mine")
    page.fill("#pasted", "\n".join(metadata[674]["msg"]))
    expect(page.locator("#found")).to_contain_text("the public passphrase does not open")
    page.fill("#read-passphrase", "mine")
    page.press("#read-passphrase", "Enter")
    expect(page.locator("#found .text > div")).to_have_text(["<img src=x>", "a\\u202eb"])
    for pasted, said in (
        ('{"674": {"msg": "x"}}', "msg-not-array"),
        ('{"674": ', "not valid JSON"),
        ("hello", "not JSON"),
    ):
        page.fill("#pasted", pasted)
        expect(page.locator("#found")).to_contain_text(said)


WALLET = """window.cardano = {standIn: {name: "the stand-in", enable: async () => ({
  getNetworkId: async () => 1, getUtxos: () => wallet("utxos"), getChangeAddress: () => wallet("change"),
  signTx: (tx) => wallet("sign", tx), submitTx: (tx) => wallet("submit", tx) })}};"""


def test_the_checkout_makes_a_payment_that_the_ledger_accepts_and_scan_reads(browser):
    npm_package("@emurgo/cardano-serialization-lib-browser")
    shop, submitted = bech32.encode("addr", b"\x61" + bytes(28)), []
    unspent = {(bytes([number]) * 32, 0): [ledger.OWNER, 4_000_000] for number in range(3)}

    def wallet(action, tx=None):
        if action == "sign":
            return ledger.pieces(ledger.signed(bytes.fromhex(tx)))[1].hex()
        if action == "submit":
            return submitted.append(bytes.fromhex(tx)) or "the id"
        return (
            ledger.OWNER.hex() if action == "change" else [cbor2.dumps(one).hex() for one in unspent.items()]
        )

    sample = ROOT / "codesamples/checkout"
    folders = {
        "/node_modules/cip83": ROOT / "src/cip83/web",
        "/node_modules": PEERS / "node_modules",
        "": sample,
    }
    html = (sample / "index.html").read_text()
    order = json.loads(html.split('type="application/json">')[1].split("</script>")[0])
    with serving(folders) as url:
        page = browser.new_page()
        page.route(
            url,
            lambda route: route.fulfill(body=html.replace(order["address"], shop), content_type="text/html"),
        )
        page.expose_function("wallet", wallet)
        page.add_init_script(WALLET)
        page.goto(url)
        page.click("text=Pay with the stand-in")
        expect(page.locator("#status")).to_contain_text("Sent as the id")
    assert ledger.submit([(unspent, submitted[0])])[0][0] is None
    (result,) = cip83.scan(submitted, addresses=shop, passphrases=order["passphrase"])
    assert (result.status, result.lines, result.paid[0]["lovelace"]) == (
        "decrypted",
        ["Invoice 42"],
        5_000_000,
    )
