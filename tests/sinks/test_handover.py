"""A table that `scan` has filled, and `watch` goes on with. The simulation adds forks and kills."""

import cbor2
import psycopg
import pytest

import cip83
from cip83 import limits
from support import cli, postgres, write
from support.chain import id_of, memo, transaction, tx_hash
from support.live import NodeServer


def grow(ledger, *texts):
    for text in texts:
        ledger.grow(transaction(memo(text), number=sum(text.encode())), empty=2)


def texts_in(table):
    return [found["text"] for found in table.rows()]


def watch(node, table, *flags, status=0):
    given = ("--database", table.target, "--cursor", "cursor", "--confirmations", "1", "--until-tip")
    return cli("watch", *node.flags, *given, "--format", "jsonl", *flags, status=status)


def test_from_a_nodes_chunks(table, ledger):
    grow(ledger, "a", "b")
    write("db/immutable/00000.chunk", b"".join(one.wire for one in ledger.blocks))
    grow(ledger, "c", "d")
    cli("scan", "db", "--database", table.target)
    with NodeServer(ledger) as node:
        done = watch(node, table)
        assert "goes on from the table's rows" in done.err and len(done.out.splitlines()) == 2
        assert texts_in(table) == ["a", "b", "c", "d"]
        grow(ledger, "e")
        assert "goes on from" not in watch(node, table).err
    assert texts_in(table) == ["a", "b", "c", "d", "e"]


@pytest.mark.slow
@pytest.mark.parametrize("table", ["postgresql"], indirect=True)
def test_from_db_sync_into_its_own_database_across_a_fork(table, monkeypatch):
    monkeypatch.setenv("CIP83_DBSYNC_URL", table.target)
    with psycopg.connect(table.target, autocommit=True) as db:
        postgres.create(db, split=False)
        for number, height in enumerate((10, 20, 5_000, 5_001), 1):
            postgres.add(db, number, memo(f"at {height}"), height=height)
        cli("scan", "--provider", "db-sync", "--by-label", "--database", table.target)
        postgres.roll_back(db, 4)
        for number, height in ((5, 5_001), (6, 5_002)):
            postgres.add(db, number, memo(f"later at {height}"), height=height)
        flags = ("--database", table.target, "--cursor", "cursor", "--confirmations", "1", "--until-tip")
        assert "begins after block 20" in cli("watch", "--provider", "db-sync", *flags).err
    assert texts_in(table) == ["at 10", "at 20", "at 5000", "later at 5001", "later at 5002"]


def test_only_the_blocks_that_a_fork_could_reach_are_read_again(table, ledger, live, monkeypatch):
    monkeypatch.setattr(limits, "ROLLBACK_BLOCKS", 6)
    grow(ledger, "a", "b", "c", "d", "e")
    sinks = [cip83.Database(table.target)]
    list(cip83.scan(b"".join(one.wire for one in ledger.blocks), sinks=sinks))
    table.execute("DELETE FROM cip83_memos WHERE text IN ('b', 'd')")
    ledger.cut(3)
    grow(ledger, "f", "g")
    results = list(cip83.watch(live.source(), sinks=sinks, confirmations=1, until_tip=True))
    assert [one.lines for one in results] == [None, ["d"], ["f"], ["g"]] and results[0].rolled_back
    assert texts_in(table) == ["a", "c", "d", "f", "g"]


def test_the_cursor_gets_nothing_that_a_secret_opened(table, ledger):
    ledger.grow(transaction(cip83.encrypt("canary", passphrase="pw")))
    cli("scan", "--pass", "pass:pw", "--database", table.target, stdin=ledger.blocks[0].wire)
    with NodeServer(ledger) as node:
        watch(node, table)
    with open("cursor") as cursor:
        assert "canary" not in cursor.read() and texts_in(table) == ["canary"]


def test_from_wins_over_the_table_and_is_needed_where_no_row_has_a_block(table, ledger):
    loose = transaction(memo("loose"))
    cli("scan", "--database", table.target, stdin=cbor2.dumps(loose))
    grow(ledger, "a")
    with NodeServer(ledger) as node:
        assert "say where to begin with --from" in watch(node, table, status=2).err
        assert watch(node, table, "--from", "tip").out == ""
    assert [found["tx_hash"] for found in table.rows()] == [id_of(loose)]


def test_a_table_of_another_chain_is_left_whole_and_no_cursor_is_made(table, ledger):
    elsewhere = cip83.Result(tx_hash(1), "plain", "plain", ["x"], [], None, 5, 9_000, tx_hash(2))
    cip83.Database(table.target).send([elsewhere])
    grow(ledger, "a")
    with NodeServer(ledger) as node:
        assert "has none of the blocks" in watch(node, table, status=2).err
        assert texts_in(table) == ["x"]
        assert len(watch(node, table, "--from", "origin").out.splitlines()) == 1


def test_an_old_cursor_with_a_new_table_is_warned_of(table, ledger):
    grow(ledger, "a")
    with NodeServer(ledger) as node:
        assert "table is empty" not in watch(node, table, "--from", "origin").err + watch(node, table).err
        table.execute("DROP TABLE cip83_memos")
        assert "table is empty" in watch(node, table).err
