"""What holds for a node and for Ogmios alike."""

import json
import random
import select
import signal
import subprocess
import time
from itertools import islice
from pathlib import Path

import pytest

import cip83
from cip83.sources.chain_sync import protocol
from support import COMMAND, FIXTURES, cli, codes, data, write
from support.chain import SHOP, block, memo, payment, transaction
from support.live import items_in


def tx(text, **options):
    return payment(memo(text), 5, number=sum(text.encode()), **options)


def to_tip(live, **options):
    options = {"start": "origin", "confirmations": 3, "cursor": "cursor", **options}
    return list(cip83.watch(live.source(), until_tip=True, **options))


def texts(results):
    return ["-" * result.rolled_back + result.lines[0] for result in results]


def test_a_memo_comes_once_it_is_deep_enough_with_its_amount_and_time(live, ledger):
    ledger.grow(tx("a"), transaction(memo("another's")), tx("b"), empty=1)
    assert to_tip(live, addresses=SHOP) == []
    ledger.grow(empty=1)
    first, second = to_tip(live, addresses=SHOP)
    assert texts([first, second]) == ["a", "b"] and first.paid == [
        {"address": SHOP, "index": 1, "lovelace": 5}
    ]
    assert (first.confirmations, first.block, first.time) == (3, 1, first.slot + 1_655_683_200)
    assert first.block_hash == ledger.blocks[0].hash.hex() and to_tip(live, addresses=SHOP) == []


def test_the_start_is_the_tip_a_point_or_the_cursor(live, ledger):
    ledger.grow(tx("a"))
    ledger.grow(tx("b"), empty=2)
    first = ledger.blocks[0]
    assert texts(to_tip(live, start=f"{first.slot}.{first.hash.hex()}", cursor=None)) == ["b"]
    assert to_tip(live, start="tip") == []
    ledger.grow(tx("c"), empty=2)
    assert texts(to_tip(live, start="origin")) == ["c"]


def test_a_shallow_fork_is_never_seen_and_a_deep_one_is_taken_back(live, ledger):
    def fork(depth, *transactions):
        ledger.cut(depth)
        ledger.grow(*transactions, empty=depth + 1)

    ledger.grow(tx("a"), tx("b"))
    ledger.grow(tx("c"), empty=2)
    ledger.grow(tx("never"))
    live.faults = {7: lambda: fork(1), 10: lambda: fork(7, tx("c"))}
    with cip83.watch(live.source(), start="origin", confirmations=3) as results:
        found = list(islice(results, 7))
    assert texts(found) == ["a", "b", "c", "-c", "-b", "-a", "c"]
    assert {**found[3].to_dict(), "problems": []} == {**found[2].to_dict(), "rolled_back": True}
    assert codes(found[3]) == ["rolled-back"] and found[6].block_hash != found[2].block_hash


def test_a_fork_while_it_was_down_takes_back_only_what_was_shown(live, ledger):
    secret = payment(cip83.encrypt("Invoice 7", passphrase="s3cret"), 5)
    ledger.grow(tx("Invoice 6"))
    ledger.grow(secret, tx("other"), empty=2)
    options = {"passphrases": "s3cret", "grep": "invoice"}
    assert texts(to_tip(live, **options)) == ["Invoice 6", "Invoice 7"]
    assert not any(
        word in Path("cursor").read_text().lower() for word in ("invoice 7", "s3cret", '"invoice"')
    )
    ledger.cut(3)
    ledger.grow(empty=4)
    assert texts(to_tip(live, **options)) == ["-Invoice 7"] and to_tip(live, **options) == []


def test_a_result_counts_as_taken_only_when_the_next_is_asked_for(live, ledger):
    for text in "abc":
        ledger.grow(tx(text))
    with cip83.watch(live.source(), start="origin", confirmations=1, cursor="cursor") as results:
        assert texts(islice(results, 2)) == ["a", "b"]
    assert texts(to_tip(live)) == ["b", "c"]


def test_a_stop_in_the_middle_of_a_fork_that_is_then_undone(live, ledger):
    ledger.grow(empty=1)
    ledger.grow(tx("a"), empty=2)
    assert texts(to_tip(live)) == ["a"]
    first = ledger.blocks.copy()
    ledger.cut(3)
    ledger.grow(empty=4)
    with cip83.watch(live.source(), cursor="cursor") as results:
        assert texts([next(results)]) == ["-a"]
    ledger.blocks[:] = first
    assert texts(to_tip(live)) == ["a"]


def test_it_never_starts_again_from_origin_unasked(live, ledger):
    ledger.grow(tx("a"), empty=3)
    to_tip(live)
    before = Path("cursor").read_bytes()
    ledger.cut(4)
    ledger.grow(tx("b"), empty=9)
    done = cli("watch", *live.flags, "--cursor", "cursor", "--from", "origin", "--format", "jsonl", status=2)
    assert "none of the blocks" in done.err and done.out == "" and Path("cursor").read_bytes() == before


@pytest.mark.slow
def test_lost_and_silent_connections_are_tried_again(live, ledger, monkeypatch):
    monkeypatch.setattr(protocol, "REPLY_TIMEOUT", 1.0)
    for number in range(9):
        ledger.grow(tx(str(number)))
    live.faults, said = {3: "drop", 4: "drop", 5: "drop", 9: "silence"}, []
    assert texts(to_tip(live, on_warning=lambda place, message: said.append(message))) == list("0123456")
    assert [message.rpartition(" in ")[2] for message in said[:3]] == ["0.01 s", "0.02 s", "0.04 s"]
    assert "sent nothing" in said[3]


@pytest.mark.slow
def test_a_later_era_stops_it_with_the_cursor_before_that_block(live, ledger):
    live.checks = 0
    ledger.grow(tx("a"))
    ledger.add(b"\x82\x09" + block([tx("b")])[2:])
    arguments = (
        "watch",
        *live.flags,
        "--cursor",
        "cursor",
        "--from",
        "origin",
        "--confirmations",
        1,
        "--format",
        "jsonl",
    )
    assert len(cli(*arguments, status=2).out.splitlines()) == 1
    done = cli(*arguments, status=2)
    assert "after Dijkstra" in done.err and done.out == ""


def test_a_block_that_does_not_follow_the_last(live, ledger):
    ledger.grow(empty=3)
    ledger.blocks[2] = ledger.blocks[2]._replace(wire=block([], height=3), previous=bytes(32))
    with pytest.raises(cip83.ProviderError, match="does not follow"):
        to_tip(live)


def test_a_wrong_network_is_named(live):
    assert "is on preprod, and not on mainnet" in cli("watch", *live.flags[:2], status=2).err
    assert "--network" in cli("watch", *live.flags[:2], "--address", SHOP, status=2).err


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, 0), (signal.SIGINT, 130)])
def test_each_result_is_flushed_and_a_signal_ends_it_cleanly(live, ledger, stop, status):
    arguments = [
        *live.flags,
        "--from",
        "origin",
        "--confirmations",
        "1",
        "--cursor",
        "cursor",
        "--format",
        "jsonl",
        "-q",
    ]
    with subprocess.Popen([COMMAND, "watch", *arguments], stdout=-1, stderr=-1, bufsize=0) as process:
        for text in "ab":
            ledger.grow(tx(text))
            assert select.select([process.stdout], [], [], 60)[0]
            assert json.loads(process.stdout.readline())["lines"] == [text]
        assert "another scan or watch" in cli("watch", *arguments, status=2).err
        process.send_signal(stop)
        assert (process.wait(60), process.stderr.read()) == (status, b"")
    assert cli("watch", *arguments, "--until-tip").out == ""


@pytest.mark.slow
def test_a_slow_reader_holds_the_server_back(live, ledger):
    ledger.grow(tx("a"), empty=3_000)
    with cip83.watch(live.source(), start="origin", confirmations=1, until_tip=True) as results:
        next(results)
        time.sleep(0.5)
        assert live.steps < 2_000  # Those too old to be rolled back, one batch, and the pipeline.
        assert list(results) == [] and live.connections == 1


@pytest.mark.slow
def test_the_cursor_is_added_to_and_stays_bounded(live, ledger):
    if "--ogmios" in live.flags:
        live.checks = 0
    for number in range(2_400):
        ledger.grow(tx(str(number)))
    to_tip(live, confirmations=1)
    ledger.grow(tx("more"))
    with cip83.watch(live.source(), cursor="cursor", confirmations=1) as results:
        next(results)
        before = Path("cursor").read_bytes()
        ledger.grow(tx("last"))
        next(results)
        after = Path("cursor").read_bytes()
    assert (
        after.startswith(before) and len(after) - len(before) < 1_000 and 2_160 < before.count(b"\n") < 2_170
    )
    write(
        "cursor", Path("cursor").read_bytes() + b'{"block":[1'
    )  # As a kill in the middle of a write leaves it.
    ledger.cut(2_160)
    ledger.grow(empty=1)
    assert [result.rolled_back for result in to_tip(live)] == [True] * 2_160


def test_the_frozen_cursor_takes_back_its_memo(live, ledger):
    ledger._slot = 100_000
    ledger.grow(empty=5)
    write("cursor", (FIXTURES / "watch-cursor-v1.jsonl").read_bytes())
    assert texts(to_tip(live)) == ["-Invoice 42"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_real_blocks_with_forks_drops_and_kills_end_as_a_scan_of_the_final_chain(live, ledger, seed):
    rng = random.Random(seed)
    wires = list(items_in(data(f"cardano/chunks/dingo-0029{[1, 6][seed - 1]}.chunk").read_bytes()))
    arguments = [*live.flags, "--from", "origin", "--confirmations", "3", "--cursor", "cursor", "--until-tip"]
    arguments += ["--format", "jsonl", "-o", "out", "-q"]
    live.options = [(), ("detailed", "strict")][seed - 1]
    rounds = 8
    for number in range(rounds):
        if number:
            dropped = [found.wire for found in ledger.blocks[-rng.randint(1, 12) :]]
            ledger.cut(len(dropped))
            for wire in rng.sample(dropped, len(dropped) // 2):
                ledger.add(wire)
        for wire in wires[number::rounds]:
            ledger.add(wire)
        with subprocess.Popen([COMMAND, "watch", *arguments], stderr=subprocess.PIPE) as process:
            live.faults = {
                live.steps + rng.randint(2, 9): "drop",
                live.steps + rng.randint(10, 90): process.kill,
            }
            assert process.wait(120) in (0, -signal.SIGKILL), process.stderr.read()
    live.faults = {}
    ledger.grow(empty=2)
    cli("watch", *arguments)

    standing, events = {}, [json.loads(line) for line in Path("out").read_text().splitlines()]
    for row in events:
        if row.get("rolled_back"):
            standing.pop((row["tx_hash"], row["block_hash"]), None)
        else:
            standing.setdefault((row["tx_hash"], row["block_hash"]), {**row, "source": 0, "confirmations": 0})
    final = cip83.scan(b"".join(found.wire for found in ledger.blocks), network="preprod")
    assert list(standing.values()) == [
        {**result.to_dict(), "source": 0, "confirmations": 0} for result in final
    ]
    assert len(standing) > 100 and any(row.get("rolled_back") for row in events)
