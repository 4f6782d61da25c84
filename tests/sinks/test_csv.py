"""The CSV's columns for a label, a fee and a change in balance."""

import csv
import io
import json

import pytest

from cip83 import Result
from cip83.sinks.reports import Layout
from cip83.sinks.reports.csv import Csv
from cip83.sinks.tokens import Tokens
from support import FIXTURES, cli
from support.chain import SHOP, block, payment

NAMED, OTHER = f"{'aa' * 28}.01", f"{'bb' * 28}."
LAYOUT = Layout(tokens=Tokens([f"USD={NAMED}:2"]))
NETS = [
    None,
    {"lovelace": -2_500_000, "assets": {}},
    {"lovelace": 0, "assets": {NAMED: -150}},
    {"lovelace": 1, "assets": {NAMED: 150, OTHER: -1_000}},
]


def report(*results):
    return Csv(LAYOUT).begin() + Csv(LAYOUT).rows(results)


def result(**fields):
    return Result("ab" * 32, "plain", "plain", ["a"], [], **fields)


def rows_in(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


def test_a_scan_fills_the_last_columns():
    value = {"msg": ["a"], "x": 'é\n\x1b\x9b\u202e,"'}
    done = cli("scan", "--address", SHOP, "--format", "csv", stdin=block([payment({674: value}, 5)]))
    (row,) = rows_in(done.stdout)
    assert list(row)[-4:] == ["label", "fee_ada", "net_ada", "net_tokens"]
    assert json.loads(row["label"]) == value and row["label"].isprintable()
    assert (row["fee_ada"], row["net_ada"], row["net_tokens"]) == ("0.200000", "", "")


def test_a_loss_of_ada_is_a_number_and_one_of_tokens_is_text():
    rows = rows_in(report(*(result(net=net) for net in NETS)))
    assert [row["net_ada"] for row in rows] == ["", "-2.500000", "0.000000", "0.000001"]
    assert [row["net_tokens"] for row in rows[:3]] == ["", "", "'-1.50 USD"]
    assert rows[3]["net_tokens"].startswith("1.50 USD\n'-1,000 of asset1")


@pytest.mark.parametrize(
    ("label", "cell"), [(-1, "'-1"), ("=A1", '\'"=A1"'), ({"a;=A1": 0}, '{"a;\'=A1":0}'), (0, "0")]
)
def test_a_label_is_no_formula(label, cell):
    assert rows_in(report(result(label=label)))[0]["label"] == cell


@pytest.mark.parametrize("net", NETS)
def test_a_row_is_kept_only_if_it_lacks_no_more_than_its_line_end(net):
    first = report(result())
    whole = report(result(), result(label={"a": '",'}, fee=1, net=net))
    for size in range(len(first), len(whole) + 1):
        kept, more = Csv(LAYOUT).resume(io.BytesIO(whole[:size]))
        assert whole[:kept] + more == (whole if size >= len(whole) - 2 else first), size


@pytest.mark.parametrize(("version", "width"), [(1, 12), (2, 18), (3, 20), (4, 22), (5, 26)])
def test_each_frozen_csv_keeps_its_columns(version, width):
    old, form = (FIXTURES / f"report-v{version}.csv").read_bytes(), Csv(LAYOUT)
    kept, more = form.resume(io.BytesIO(old))
    added = old[:kept] + more + form.rows([result(label=1, fee=1, net=NETS[3])])
    assert rows_in(added)[:-1] == rows_in(old)
    assert {len(row) for row in csv.reader(io.StringIO(added.decode(), newline=""))} == {width}
