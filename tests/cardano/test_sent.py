"""What one's own transactions sent: from each source that has outputs, and in each report."""

import csv
import io
import shutil
from pathlib import Path

import cbor2
import pytest
from click.testing import CliRunner

import cip83
from cip83.cli import main
from support import FIXTURES, cli, write
from support.chain import (
    ADDRESS,
    ADDRESS_BYTES,
    SHOP,
    SHOP_BYTES,
    SHOP_KEY,
    block,
    id_of,
    memo,
    payment,
    transaction,
)
from support.provider_apis import Tx

TOKEN = "00" * 28 + ".54"
SALARY = transaction(
    memo("Salary"),
    witnesses={0: [[SHOP_KEY, bytes(64)]]},
    extra={1: [[SHOP_BYTES, 899_989_820_000], [ADDRESS_BYTES, [10_000_000, {bytes(28): {b"T": 3}}]]]},
)
SENT = [{"address": ADDRESS, "index": 1, "lovelace": 10_000_000, "assets": {TOKEN: 3}}]
BOOKS = block([SALARY, payment(memo("Gift"), 3_000_000)])


def test_only_an_own_result_has_sent():
    failed = payment(memo("Failed"), 5, own=True, valid=False)
    salary, gift, void = cip83.scan([BOOKS, block([failed])], addresses=SHOP)
    assert (salary.sent, gift.sent, void.sent) == (SENT, None, [])
    assert [result.to_row()["sent_lovelace"] for result in (salary, gift, void)] == [10_000_000, None, 0]
    assert next(cip83.scan(BOOKS, addresses=[SHOP, ADDRESS])).sent == []


def test_from_a_node_and_ogmios_and_again_in_a_retraction(ledger, live):
    def watched():
        options = {"start": "origin", "confirmations": 1, "until_tip": True, "cursor": "cursor"}
        return [(r.sent, r.rolled_back) for r in cip83.watch(live.source(), addresses=SHOP, **options)]

    ledger.grow(empty=2)
    ledger.grow(SALARY)
    assert watched() == [(SENT, False)]
    ledger.cut(1)
    ledger.grow(empty=2)
    assert watched() == [(SENT, True)]


def test_from_a_provider(server):
    server.chain = [tx := Tx(1, 1, pays=1)]
    tx.hash, tx.cbor = id_of(SALARY), cbor2.dumps(SALARY).hex()
    assert [result.sent for result in cip83.scan(server.source(addresses=SHOP))] == [SENT]


@pytest.mark.parametrize("server", ["blockfrost"], indirect=True)
def test_from_a_blockfrost_that_keeps_no_cbor(server):
    server.chain, server.keeps_cbor, utxos = [Tx(1, 1, pays=7)], False, server.utxos
    spent = {"tx_hash": "00" * 32, **utxos(server.chain[0])["outputs"][1]}
    server.utxos = lambda tx: utxos(tx) | {"inputs": [spent]}
    (result,) = cip83.scan(server.source(addresses=SHOP))
    assert result.sent == [{"address": ADDRESS, "index": 0, "lovelace": 2_000_000}]


def test_the_table_shows_money_going_out_and_totals_it_apart():
    done = cli("scan", "--address", SHOP, stdin=BOOKS)
    salary, recipient, change = done.out.splitlines()[1:4]
    assert (
        salary.split()[-2:] == ["-10.000000", "Salary"] and "899989.820000 ada came back as change" in change
    )
    assert "sent: 10.000000 ada and 3 of asset1" in recipient and recipient.endswith(f"to {ADDRESS}")
    assert (
        "total paid, without own: 3.000000 ada" in done.err
        and "total sent, without fees: 10.000000 ada" in done.err
    )
    assert "change to an address that was not given looks like a payment" in done.err


def rows_in(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def test_a_new_csv_has_what_was_sent():
    salary, gift = rows_in(cli("scan", "--address", SHOP, "--format", "csv", stdin=BOOKS).out)
    assert (salary["sent_ada"], salary["sent_to"]) == ("10.000000", ADDRESS)
    assert (gift["sent_ada"], gift["sent_to"]) == ("", "")


@pytest.mark.parametrize(("version", "last"), [(3, "parent_tx_hash"), (4, "sent_to")])
def test_a_frozen_csv_is_added_to_in_its_own_columns(version, last):
    shutil.copy(FIXTURES / f"report-v{version}.csv", "out")
    cli("scan", write("in", BOOKS), "--address", SHOP, "--format", "csv", "-o", "out", "--cursor", "cursor")
    rows = rows_in(Path("out").read_text(encoding="utf-8-sig"))
    assert [row["lines"] for row in rows] == ["Gift", "Salary", "Salary", "Gift"] and list(rows[-1])[
        -1
    ] == last


def test_a_csv_that_was_cut_inside_its_last_cells_keeps_no_part_of_an_address():
    arguments = ["scan", str(write("in", block([SALARY]))), "--address", SHOP, "--format", "csv", "-o", "out"]
    write("out", (FIXTURES / "report-v4.csv").read_bytes().splitlines(keepends=True)[0])
    assert CliRunner().invoke(main, [*arguments, "--cursor", "cursor"]).exit_code == 0
    whole = Path("out").read_bytes()
    for lost in range(1, len(ADDRESS) + 10):
        write("out", whole[:-lost]), write("cursor", "")
        assert CliRunner().invoke(main, [*arguments, "--cursor", "cursor"]).exit_code == 0
        assert {row["sent_to"] for row in rows_in(Path("out").read_text(encoding="utf-8-sig"))} == {ADDRESS}


def test_overlapping_sources_count_once_and_the_totals_say_what_they_cover():
    said = cli("scan", "--address", SHOP, stdin=2 * BOOKS).err
    assert "without own: 3.000000 ada" in said and "2 result(s) repeat" in said
    assert "the totals cover: only transactions that have a memo" in said


def test_a_csv_that_lacks_only_its_last_line_end_keeps_that_row():
    arguments = ("--address", SHOP, "--format", "csv", "-o", "out", "--cursor", "cursor")
    cli("scan", write("first", block([SALARY])), *arguments)
    write("out", Path("out").read_bytes().rstrip())
    cli("scan", write("second", block([payment(memo("Gift"), 5)])), *arguments)
    assert [row["lines"] for row in rows_in(Path("out").read_text(encoding="utf-8-sig"))] == [
        "Salary",
        "Gift",
    ]
