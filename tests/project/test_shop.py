"""The shop sample."""

import runpy

import pytest

import cip83
from support import ROOT
from support.chain import SHOP, memo, payment
from support.live import NodeServer

Shop = runpy.run_path(ROOT / "codesamples/python/shop.py")["Shop"]


@pytest.fixture
def due(ledger):
    """Starts the shop anew, lets it read to the tip, and gives what invoices 1 and 2 still lack."""
    for number in "12":
        Shop("shop.db").bill(number, 100)
    ledger.grow(empty=1)

    def run(cursor="cursor"):
        shop = Shop("shop.db")
        shop.follow(server.source(), SHOP, "s3cret", cursor, confirmations=2, start="origin", until_tip=True)
        return shop.still_due("1"), shop.still_due("2")

    with NodeServer(ledger) as server:
        yield run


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


def test_one_payment_settles_one_invoice(ledger, due):
    ledger.grow(payment(memo("Invoice 1", "Invoice 2"), 100), empty=1)
    assert due() == (0, 100)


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
