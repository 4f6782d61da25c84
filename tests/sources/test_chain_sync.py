"""The three rules: believe only what can be checked; only another block proves a fork; and nothing that the
ledger accepts stops a watcher.
"""

import json
from itertools import islice
from pathlib import Path

import cbor2
import pytest

import cip83
from cip83.sources import recovery
from support import CASES, FIXTURES, cli, codes, scan, write
from support.chain import SHOP, block, id_of, memo, payment, transaction
from support.live import Ledger, NodeServer, items_in
from support.live_ogmios import OgmiosServer
from support.quirks import DingoLike, DolosLike


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(recovery, "FIRST_PAUSE", 0.001)


def tx(text):
    return payment(memo(text), 5, number=sum(text.encode()))


def watch(server, **options):
    return cip83.watch(
        server.source(), **{"confirmations": 1, "cursor": "cursor", "until_tip": True, **options}
    )


def texts(results):
    return ["-" * result.rolled_back + (result.lines or codes(result))[0] for result in results]


def point(found):
    return f"{found.slot}.{found.hash.hex()}"


def test_dingo_from_the_tip_and_with_a_long_cursor(ledger):
    ledger.grow(tx("history"), empty=1)
    with DingoLike(ledger) as server:
        assert texts(watch(server)) == []
        ledger.grow(tx("a"), empty=1_100)
        assert texts(watch(server)) == ["a"]
        ledger.grow(tx("b"))
        assert texts(watch(server)) == ["b"]
        assert "--network" in cli("watch", *server.flags[:2], status=2).err


def test_an_empty_dingo_is_waited_for(ledger):
    ledger.grow(tx("a"), empty=3)
    with DingoLike(ledger) as server:
        assert texts(watch(server, start="origin")) == ["a"]
        ledger.grow(tx("b"))
        whole, ledger.blocks[:] = ledger.blocks.copy(), []
        said = []

        def catch_up(place, message):
            said.append(message)
            ledger.blocks[:] = whole

        assert texts(watch(server, on_warning=catch_up)) == ["b"] and "behind the cursor" in said[0]


def test_dolos_is_asked_from_one_block_earlier_or_the_gap_is_an_error(ledger):
    ledger.grow(empty=1)
    for text in "ab":
        ledger.grow(tx(text))
    with DolosLike(ledger) as server:
        assert texts(watch(server, start=point(ledger.blocks[0]))) == ["unreadable", "b"]
        for text in "cd":
            ledger.grow(tx(text))
        assert texts(watch(server, confirmations=2)) == ["c"]
        done = cli(
            "watch",
            *server.flags,
            "--from",
            point(ledger.blocks[0]),
            "--until-tip",
            "--confirmations",
            1,
            status=2,
        )
        assert ledger.blocks[1].hash.hex() in done.err and "  d\n" in done.out


def test_the_made_up_headers_of_dolos_devnet(ledger):
    era, (header, *parts) = cbor2.loads(block([tx("a")]))
    header[0][6:8] = 0, bytes(32)
    ledger.add(cbor2.dumps([era, [header, *parts[:3]]]))
    with NodeServer(ledger) as server:
        assert texts(watch(server, start="origin")) == ["a"]


def test_a_fork_that_dolos_does_not_announce(ledger):
    ledger.grow(empty=4)
    with DolosLike(ledger) as server:
        list(watch(server))
        ledger.grow(empty=4)
        with watch(server, until_tip=False, on_error=lambda *said: None) as results:
            ledger.grow(tx("a"))
            assert texts([next(results)]) == ["a"]
            with ledger.changed:
                ledger.cut(1)
                ledger.grow(tx("b"), empty=1)
            assert texts(islice(results, 2)) == ["-a", "b"]


def test_a_server_that_is_behind_takes_nothing_back(live, ledger, caplog):
    ledger.grow(empty=2)
    ledger.grow(tx("a"), empty=300)
    assert texts(watch(live, start="origin")) == ["a"]
    ledger.grow(tx("b"))
    whole = ledger.blocks.copy()
    del ledger.blocks[2:]
    assert texts(watch(live)) == [] and "behind the cursor" in caplog.text
    ledger.blocks[:] = whole
    assert texts(watch(live)) == ["b"]


def test_a_cursor_that_began_at_the_tip_survives_a_fork_of_that_block(live, ledger):
    ledger.grow(tx("history"), empty=3)
    assert texts(watch(live)) == []
    ledger.cut(1)
    ledger.grow(tx("a"), empty=1)
    assert texts(watch(live)) == ["a"] and texts(watch(live)) == []


def test_an_old_tip_is_said(caplog):
    ledger = Ledger(first_slot=100_000)
    ledger.grow(empty=1)
    with NodeServer(ledger) as server:
        list(watch(server))
    assert "days old" in caplog.text


def test_a_server_that_drops_at_one_block_gets_a_growing_pause(live, ledger):
    ledger.grow(empty=3)
    ledger.grow(tx("a"))
    live.faults, said = dict.fromkeys(range(5, 10), "drop"), []
    assert texts(watch(live, start="origin", on_warning=lambda _, message: said.append(message))) == ["a"]
    pauses = [float(message.split()[-2]) for message in said]
    assert pauses == sorted(set(pauses)) and "5 times at the same block" in said[-1]


def test_tcp_and_other_networks(ledger):
    ledger.grow(tx("a"))
    genesis = {
        "networkMagic": 42,
        "networkId": "Testnet",
        "systemStart": "2020-01-01T00:00:00.5Z",
        "slotLength": 0.1,
    }
    with NodeServer(ledger, tcp=True) as server:
        server.magic = 42
        assert "magic 42, and not on preprod" in cli("watch", *server.flags, status=2).err
        for network, expected in (
            (42, None),
            (write("genesis.json", genesis), int(1_577_836_800.5 + ledger.blocks[0].slot / 10)),
        ):
            (result,) = cip83.watch(
                cip83.Node(server.path, network=network), start="origin", confirmations=1, until_tip=True
            )
            assert result.time == expected
    write("config.json", {"ShelleyGenesisFile": "genesis.json", "TestShelleyHardForkAtEpoch": 1})
    assert next(cip83.scan(ledger.blocks[0].wire, network=Path("genesis.json"))).time is None
    assert "not a Shelley genesis" in scan("--network", "config.json", status=2).err


def test_ogmios_on_an_unknown_network_is_not_taken_for_mainnet(ledger):
    with OgmiosServer(ledger) as server:
        server.network = "unknown (42)"
        assert "magic 42, and not on mainnet" in cli("watch", *server.flags[:2], status=2).err
        cli("watch", *server.flags[:2], "--network", 42, "--until-tip")


def test_a_kill_leaves_no_part_file_for_good(live, ledger):
    leftover = write(".cursor.0123abcd.part", "half")
    list(watch(live))
    assert not leftover.exists()


@pytest.mark.slow
def test_the_cases_that_the_ledger_accepts():
    assert list(cip83.scan(CASES / "following/bait.ogmios.json")) == []
    assert len(list(cip83.scan(CASES / "following/indefinite-header.chunk", statuses="plain"))) == 2
    assert ["Invoice 1"] in [row["lines"] for row in scan(CASES / "following/deep.ogmios.json.gz").rows]


@pytest.mark.parametrize("head", [b"\x9f", b"\x98", b"\x99\x00", b"\x9b" + bytes(7)])
@pytest.mark.parametrize("at", [0, 2, 3, 4], ids=["wrapper", "block", "header", "fields"])
def test_any_array_of_a_block_may_be_indefinite_or_have_a_long_head(head, at):
    wire = block([tx("a")])
    end = at + len(next(items_in(wire, at)))
    is_indefinite = head == b"\x9f"
    longer = (
        head + bytes([wire[at] & 31]) * (not is_indefinite) + wire[at + 1 : end] + b"\xff" * is_indefinite
    )
    assert texts(cip83.scan((wire[:at] + longer + wire[end:]) * 2)) == ["a", "a"]


ODD_LABELS = [
    {"msg": [0] * 3_000},
    {"msg": ["\x01" * 64] * 100},
    {"msg": ["\x1b[2J", "=cmd", "</script>"], "enc": "\x00"},
    {"enc": "basic", "msg": ["U2FsdGVkX1"] * 300},
    {b"\xff" * 64: -(2**64), 2**64 - 1: [[]] * 3_000},
    dict.fromkeys(range(2_000), 0),
    "",
]


@pytest.mark.slow
def test_oddities_in_every_field_stop_no_source_no_report_and_no_cursor(live, ledger):
    bait = cbor2.dumps({674: bytes(26)})
    odd = [payment({674: value}, 5, number=number) for number, value in enumerate(ODD_LABELS)]
    odd += [
        transaction({1: {"674": {"msg": ["no"]}}, 2: bait}, witnesses={0: [[bait, bait * 2]]}),
        transaction({}),
    ]
    odd.append(cbor2.loads(bytes.fromhex((CASES / "following/bloat.tx.hex").read_text())))
    live.checks = 0
    for one in odd:
        ledger.grow(one, tx("after"))
    for form in ("table", "csv", "jsonl"):
        arguments = (
            "--from",
            "origin",
            "--confirmations",
            1,
            "--until-tip",
            "--cursor",
            form,
            "--format",
            form,
        )
        assert cli("watch", *live.flags, *arguments).out.count("after") >= len(odd)
    assert Path("jsonl").stat().st_size < sum(len(found.wire) for found in ledger.blocks) / 2
    cli("scan", "--format", "html", stdin=b"".join(found.wire for found in ledger.blocks))
    ledger.cut(len(odd) - 1)
    ledger.grow(empty=1)
    assert {id_of(one) for one in odd[1:7]} <= {result.tx_hash for result in watch(live, cursor="jsonl")}


def test_the_frozen_cursor_of_version_2_takes_back_its_memos(live, ledger):
    ledger._slot = 100_000
    ledger.grow(empty=5)
    write("cursor", (FIXTURES / "watch-cursor-v2.jsonl").read_bytes())
    assert texts(watch(live)) == ["-long", "-Invoice 42"]
    assert json.loads(Path("cursor").read_text().splitlines()[0])["cip83-watch"] == 3


def test_a_break_far_below_the_tip_is_found(ledger):
    for text in "ab":
        ledger.grow(empty=150)
        ledger.grow(tx(text))
    ledger.grow(empty=2_300)
    with NodeServer(ledger) as server:
        assert [(r.lines, r.block) for r in watch(server, start="origin", cursor=None)] == [
            (["a"], 151),
            (["b"], 302),
        ]
        ledger.blocks[200] = ledger.blocks[200]._replace(wire=block([], height=201))
        before = []
        with pytest.raises(cip83.ProviderError, match=r"block 201 .* does not follow"):
            before += watch(server, start="origin")
        assert [(r.lines, r.confirmations) for r in before] == [(["a"], 2_452)]


def test_a_payment_without_a_memo_far_below_the_tip(ledger):
    ledger.grow(empty=9)
    ledger.grow(payment(None, 5), empty=2_300)
    with NodeServer(ledger) as server:
        found = watch(server, start="origin", addresses=SHOP, all_payments=True)
        assert [(result.status, result.block) for result in found] == [("no-memo", 10)]


def test_a_block_of_dingos_own_has_null_for_its_auxiliary_data(ledger):
    address = (
        "addr_test1qrqvqahau6y67jdq0kfm9dy0hjmgv4u962nmk9pslsl7ryy"
        "tyxzzftt5mujaxhpw4rsfffx9ckht9ja5gfqexv2kjvfs4f80e0"
    )
    options, wire = (
        {"addresses": address, "all_payments": True},
        (CASES / "blocks/null-auxiliary.cbor").read_bytes(),
    )
    ledger.add(wire)
    with NodeServer(ledger) as server:
        for results in (cip83.scan(wire, **options), watch(server, start="origin", **options)):
            assert [(result.status, len(result.paid)) for result in results] == [("no-memo", 1)]


@pytest.mark.parametrize("moment", ["before the find", "before the first step", "before the first block"])
def test_a_fork_of_the_tip_before_a_new_watchs_first_block_costs_one_block(ledger, moment):
    def fork():
        ledger.cut(1)
        ledger.grow(empty=1)

    def find(follower, points):
        if points != [[]] and forks:
            forks.pop()()
        return true_find(follower, points)

    def pay(place, message):
        said.append(message)

    ledger.grow(tx("history"), empty=50)
    with NodeServer(ledger) as server:
        said, forks, true_find, server.find = [], [fork] * (moment == "before the find"), server.find, find
        server.faults = {1: fork} if moment == "before the first step" else {}
        server.faults[2] = lambda: (moment == "before the first block" and fork(), ledger.grow(tx("a")))[1]
        with watch(server, until_tip=False, cursor=None, on_warning=pay) as results:
            assert texts([next(results)]) == ["a"] and said == [] and server.steps < 8


def test_a_node_that_has_dropped_every_version_that_we_know(ledger):
    with NodeServer(ledger) as server:
        server.handshake = lambda offered: (
            [1, 32_798, [1, False]] if 32_798 in offered else [2, [0, [32_798]]]
        )
        assert texts(watch(server)) == []
