"""One's own transactions in the table's words, and in a CSV that is added to. tests/ledger has the sums."""

import csv
import io
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from cip83.cli import main
from support import FIXTURES, cli, write
from support.chain import (
    ADDRESS,
    ADDRESS_BYTES,
    SHOP,
    SHOP_BYTES,
    SHOP_KEY,
    block,
    memo,
    payment,
    transaction,
)

SALARY = transaction(
    memo("Salary"),
    witnesses={0: [[SHOP_KEY, bytes(64)]]},
    extra={1: [[SHOP_BYTES, 899_989_820_000], [ADDRESS_BYTES, [10_000_000, {bytes(28): {b"T": 3}}]]]},
)
BOOKS = block([SALARY, payment(memo("Gift"), 3_000_000)])


def test_from_blocks_the_table_lists_own_outputs_and_gives_them_no_figure():
    done = cli("scan", "--address", SHOP, stdin=BOOKS)
    salary, kept, sent = done.out.splitlines()[1:4]
    assert salary.split()[-2:] == ["-", "Salary"]
    assert kept == "  own: outputs to these addresses: 899989.820000 ada"
    assert sent.startswith("  output to another address: 10.000000 ada and 3 of asset1")
    assert sent.endswith(f"to {ADDRESS}")
    assert "total paid, without own: 3.000000 ada" in done.err
    assert "1 transaction(s) of these addresses' own are in no total" in done.err


def rows_in(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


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
