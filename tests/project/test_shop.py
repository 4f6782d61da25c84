"""The shop sample."""

import runpy
import sys

import pytest

import cip83
from support import ROOT, run
from support.chain import SHOP, id_of, memo, payment
from support.live import NodeServer

SAMPLE = ROOT / "codesamples/python/shop.py"
Shop = runpy.run_path(SAMPLE)["Shop"]


@pytest.fixture
def due(ledger):
    """Starts the shop anew, lets it read to the tip, and gives what invoices 1 and 2 still lack."""
    for number in "12":
        Shop("shop.db").bill(number, 100)
    ledger.grow(empty=1)

    def follow(cursor="cursor"):
        shop = Shop("shop.db")
        shop.follow(server.source(), SHOP, "s3cret", cursor, confirmations=2, start="origin", until_tip=True)
        return shop.still_due("1"), shop.still_due("2")

    with NodeServer(ledger) as server:
        yield follow


def test_a_payment_that_was_not_yet_deep_enough_survives_a_restart(ledger, due):
    ledger.grow(payment(cip83.encrypt("Invoice 1", passphrase="s3cret"), 100))
    assert due() == (100, 100)
    ledger.grow(empty=1)
    assert due() == (0, 100)


def test_part_payments_add_up_and_a_repeat_adds_nothing(ledger, due):
    ledger.grow(payment(memo("Invoice 1"), 60), empty=1)
    assert due() == due("another cursor") == (40, 100)
    ledger.grow(payment(memo("Invoice 1"), 40), empty=1)
    assert due() == (0, 100)


@pytest.mark.parametrize(
    "typed", ["invoice #1", "INV-001", "Order no. 1, thanks!", " 1 ", "Ｉｎｖｏｉｃｅ １", "Hi\ninvoice:1"]
)
def test_a_number_is_matched_as_people_type_it(ledger, due, typed):
    ledger.grow(payment(memo(*typed.split("\n")), 100), empty=1)
    assert due() == (0, 100) and Shop("shop.db").for_a_person() == []


def test_what_is_unsure_goes_to_a_person_and_tokens_are_booked_as_tokens(ledger, due):
    real, copy = ([1_190_000, {policy * 28: {b"USD": 25}}] for policy in (b"\1", b"\2"))
    Shop("shop.db").bill("3", 50, f"{'01' * 28}.{b'USD'.hex()}")
    cases = [
        (payment(None, 100), "no memo"),
        (payment(memo("Invoice 1", "Invoice 2"), 100), "two invoices"),
        (payment(memo("Invoices 1 and 2"), 100), "two invoices"),
        (payment(memo("Invoices 1 2"), 100), "two invoices"),
        (payment(memo("Invoice 11"), 100), "no invoice"),
        (payment(memo("Invoice 2"), 130), "30 too much"),
        (payment(memo("Invoice 3"), copy), "wrong token"),
        (payment(memo("Invoice 1"), real), "wrong token"),
        (payment(memo("Invoice 1"), 100, own=True), "own key"),
    ]
    ledger.grow(*(tx for tx, _ in cases), payment(memo("Invoice 3"), real), empty=1)
    assert due() == (100, 0) and Shop("shop.db").still_due("3") == 25
    for (tx, expected), (tx_hash, doubt) in zip(cases, Shop("shop.db").for_a_person(), strict=True):
        assert tx_hash == id_of(tx) and expected in doubt


def test_change_failed_scripts_and_ill_formed_memos_settle_nothing(ledger, due):
    own, failed = payment(memo("Invoice 1"), 100, own=True), payment(memo("Invoice 1"), 101, valid=False)
    ledger.grow(own, failed, payment({674: {"msg": "Invoice 2"}}, 100), empty=1)
    assert due() == (100, 100)


def test_a_rollback_opens_the_invoice_until_the_payment_returns(ledger, due):
    paying = payment(memo("Invoice 1"), 100)
    ledger.grow(paying, empty=1)
    assert due() == (0, 100)
    ledger.cut(2)
    ledger.grow(empty=3)
    assert due() == (100, 100)
    ledger.grow(paying, empty=1)
    assert due() == (0, 100)


def test_a_replay_with_the_right_passphrase_corrects_a_locked_payment(ledger, due):
    ledger.grow(payment(cip83.encrypt("Invoice 1", passphrase="new"), 100), empty=1)
    assert due() == (100, 100)
    for result in cip83.scan([one.wire for one in ledger.blocks], addresses=SHOP, passphrases="new"):
        Shop("shop.db").take(result)
    assert due() == due("another cursor") == (0, 100)


def test_its_commands_give_no_traceback():
    def shop(*arguments, **environment):
        return run(sys.executable, SAMPLE, "shop.db", *arguments, env=environment)

    assert shop("bill", "42", "25000000").returncode == 0 and "25,000,000 due" in shop("status").out
    for done, cause in (
        (shop("bill", "42", "1"), "already"),
        (shop("bill", "43", "1.5"), "make an invoice"),
        (shop(SHOP), "SHOP_PASSPHRASE"),
        (shop(SHOP, SHOP_PASSPHRASE="x"), "CARDANO_NODE_SOCKET_PATH"),
    ):
        assert done.returncode == 1 and cause in done.err and "Traceback" not in done.err
