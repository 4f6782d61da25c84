"""The checkout sample, in Chromium with a stand-in for a wallet. Scalus's ledger judges what it builds."""

import json
import re
import time

import cbor2
import pytest
from playwright.sync_api import expect

import cip83
from cip83.cardano import networks
from cip83.formats import bech32
from support import PEERS, ROOT, ledger, npm_package
from support.browser import serving
from support.chain import blake

pytestmark = pytest.mark.slow

expect.set_options(timeout=60_000)

SAMPLE = ROOT / "codesamples/checkout"
SHOP = bech32.encode("addr", b"\x61" + bytes(28))
ADA = 1_000_000
#: `failing` holds what a call rejects with. After `hang(name)`, that call next waits for `release()`.
WALLET = """
window.failing = {};
window.calls = [];
const holding = new Map();
window.hang = (name) => void holding.set(name, new Promise((resolve) => { window.release = resolve; }));
const call = async (name, tx) => {
  calls.push(name);
  const held = holding.get(name);
  holding.delete(name);
  await held;
  const reply = await wallet(name, tx);
  if (name in failing) throw failing[name];
  return reply;
};
const names = ["getNetworkId", "getUtxos", "getChangeAddress", "signTx", "submitTx"];
const api = Object.fromEntries(names.map((name) => [name, (tx) => call(name, tx)]));
const enable = () => call("enable").then(() => api);
window.install = () => { window.cardano = {standIn: {name: "the stand-in", enable}}; };
install();
"""


class Wallet:
    def __init__(self):
        self.network, self.submitted = 1, []
        self.hold(100 * ADA)

    def hold(self, *coins):
        """Each is lovelace, or a whole output."""
        outputs = [[ledger.OWNER, coin] if isinstance(coin, int) else coin for coin in coins]
        self.unspent = {((n + 1).to_bytes(32, "big"), 0): output for n, output in enumerate(outputs)}

    def answer(self, name, tx):
        if name == "signTx":
            return ledger.pieces(ledger.signed(bytes.fromhex(tx)))[1].hex()
        if name == "submitTx":
            return self.submitted.append(bytes.fromhex(tx))
        if name == "getUtxos":
            return [cbor2.dumps(coin).hex() for coin in self.unspent.items()]
        return self.network if name == "getNetworkId" else ledger.OWNER.hex()

    def accepted_body(self):
        (wire,) = self.submitted
        assert ledger.submit([(self.unspent, wire)])[0][0] is None
        return cbor2.loads(wire)[0]

    def id_of_first(self):
        return blake(ledger.pieces(self.submitted[0])[0]).hex()


@pytest.fixture
def wallet():
    return Wallet()


@pytest.fixture
def page(browser, wallet):
    npm_package("@emurgo/cardano-serialization-lib-browser")
    folders = {
        "/node_modules/cip83": ROOT / "src/cip83/web",
        "/node_modules": PEERS / "node_modules",
        "": SAMPLE,
    }
    html = re.sub(r"addr_test\w+", SHOP, (SAMPLE / "index.html").read_text()).replace("preprod", "mainnet")
    with serving(folders) as url:
        context = browser.new_context()
        context.route(url, lambda route: route.fulfill(body=html, content_type="text/html"))
        context.expose_function("wallet", wallet.answer)
        context.add_init_script(WALLET)
        opened = context.new_page()
        opened.goto(url)
        yield opened
        context.close()


def pay(page, said="Sent as"):
    page.click("text=with the stand-in")
    expect(page.locator("#status")).to_contain_text(said)
    return page.text_content("#status")


def test_it_makes_a_payment_that_the_ledger_accepts_and_scan_reads(page, wallet):
    wallet.hold(4 * ADA, 4 * ADA, 4 * ADA)
    assert wallet.submitted == [] and pay(page).startswith(f"Sent as {wallet.id_of_first()}.")
    assert len(wallet.accepted_body()[0]) == 2
    assert 7_000 < networks.named("mainnet").time_of(wallet.accepted_body()[3]) - time.time() <= 7_200
    order = json.loads(page.text_content("#order"))
    (result,) = cip83.scan(wallet.submitted, addresses=SHOP, passphrases=order["passphrase"])
    assert (result.status, result.lines, result.paid[0]["lovelace"]) == ("decrypted", ["Invoice 42"], 5 * ADA)


def test_small_change_is_not_given_away_where_another_coin_can_join_it(page, wallet):
    wallet.hold(6_100_000, 2 * ADA, 2 * ADA, [ledger.SCRIPT, 90 * ADA])
    pay(page)
    assert wallet.accepted_body()[2] < 180_000


TOKENS = {bytes([number]) * 28: {b"token": 1} for number in range(20)}


@pytest.mark.parametrize(
    "coins", [[], [6_000_000], [[ledger.OWNER, [7 * ADA, TOKENS]]]], ids=["none", "ada", "tokens"]
)
def test_the_amount_that_it_calls_missing_is_what_the_wallet_lacks(page, wallet, coins):
    wallet.hold(*coins)
    missing = round(float(re.search(r"needs ([\d.]+) ada more", pay(page, "Not paid"))[1]) * ADA)
    wallet.hold(*coins, missing - 30_000)
    pay(page, "Not paid. The wallet needs 0.0")
    wallet.hold(*coins, missing)
    pay(page)
    assert wallet.accepted_body()[2] < 230_000


def test_a_coin_with_a_reference_script_is_spent_but_only_when_it_is_needed(page, wallet):
    script = cbor2.CBORTag(24, cbor2.dumps([3, bytes.fromhex("450101002499")]))
    with_script = {0: ledger.OWNER, 1: 50 * ADA, 3: script}
    for other, count in ((10 * ADA, 1), (2 * ADA, 2)):
        wallet.submitted.clear()
        page.evaluate("localStorage.clear()")
        page.reload()
        wallet.hold(with_script, other)
        pay(page)
        assert len(wallet.accepted_body()[0]) == count


def test_after_a_failed_submission_only_the_same_payment_can_be_sent_even_after_a_reload(page, wallet):
    page.evaluate("failing.submitTx = {code: 2, info: 'timed out'}")
    status = pay(page, "may have been sent")
    assert wallet.id_of_first() in status and "timed out" in status and "Not paid" not in status
    page.reload()
    expect(page.locator("#status")).to_contain_text(f"may have been sent, as {wallet.id_of_first()}")
    expect(page.locator("button")).to_have_text(["Send it again with the stand-in"])
    wallet.network = 0
    pay(page, "Switch it to mainnet")
    wallet.network = 1
    pay(page)
    assert wallet.submitted == [wallet.submitted[0]] * 2
    page.reload()
    expect(page.locator("#status")).to_contain_text(f"Sent as {wallet.id_of_first()}")
    expect(page.locator("button")).to_have_count(0)


def test_it_shows_that_it_waits_and_does_not_pay_what_another_tab_has_paid_meanwhile(page, wallet):
    page.evaluate("hang('signTx')")
    pay(page, "Waiting for the wallet")
    expect(page.locator("#wallets button")).to_be_disabled()
    other = page.context.new_page()
    other.goto(page.url)
    pay(other)
    page.evaluate("release()")
    expect(page.locator("#status")).to_contain_text(f"Sent as {wallet.id_of_first()}")
    assert len(wallet.submitted) == 1


def test_each_refusal_is_put_in_words_and_leaves_the_invoice_open(page, wallet):
    wallet.network = 0
    pay(page, "Not paid. The wallet is on another network. Switch it to mainnet")
    wallet.network = 1
    for failure, said in (
        ("{code: 2}", "The wallet declined, and gave no reason."),
        ("{code: 2, info: {why: 'no'}}", "The wallet declined, and gave no reason."),
        ("{code: 2, info: 'User declined'}", "User declined."),
        ("undefined", "The wallet declined, and gave no reason."),
    ):
        page.evaluate(f"failing.signTx = {failure}")
        pay(page, f"Not paid. {said}")
    assert wallet.submitted == []


def test_a_wallet_that_loads_late_is_found(page):
    page.add_init_script("delete window.cardano")
    page.reload()
    expect(page.locator("#status")).to_contain_text("No Cardano wallet was found")
    page.evaluate("install()")
    pay(page)


def says(page, words):
    expect(page.locator("#status")).to_contain_text(words)


def hang_at(page, call):
    page.evaluate("hang", call)
    page.click("text=with the stand-in")
    page.wait_for_function("(name) => calls.at(-1) === name", arg=call)


def leave_in_doubt(page):
    page.evaluate("failing.submitTx = 'timed out'")
    pay(page, "may have been sent")
    page.evaluate("delete failing.submitTx")


@pytest.mark.parametrize(
    ("file", "named"),
    [("*.wasm", "_bg.wasm"), ("*_bg.js", "serialization-lib"), ("basic.mjs", "cip83"), ("checkout.mjs",) * 2],
)
def test_a_blocked_file_is_named(page, file, named):
    page.route(f"**/{file}", lambda route: route.abort())
    page.reload()
    says(page, re.compile(f"could not load .*{named}.*reload"))
    expect(page.locator("button")).to_have_count(0)


def test_a_kept_payment_is_shown_though_the_builder_is_blocked(page, wallet):
    leave_in_doubt(page)
    page.route("**/*.wasm", lambda route: route.fulfill(status=403))
    page.reload()
    says(page, re.compile(f"may have been sent, as {wallet.id_of_first()}.*could not load"))


BLOCKED = "Object.defineProperty(window, 'localStorage', {get() { throw new DOMException('Denied'); }})"
FULL = "void (Storage.prototype.setItem = () => { throw new DOMException('Quota'); })"
DAMAGED = "Storage.prototype.getItem = () => '{}'"


@pytest.mark.parametrize("fault", [BLOCKED, FULL, DAMAGED], ids=["blocked", "full", "damaged"])
def test_without_storage_no_payment_is_offered(page, fault):
    page.add_init_script(fault)
    page.reload()
    says(page, re.compile("storage.*wallet's history"))
    expect(page.locator("button")).to_have_count(0)


@pytest.mark.parametrize(("call", "said", "count"), [("signTx", "storage", 0), ("submitTx", "Sent as", 1)])
def test_storage_that_fills_midway_neither_sends_nor_hides_a_payment(page, wallet, call, said, count):
    hang_at(page, call)
    page.evaluate(FULL)
    page.evaluate("release()")
    says(page, said)
    assert len(wallet.submitted) == count


CROWDED = [ledger.OWNER, [500 * ADA, {n.to_bytes(28, "big"): {bytes(32): 1} for n in range(400)}]]
LIGHT = [ledger.OWNER, [20 * ADA, TOKENS]]


@pytest.mark.parametrize(
    "coins", [[10 * ADA], [4 * ADA] * 2, [LIGHT], [LIGHT, *[20_000] * 450]], ids=["one", "two", "few", "dust"]
)
def test_a_coin_with_400_tokens_is_left_where_others_can_pay(page, wallet, coins):
    wallet.hold(CROWDED, *coins)
    pay(page)
    assert next(iter(wallet.unspent)) not in {tuple(spent) for spent in wallet.accepted_body()[0]}


def test_a_wallet_whose_coins_do_not_fit_is_told_what_to_add(page, wallet):
    wallet.hold(CROWDED, 2 * ADA)
    missing = round(float(re.search(r"Add ([\d.]+) ada", pay(page, "too many tokens"))[1]) * ADA)
    wallet.hold(CROWDED, 2 * ADA, missing)
    pay(page)
    assert len(wallet.accepted_body()[0]) == 2


def test_a_payment_expires_with_its_time_to_live_and_is_not_sent_or_replaced(page, wallet):
    start = time.time()
    page.clock.set_fixed_time(start)
    page.evaluate("failing.submitTx = 'timed out'")
    hang_at(page, "signTx")
    page.clock.set_fixed_time(start + 3_600)
    page.evaluate("release()")
    says(page, "timed out")
    page.clock.set_fixed_time(start + 7_201)
    for _ in range(2):
        says(page, re.compile(f"{wallet.id_of_first()}.*can no longer be sent"))
        expect(page.locator("button")).to_have_count(0)
        page.reload()


@pytest.mark.parametrize(("call", "said"), [("signTx", "Not paid"), ("enable", "can no longer be sent")])
def test_what_expires_while_the_wallet_waits_is_not_sent(page, wallet, call, said):
    if call == "enable":
        leave_in_doubt(page)
    wallet.submitted.clear()
    hang_at(page, call)
    page.clock.set_fixed_time(time.time() + 7_201)
    page.evaluate("release()")
    expect(page.locator("#stop button")).to_have_count(0)
    says(page, said)
    assert wallet.submitted == []


@pytest.mark.parametrize("call", ["enable", "getUtxos", "signTx"])
def test_stopping_before_submission_ignores_the_late_answer(page, wallet, call):
    hang_at(page, call)
    page.click("text=Stop waiting")
    says(page, "Not paid. You stopped waiting")
    page.evaluate("release()")
    page.wait_for_timeout(500)
    assert page.evaluate("calls.at(-1)") == call
    pay(page)
    assert len(wallet.submitted) == 1


def test_stopping_at_submission_keeps_the_payment_and_hears_the_late_answer(page, wallet):
    hang_at(page, "submitTx")
    page.click("text=Stop waiting")
    says(page, "may have been sent")
    expect(page.locator("button")).to_have_text(["Send it again with the stand-in"])
    leave_in_doubt(page)
    page.evaluate("release()")
    says(page, f"Sent as {wallet.id_of_first()}")
    assert wallet.submitted == [wallet.submitted[0]] * 2
