"""A table that is restored, dropped or swapped behind a cursor's back; and the migration from version 1."""

import json
import os
import re
import shutil
import sqlite3
from contextlib import closing, nullcontext
from pathlib import Path

import psycopg
import pytest

import cip83
from cip83.sinks.database.postgresql import Postgresql
from cip83.sinks.database.sqlite import Sqlite
from cip83.sources.recent_blocks import Depths
from support import FIXTURES, cli, postgres, write
from support.chain import SHOP, block, memo, payment, transaction, tx_hash, wallet
from support.provider_apis import Tx
from support.tables import Table, grow, scan_into, watch_into

SHALLOW = {"_depths": Depths(rollback=6)}
BOTH = ("cip83_memos", "cip83_state")


def back_up(table):
    table.execute("".join(f"CREATE TABLE old_{name} AS SELECT * FROM {name};" for name in BOTH))


def restore(table, names=BOTH):
    table.execute(
        "".join(f"DELETE FROM {name}; INSERT INTO {name} SELECT * FROM old_{name};" for name in names)
    )


LOSSES = {
    "restored": restore,
    "memos restored": lambda table: restore(table, BOTH[:1]),
    "emptied": lambda table: table.execute("DELETE FROM cip83_memos"),
    "memos dropped": lambda table: table.execute("DROP TABLE cip83_memos"),
    "both dropped": lambda table: table.execute("DROP TABLE cip83_memos; DROP TABLE cip83_state"),
}
losses = pytest.mark.parametrize("lose", LOSSES.values(), ids=LOSSES)


@losses
def test_a_running_watch_notices_at_the_next_block_and_goes_on_after_a_scan(table, ledger, live, lose):
    grow(ledger, "a")
    watch_into(table, live, start="origin", **SHALLOW)
    back_up(table)
    grow(ledger, *"bcdefgh")
    options = {"sinks": cip83.Database(table.target), "cursor": "cursor", "confirmations": 1, **SHALLOW}
    with cip83.watch(live.source(), **options) as results:
        assert [next(results).lines[0] for _ in range(7)] == [*"bcdefgh"]
        lose(table)
        ledger.grow(empty=1)
        with pytest.raises(cip83.InputError, match="dropped, emptied, restored or swapped"):
            next(results)
    grow(ledger, "i")
    with pytest.raises(cip83.InputError, match=r"older than the cursor cursor.*Fill the table with a scan"):
        watch_into(table, live, **SHALLOW)
    scan_into(table, ledger.blocks[:-5], **SHALLOW)
    assert watch_into(table, live, **SHALLOW)[0][-1] == "i" and table.texts() == [*"abcdefghi"]


def test_a_recent_backup_is_mended_from_the_cursor_and_no_other_sink_is_troubled(table, ledger, live):
    grow(ledger, *"abcd")
    watch_into(table, live, start="origin", **SHALLOW)
    back_up(table)
    grow(ledger, "e")
    watch_into(table, live, **SHALLOW)
    restore(table)
    texts, said = watch_into(table, live, **SHALLOW)
    assert (texts, table.texts()) == ([], [*"abcde"]) and "older than the cursor" in said
    assert watch_into(table, live, **SHALLOW) == ([], "")


def test_a_table_that_was_filled_again_must_reach_as_far_back(table, ledger, live):
    grow(ledger, *"abcdefg")
    watch_into(table, live, start="origin", **SHALLOW)
    table.execute("DROP TABLE cip83_memos")
    scan_into(table, ledger.blocks[3:], **SHALLOW)
    with pytest.raises(cip83.InputError, match="lacks the memos before block 4"):
        watch_into(table, live, **SHALLOW)
    scan_into(table, ledger.blocks[:3], **SHALLOW)
    assert watch_into(table, live, **SHALLOW)[0] == [] and table.texts() == [*"abcdefg"]


@pytest.mark.parametrize("blocks", [0, 20])
def test_a_backup_from_between_a_new_address_and_its_scan(table, ledger, live, blocks):
    ledger.grow(payment(memo("early"), 5), empty=blocks + 2)
    watch_into(table, live, start="origin", addresses=wallet(1, False), **SHALLOW)
    both = {"addresses": [SHOP, *wallet(1, False)], **SHALLOW}
    assert "run a scan with the new filters" in watch_into(table, live, **both)[1]
    back_up(table)
    scan_into(table, ledger.blocks, **both)
    ledger.grow(payment(memo("late"), 5, number=1))
    watch_into(table, live, **both)
    restore(table)
    with pytest.raises(cip83.InputError, match="lacks the memos before block"):
        watch_into(table, live, **both)
    scan_into(table, ledger.blocks, **both)
    assert "older than the cursor" in watch_into(table, live, **both)[1] and table.texts() == [
        "early",
        "late",
    ]


def test_a_backup_from_before_a_scan_and_one_from_before_the_first_watch(table, server):
    server.chain, server.height, options = [Tx(1, 5, pays=5)], 400, {"addresses": SHOP}
    options["_depths"] = Depths(rollback=200, overlap=4)
    list(cip83.scan(server.source(), sinks=cip83.Database(table.target), **options))
    back_up(table)
    list(cip83.scan(server.source(), sinks=cip83.Database(table.target), **options))
    for height in (410, 480, 550):
        server.chain.append(Tx(height, height, pays=5))
        watch_into(table, server, **options)
    restore(table)
    assert "fewer scans" in watch_into(table, server, **options)[1] and table.count() == 4


def test_a_run_without_the_table_leaves_it_behind(table, ledger, live):
    grow(ledger, "a")
    watch_into(table, live, start="origin", **SHALLOW)
    grow(ledger, *"bcdefg")
    watch_into(table, live, sinks=[], **SHALLOW)
    with pytest.raises(cip83.InputError, match="complete only up to block 3"):
        watch_into(table, live, **SHALLOW)
    watch_into(table, live, cursor="new", **SHALLOW)
    assert table.texts() == [*"abcdefg"]


@losses
def test_a_scans_cursor_notices_even_after_another_writer(table, lose):
    def scan(number, status=0):
        write(f"db/{number}.cbor", block([transaction(memo(str(number)), number=number)], height=number))
        return cli("scan", "db", "--database", table.target, "--cursor", "cursor", status=status)

    scan(1)
    back_up(table)
    scan(2)
    lose(table)
    for number in range(3):
        list(cip83.scan((tx_hash(number), memo("other")), sinks=cip83.Database(table.target)))
    assert "run the scan with a new cursor" in scan(3, status=2).err
    Path("cursor").unlink()
    scan(3)
    assert {"1", "2", "3"} < set(table.texts())


@pytest.mark.parametrize("put_back", [shutil.copyfile, os.replace])
def test_an_sqlite_file_that_is_swapped_under_an_idle_watch(ledger, live, put_back):
    table = Table("memos.db")
    grow(ledger, "a")
    watch_into(table, live, start="origin")
    shutil.copy("memos.db", "copy.db")
    grow(ledger, "b")
    options = {"sinks": cip83.Database(table.target), "cursor": "cursor", "confirmations": 1}
    with cip83.watch(live.source(), **options) as results, pytest.raises(cip83.InputError, match="swapped"):
        for batch in results.batches():
            if not batch and results.tally.in_step and not Path("memos.db-wal").stat().st_size:
                put_back("copy.db", "memos.db")
                grow(ledger, "c")
                break
        next(results)
    assert table.texts() == ["a"]
    watch_into(table, live)
    assert table.texts() == ["a", "b", "c"]


def test_a_cursor_that_is_deleted_in_a_run_comes_back_whole(ledger, live):
    grow(ledger, "a")
    with cip83.watch(live.source(), cursor="cursor", start="origin", confirmations=1) as results:
        next(results)
        Path("cursor").unlink()
        grow(ledger, "b")
        next(results)
    again = cip83.watch(live.source(), cursor="cursor", confirmations=1, until_tip=True)
    assert [result.lines for result in again] == [["b"]]


def test_an_old_sqlite_is_named(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 23, 1))
    with pytest.raises(cip83.InputError, match=r"SQLite 3\.23\.1, and the table needs 3\.24"):
        list(cip83.scan([], sinks=cip83.Database("memos.db")))
    assert not Path("memos.db").exists()


# Version 1.

VERSION_1 = (FIXTURES / "table-v1.sql").read_text(encoding="utf-8")
NEW_COLUMNS = dict.fromkeys(["label", "tx_index", "fee", "net_lovelace", "net_assets"])


def as_version_1(table, cursor=None):
    """Takes from the table, and from a cursor, all that release 0.3.0 did not write."""
    names = ", ".join(name for name in table.rows()[0] if name not in NEW_COLUMNS)
    table.execute(f"CREATE TABLE kept AS SELECT {names} FROM cip83_memos")
    table.execute(f"DROP TABLE cip83_memos; DROP TABLE cip83_state; {VERSION_1.partition('INSERT')[0]}")
    table.execute("INSERT INTO cip83_memos SELECT * FROM kept")
    if cursor:
        lines = [json.loads(line) for line in Path(cursor).read_text().splitlines()]
        lines[0] |= {"cip83-watch": 2} if "cip83-watch" in lines[0] else {}
        write(
            cursor,
            "".join(json.dumps({k: v for k, v in one.items() if k != "tables"}) + "\n" for one in lines),
        )


def test_version_1_is_migrated_with_its_rows_and_its_owners_column(table):
    table.execute(f"{VERSION_1} ALTER TABLE cip83_memos ADD COLUMN note text")
    before = table.rows()
    for _ in range(2):
        list(cip83.scan((tx_hash(9), {674: {"msg": ["x"], "a": 1}}), sinks=cip83.Database(table.target)))
    rows = {row["tx_hash"]: row for row in table.rows()}
    assert json.loads(rows.pop(tx_hash(9))["label"]) == {"msg": ["x"], "a": 1}
    assert [*rows.values()] == [row | NEW_COLUMNS for row in before] and len(before) == 3


def test_version_1_and_its_cursors_go_on_without_a_new_scan(table, ledger, live):
    grow(ledger, *"abcd")
    chunk = write("1.chunk", b"".join(one.wire for one in ledger.blocks))
    cli("scan", chunk, "--database", table.target, "--cursor", "scanned")
    watch_into(table, live, **SHALLOW)
    as_version_1(table, "cursor")
    write(
        "scanned", {key: v for key, v in json.loads(Path("scanned").read_text()).items() if key != "tables"}
    )
    grow(ledger, "e")
    assert watch_into(table, live, **SHALLOW) == (["e"], "") and table.texts() == [*"abcde"]
    assert "0 memos" in cli("scan", chunk, "--database", table.target, "--cursor", "scanned").err


@pytest.mark.parametrize(("lost", "is_mended"), [("'g'", True), ("'e', 'f', 'g'", False)])
def test_version_1_that_is_older_than_its_cursor(table, ledger, live, lost, is_mended):
    grow(ledger, *"abcdefg")
    watch_into(table, live, start="origin", **SHALLOW)
    as_version_1(table, "cursor")
    table.execute(f"DELETE FROM cip83_memos WHERE text IN ({lost})")
    with nullcontext() if is_mended else pytest.raises(cip83.InputError, match="older than the cursor"):
        assert "older than the cursor" in watch_into(table, live, **SHALLOW)[1]
    assert (table.count() == 7) == is_mended


def test_version_1_without_a_cursor_goes_by_its_rows_and_says_so(table, ledger, live):
    grow(ledger, "a", "lost")
    scan_into(table, ledger.blocks)
    as_version_1(table)
    ledger.cut(3)
    grow(ledger, "b", "c")
    assert "goes by its newest rows" in watch_into(table, live)[1] and table.texts() == [*"abc"]


def test_a_kill_at_any_statement_of_the_migration_loses_nothing(table, monkeypatch):
    table.execute(VERSION_1)
    before, store = table.rows(), Postgresql if table.is_postgresql else Sqlite
    execute, kills = store.execute, 0

    def killing(self, statement, *values, **options):
        found = execute(self, statement, *values, **options)
        if statement.startswith(("ALTER", "CREATE", "INSERT")) and next(countdown) == 0:
            raise KeyboardInterrupt
        return found

    monkeypatch.setattr(store, "execute", killing)
    while table.rows() == before:
        countdown = iter(range(kills, -99, -1))
        try:
            list(cip83.scan([], sinks=cip83.Database(table.target)))
        except KeyboardInterrupt:
            kills += 1
    assert kills >= 4 and table.rows() == [row | NEW_COLUMNS for row in before]


def test_an_owners_column_with_a_new_name_is_not_taken_over(table):
    table.execute(f"{VERSION_1} ALTER TABLE cip83_memos ADD COLUMN fee text")
    assert "your column fee" in cli("scan", "--database", table.target, stdin=block([]), status=2).err


@pytest.mark.slow
@pytest.mark.parametrize("table", ["postgresql"], indirect=True)
def test_a_user_who_may_not_alter_it_gets_statements_that_work(table):
    table.execute(
        f"""{VERSION_1} CREATE ROLE "a writer" LOGIN PASSWORD 'pw';
        GRANT USAGE ON SCHEMA public TO "a writer";
        GRANT SELECT, INSERT, UPDATE, DELETE ON cip83_memos TO "a writer" """
    )
    flags = ("scan", "--database", table.target.replace(f"sync:{postgres.PASSWORD}", "a%20writer:pw"))
    blocks = block([transaction(memo("new"))])
    (statements,) = re.findall("BEGIN;.*COMMIT;", cli(*flags, stdin=blocks, status=2).err)
    with closing(psycopg.connect(table.target, autocommit=True)) as owner:
        owner.execute(statements)
    cli(*flags, stdin=blocks)
    assert len(table.rows()) == 4


def test_the_frozen_table_of_version_2_and_its_cursor_go_on(table, ledger, live):
    table.execute((FIXTURES / "table-v2.sql").read_text(encoding="utf-8"))
    write("cursor", (FIXTURES / "watch-cursor-v3.jsonl").read_bytes())
    ledger._slot = 100_000
    ledger.grow(payment({674: {"msg": ["Invoice 42"], "order": 7}}, 5_000_000), empty=2)
    ledger._slot += 20
    ledger.grow(empty=2)
    ledger.grow(payment(memo("new"), 5))
    texts, said = watch_into(table, live, addresses=SHOP)
    assert (texts, table.texts()) == (["new"], ["Invoice 42", "new"]) and "table" not in said
