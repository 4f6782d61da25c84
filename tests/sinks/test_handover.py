"""A table that `scan` has filled, and `watch` goes on with. The simulation adds kills and lagging servers."""

import json
from datetime import datetime, timezone
from pathlib import Path
from unittest import mock

import cbor2
import psycopg
import pytest

import cip83
from cip83.pipeline import unchecked_rows
from cip83.sources.recent_blocks import Depths
from support import cli, data, postgres, write
from support.chain import SHOP, id_of, memo, payment, transaction, tx_hash
from support.live import Ledger, NodeServer
from support.live_ogmios import block_json
from support.tables import grow, scan_into, watch_into

SHALLOW = Depths(rollback=6)


def watch(node, table, *flags, status=0):
    given = ("--database", table.target, "--cursor", "cursor", "--confirmations", "1", "--until-tip")
    return cli("watch", *node.flags, *given, "--format", "jsonl", *flags, status=status)


def test_every_other_sink_gets_all_from_where_the_watch_begins(table, ledger):
    grow(ledger, "a", "b")
    write("db/immutable/00000.chunk", b"".join(one.wire for one in ledger.blocks))
    grow(ledger, "c", "d")
    cli("scan", "db", "--database", table.target)
    with NodeServer(ledger) as node:
        done = watch(node, table)
        assert "complete up to block 6" in done.err and len(done.out.splitlines()) == 4
        assert table.texts() == ["a", "b", "c", "d"]
        grow(ledger, "e")
        done = watch(node, table)
        assert "complete up to" not in done.err and len(done.out.splitlines()) == 1
    assert table.texts() == ["a", "b", "c", "d", "e"]


@pytest.mark.parametrize("form", ["cbor", "hex", "ogmios"])
def test_a_scan_that_finds_no_row_still_says_where_to_begin(table, ledger, live, form):
    ledger.grow(empty=20)
    content = {
        "cbor": b"".join(one.wire for one in ledger.blocks),
        "hex": "".join(f"{one.wire.hex()}\n" for one in ledger.blocks),
        "ogmios": "".join(f"{json.dumps(block_json(one))}\n" for one in ledger.blocks),
    }[form]
    list(cip83.scan(write("blocks", content), sinks=cip83.Database(table.target), _depths=SHALLOW))
    grow(ledger, "the first sale")
    texts, said = watch_into(table, live, _depths=SHALLOW)
    assert texts == table.texts() == ["the first sale"] and "begins after block 14" in said


@pytest.mark.slow
@pytest.mark.parametrize("table", ["postgresql"], indirect=True)
def test_from_db_sync_into_its_own_database_across_a_fork(table, monkeypatch):
    monkeypatch.setenv("CIP83_DBSYNC_URL", table.target)
    with psycopg.connect(table.target, autocommit=True) as db:
        postgres.create(db, split=False)
        for number, height in enumerate((10, 2_841, 5_000, 5_001), 1):
            postgres.add(db, number, memo(f"at {height}"), height=height)
        cli("scan", "--provider", "db-sync", "--by-label", "--database", table.target)
        postgres.roll_back(db, 4)
        for number, height in ((5, 5_001), (6, 5_002)):
            postgres.add(db, number, memo(f"later at {height}"), height=height)
        flags = ("--database", table.target, "--cursor", "cursor", "--confirmations", "1", "--until-tip")
        assert "begins after block 2,841" in cli("watch", "--provider", "db-sync", *flags).err
    assert table.texts() == ["at 10", "at 2841", "at 5000", "later at 5001", "later at 5002"]


@pytest.mark.parametrize("page", [unchecked_rows.PAGE, 2])
def test_only_the_blocks_that_a_fork_could_reach_are_read_again(table, ledger, live, monkeypatch, page):
    monkeypatch.setattr(unchecked_rows, "PAGE", page)
    grow(ledger, "a", "b", "c")
    for text in "defg":
        ledger.grow(transaction(memo(text), number=ord(text)))
    scan_into(table, ledger.blocks, _depths=SHALLOW)
    table.execute("DELETE FROM cip83_memos WHERE text IN ('b', 'd')")
    ledger.cut(2)
    grow(ledger, "h")
    assert watch_into(table, live, _depths=SHALLOW)[0] == ["d", "e", "-", "h", "-"]
    assert table.texts() == ["a", "c", "d", "e", "h"]


def test_a_row_without_its_blocks_hash_goes_if_the_chain_lacks_it(table, ledger, live):
    grow(ledger, "stays", "lost")
    scan_into(table, ledger.blocks)
    table.execute("UPDATE cip83_memos SET block_hash = NULL, slot = NULL")
    ledger.cut(3)
    ledger.grow(empty=4)
    watch_into(table, live)
    assert table.texts() == ["stays"]


@pytest.mark.parametrize("bit", range(5))
@pytest.mark.parametrize("damaged", [3, 9, 12])
def test_a_flipped_bit_in_a_height_loses_no_row(ledger, table, damaged, bit):
    grow(ledger, "a", "b", "c", "d")
    ledger.grow(transaction(memo("e")))
    blocks, wire = ledger.blocks.copy(), bytearray(ledger.blocks[damaged].wire)
    wire[5] = min(wire[5] ^ 1 << bit, 23)
    blocks[damaged] = blocks[damaged]._replace(wire=bytes(wire))
    scan_into(table, blocks, _depths=SHALLOW)
    ledger.grow(empty=30)
    with NodeServer(ledger) as node:
        watch_into(table, node, _depths=SHALLOW)
    assert table.texts() == ["a", "b", "c", "d", "e"]


def test_the_position_never_moves_across_blocks_that_were_not_read(table, ledger, live):
    grow(ledger, *"abcdefg")
    scan_into(table, ledger.blocks[:6], _depths=SHALLOW)
    assert "complete only up to block 6" in scan_into(table, ledger.blocks[9:], _depths=SHALLOW)
    assert "complete only up to block 6" in watch_into(table, live, start="tip", _depths=SHALLOW)[1]
    watch_into(table, live, cursor="another", _depths=SHALLOW)
    assert table.texts() == [*"abcdefg"]


def test_scans_that_follow_each_other_move_it_and_delete_what_a_fork_dropped(table, ledger, live):
    grow(ledger, *"abc")
    scan_into(table, ledger.blocks, _depths=SHALLOW)
    ledger.cut(3)
    grow(ledger, *"defg")
    assert "1 row(s)" in scan_into(table, ledger.blocks[6:12], _depths=SHALLOW)
    assert scan_into(table, ledger.blocks[12:], _depths=SHALLOW) == ""
    assert "complete up to block 18" in watch_into(table, live, _depths=SHALLOW)[1]
    assert table.texts() == [*"abdefg"]


def test_a_scan_that_was_resumed_or_ends_at_a_date_records_what_it_covered(table, ledger, live):
    grow(ledger, *"abcd")
    for number in range(4):
        write(f"db/{number}.chunk", b"".join(one.wire for one in ledger.blocks[3 * number : 3 * number + 3]))
    options = {"sinks": cip83.Database(table.target), "network": "preprod", "_depths": SHALLOW}
    third = list(cip83.scan(Path("db"), network="preprod"))[2]
    until = datetime.fromtimestamp(third.time, timezone.utc)
    list(cip83.scan(Path("db"), until=until, **options))
    assert "complete up to block 7" in watch_into(table, live, confirmations=20, _depths=SHALLOW)[1]
    write("db/9.chunk", b"\x82\x07")
    cli("scan", "db", "--database", table.target, "--cursor", "scanned", status=2)
    Path("db/9.chunk").unlink()
    cli("scan", "db", "--database", table.target, "--cursor", "scanned")
    assert "complete up to block 12" in watch_into(table, live, cursor="new", _depths=SHALLOW)[1]


def test_other_filters_are_named(table, ledger, live):
    ledger.grow(payment(memo("a"), 5), payment(None, 6, number=1), empty=20)
    scan_into(table, ledger.blocks, addresses=SHOP, _depths=SHALLOW)
    said = watch_into(table, live, addresses=SHOP, all_payments=True, _depths=SHALLOW)[1]
    assert "other filters (`all_payments=`)" in said and "up to block 15" in said


def test_the_cursor_gets_nothing_that_a_secret_opened(table, ledger):
    ledger.grow(transaction(cip83.encrypt("canary", passphrase="pw")))
    cli("scan", "--pass", "pass:pw", "--database", table.target, stdin=ledger.blocks[0].wire)
    with NodeServer(ledger) as node:
        watch(node, table)
    assert "canary" not in Path("cursor").read_text() and table.texts() == ["canary"]


def test_from_wins_over_the_table_and_is_needed_where_it_has_no_position(table, ledger):
    loose = transaction(memo("loose"))
    cli("scan", "--database", table.target, stdin=cbor2.dumps(loose))
    grow(ledger, "a")
    with NodeServer(ledger) as node:
        assert "say where to begin with --from" in watch(node, table, status=2).err
        assert watch(node, table, "--from", "tip").out == ""
    assert [found["tx_hash"] for found in table.rows()] == [id_of(loose)]


@pytest.mark.parametrize("start", [(), ("--from", "origin")])
@pytest.mark.parametrize(("network", "said"), [("preview", "memos of preview"), (None, "none of the blocks")])
def test_a_young_table_of_another_chain_is_left_whole(table, ledger, network, said, start):
    elsewhere = Ledger(first_slot=1_000)
    grow(elsewhere, "x")
    scan_into(table, elsewhere.blocks, network=network)
    grow(ledger, "a")
    with NodeServer(ledger) as node:
        assert said in watch(node, table, *start, status=2).err
    assert table.texts() == ["x"] and not Path("cursor").exists()


def test_a_scan_of_another_network_writes_nothing(table, ledger, server):
    grow(ledger, "a")
    scan_into(table, ledger.blocks[:1], network="preview")
    for source in (
        {"records": [(tx_hash(1), memo("b"))], "network": "preprod"},
        {"records": server.source()},
    ):
        with pytest.raises(cip83.UsageError, match="holds memos of preview"):
            list(cip83.scan(sinks=cip83.Database(table.target), **source))
    assert table.texts() == ["a"]


def test_blocks_of_no_named_network_are_doubted_unless_they_meet_the_tables(table, ledger):
    grow(ledger, "a", "b")
    scan_into(table, ledger.blocks[:3], network="preprod")
    assert scan_into(table, ledger.blocks[3:]) == ""
    elsewhere = Ledger(first_slot=1_000)
    elsewhere.grow(empty=1)
    assert "nothing shows that these blocks are of the table's network" in scan_into(table, elsewhere.blocks)


def test_a_watch_far_behind_its_table_saves_its_progress(table, ledger, live):
    ledger.grow(transaction(memo("a")), empty=1_200)
    ledger.grow(transaction(memo("b"), number=1), empty=1_200)
    ledger.grow(transaction(memo("c"), number=2))
    for block in (ledger.blocks[0], ledger.blocks[-1]):
        scan_into(table, [block])
    options = {"sinks": cip83.Database(table.target), "cursor": "cursor", "confirmations": 1}
    with cip83.watch(live.source(), **options) as results:
        assert [next(results).lines for _ in range(3)] == [["a"], ["b"], ["c"]]
    assert watch_into(table, live)[0] == ["c"]


def test_until_tip_ends_on_a_node_that_is_far_behind(table, ledger, live):
    ledger.grow(empty=30)
    scan_into(table, ledger.blocks, _depths=SHALLOW)
    ledger.cut(20)
    assert "nothing was read" in watch_into(table, live, _depths=SHALLOW)[1]


class OnlyPlain:
    def __init__(self, inner):
        self.inner = inner

    def send(self, results):
        self.inner.send([result for result in results if result.status == "plain"])

    def close(self):
        self.inner.close()


class PassingOn(OnlyPlain):
    def __getattr__(self, name):
        return getattr(self.inner, name)


def test_a_wrapped_database_hands_over_or_says_why_it_cannot(table, ledger, live):
    grow(ledger, "a")
    assert "`__getattr__`" in scan_into(table, ledger.blocks, sinks=OnlyPlain(cip83.Database(table.target)))
    sinks = [PassingOn(cip83.Database(table.target)), mock.Mock()]
    assert scan_into(table, ledger.blocks, sinks=sinks) == ""
    grow(ledger, "b")
    watch_into(table, live, sinks=sinks)
    assert table.texts() == ["a", "b"]


@pytest.mark.parametrize("wrapper", [OnlyPlain, PassingOn])
def test_a_wrapped_webhook_waits_for_ever_and_keeps_its_ids(ledger, live, monkeypatch, wrapper):
    from cip83.sinks import service
    from support.receiver import SECRET, Receiver

    monkeypatch.setattr(service, "FIRST_PAUSE", 0.001)
    monkeypatch.setattr(service, "PATIENCE", 0.001)
    grow(ledger, "a")
    options = {"start": "origin", "confirmations": 1, "until_tip": True, "on_warning": lambda *_: None}
    with Receiver() as receiver:
        receiver.answer = iter([*[(500,)] * 8, (204,), (204,)]).__next__
        hook = cip83.Webhook(receiver.url, secret=SECRET)
        for sink in (wrapper(hook), hook):
            list(cip83.watch(live.source(), sinks=sink, **options))
    assert len(receiver.attempts) == 10 and len(receiver.accepted) == 1


def test_real_chunks_give_their_last_block_as_the_position(table):
    cli("scan", data("mainnet/conway.chunk.gz"), "--network", "mainnet", "--database", table.target)
    state = json.loads(cip83.Database(table.target).read_position())
    ((first, *_, last),) = (position["blocks"] for position in state["positions"])
    heights = [row["block"] for row in table.rows()]
    assert state["network"] == 764_824_073 and first[2] <= min(heights) <= max(heights) <= last[2]
