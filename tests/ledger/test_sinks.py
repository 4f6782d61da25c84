"""Every sink holds the model's books: after a scan, and after a watch that restarts into a fork."""

from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import pytest
from hypothesis import example, given

from ledger import model, reading
from ledger.building import Chain
from ledger.cast import SHOP
from ledger.plans import EVERY_KIND, STORY, STORY_FORK, examples, forks, histories, holdings
from support.receiver import SECRET, Receiver
from support.tables import Table


@pytest.fixture(scope="module")
def shop_database(postgresql):
    """Beside db-sync's, on the same server."""
    with psycopg.connect(postgresql, autocommit=True) as db:
        db.execute("CREATE DATABASE shop")
    return Table(postgresql.removesuffix("postgres") + "shop")


def in_order(entries):
    return sorted(entries, key=lambda entry: (entry["block"], entry["tx_hash"]))


class JsonSinks:
    """JSON Lines, SQLite and the webhook."""

    def __init__(self, folder, receiver):
        self._report, self._receiver = folder / "out.jsonl", receiver
        self.table = Table(str(folder / "memos.db"))
        self.flags = ["--format", "jsonl", "-o", self._report, "--database", self.table.target]
        self.flags += ["--webhook", receiver.url, "--webhook-secret", f"pass:{SECRET}"]

    def check(self, events):
        """Each event is an entry, and whether it is taken back."""
        lines = reading.json_lines(self._report.read_text(encoding="utf-8"))
        assert [(reading.from_json(row), "rolled_back" in row) for row in lines] == events
        posted = self._receiver.accepted.values()
        assert [(reading.from_json(one["data"]), one["type"].endswith("back")) for one in posted] == events


class CsvSinks:
    """CSV and PostgreSQL."""

    def __init__(self, folder, table):
        self._report, self.table = folder / "out.csv", table
        table.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        self.flags = ["--format", "csv", "-o", self._report, "--database", table.target]

    def check(self, events):
        rows = reading.csv_rows(self._report.read_text(encoding="utf-8"))
        found = [(reading.from_csv(row), row["rolled_back"] == "true") for row in rows]
        assert found == [(reading.as_in_csv(entry), is_retracted) for entry, is_retracted in events]


@pytest.fixture
def new_sinks(request, monkeypatch):
    """Each example needs empty ones."""
    table = request.getfixturevalue("shop_database") if request.param == "csv" else None

    @contextmanager
    def opened():
        with TemporaryDirectory() as name, Receiver() as receiver:
            folder = Path(name)
            sinks = CsvSinks(folder, table) if table else JsonSinks(folder, receiver)
            sinks.flags += ["--all-payments", "--cursor", folder / "cursor"]
            yield sinks

    return opened


def between(*pairs):
    return pytest.mark.parametrize(("source", "new_sinks"), pairs, indirect=True)


def check_table(table, entries):
    found = [reading.from_database(row) for row in table.rows()]
    assert in_order(found) == in_order(map(reading.as_in_database, entries))


def check_totals(text, standing, retracted=()):
    expected = reading.as_in_totals(model.totals(standing, retracted), [*standing, *retracted])
    assert reading.totals_in(text) == expected


def chain_for(source, steps):
    return Chain(steps, dijkstra=not source.sight.is_provider)


@between(("files", "json"), ("files", "csv"), ("koios", "json"), ("db-sync", "csv"))
@examples(3)
@given(steps=histories, owners=holdings)
@example(steps=STORY, owners=EVERY_KIND)
def test_a_scan_fills_each_sink(source, new_sinks, steps, owners):
    source.serve(chain := chain_for(source, steps))
    expected = model.entries(chain, owners, source.sight)
    with new_sinks() as sinks:
        done = source.run(owners, *sinks.flags)
        sinks.check([(entry, False) for entry in expected])
        check_table(sinks.table, expected)
    check_totals(done.stderr, expected)


@pytest.mark.parametrize("source", ["files", "blockfrost"], indirect=True)
@examples(4)
@given(steps=histories, owners=holdings)
@example(steps=STORY, owners=(SHOP,))
def test_the_table_has_each_change_and_ends_with_the_books(source, steps, owners):
    source.serve(chain := chain_for(source, steps))
    expected = model.entries(chain, owners, source.sight)
    done = source.run(owners, "--all-payments", "--format", "table")
    assert reading.table_rows(done.stdout) == [reading.as_in_table(entry) for entry in expected]
    check_totals(done.stdout, expected if source.sight.is_provider else [])


@between(
    ("node", "json"),
    ("ogmios", "csv"),
    ("blockfrost", "csv"),
    ("koios", "json"),
    ("db-sync split consumed", "json"),
)
@examples(3)
@given(steps=histories, fork=forks, owners=holdings)
@example(steps=STORY, fork=STORY_FORK, owners=(SHOP,))
@example(steps=STORY, fork=STORY_FORK._replace(they_return=True), owners=EVERY_KIND)
def test_a_watch_that_restarts_into_a_fork_takes_back_what_it_said(source, new_sinks, steps, fork, owners):
    old, new = chain_for(source, steps), chain_for(source, fork.of(steps))
    before, after = (model.entries(chain, owners, source.sight) for chain in (old, new))
    shared = len(old.blocks) - fork.depth
    lost = [entry for entry in before if entry["block"] > shared]
    gained = [entry for entry in after if entry["block"] > shared]
    with new_sinks() as sinks:
        for chain in (old, new):
            source.serve(chain)
            done = source.run(owners, *sinks.flags, watch_from="origin")
        told = [(before, False), (lost[::-1], True), (gained, False)]
        sinks.check([(entry, is_retracted) for entries, is_retracted in told for entry in entries])
        check_table(sinks.table, after)
    check_totals(done.stderr, gained, lost)
