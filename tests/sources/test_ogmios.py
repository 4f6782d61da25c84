import time

import pytest

import cip83
from cip83 import limits
from support import cli, codes
from support.chain import SHOP, block, memo, payment, transaction
from support.live_ogmios import OgmiosServer, detailed


def watched(server, **options):
    return cip83.watch(server.source(), start="origin", confirmations=1, until_tip=True, **options)


@pytest.mark.parametrize(
    "options", [(), ("cbor",), ("detailed",), ("strict",), ("cbor", "detailed", "strict")]
)
def test_every_flag_gives_what_the_block_itself_does(ledger, options):
    values = [memo("0xab"), {674: {"msg": ["a"], "b": b"\0"}}, {674: detailed({"msg": ["disguised"]})}]
    for number, value in enumerate(values):
        ledger.grow(payment(value, 5, own=number == 1, valid=number != 0))
    with OgmiosServer(ledger) as server:
        server.options = options
        found = list(watched(server, addresses=SHOP))
    expected = list(cip83.scan([one.wire for one in ledger.blocks], addresses=SHOP))
    assert [(r.status, r.lines, r.paid, r.own) for r in found] == [
        (r.status, r.lines, r.paid, r.own) for r in expected
    ]
    assert [result.status for result in found] == ["plain", "plain", "invalid"]


@pytest.mark.slow
def test_pings_are_answered_while_the_reader_is_slow(ledger):
    ledger.grow(transaction(memo("a")), empty=900)
    with (
        OgmiosServer(ledger, ping_interval=0.1, ping_timeout=1, max_queue=None) as server,
        watched(server) as results,
    ):
        next(results)
        time.sleep(2.5)
        assert list(results) == [] and server.connections == 1


def test_a_large_message_is_read_and_one_past_the_limit_stops_it(ledger, monkeypatch):
    ledger.add(block([transaction(memo(*["x" * 64] * 200), number=number) for number in range(90)]))
    with OgmiosServer(ledger) as server:
        server.checks = 0
        assert len(list(watched(server))) == 90
        monkeypatch.setattr(limits, "OGMIOS_MESSAGE_BYTES", 2**20)
        with pytest.raises(cip83.ProviderError, match="limit"):
            list(watched(server))


def test_a_message_with_too_many_values_is_refused_unparsed(ledger, monkeypatch):
    ledger.grow(transaction(memo(*"x" * 2_000)))
    monkeypatch.setattr(limits, "OGMIOS_MESSAGE_VALUES", 1_000)
    with OgmiosServer(ledger) as server, pytest.raises(cip83.ProviderError, match="more values"):
        list(watched(server))


def test_a_bad_token_stops_it_and_is_never_shown(ledger):
    with OgmiosServer(ledger) as server:
        server.status = 401
        done = cli("watch", "--ogmios", f"{server.url}/?key=s3cret", status=2)
    assert "HTTP 401" in done.err and "s3cret" not in done.err
    assert "cannot connect" in cli("watch", *server.flags, status=2).err
    assert "ws://" in cli("watch", "--ogmios", "ftp://127.0.0.1", status=2).err


def test_an_error_of_ogmios_is_quoted(ledger):
    with OgmiosServer(ledger) as server:
        server.checks, server.answer = 0, lambda *_: {"error": {"code": -32600, "message": "No such thing."}}
        with pytest.raises(cip83.ProviderError, match="No such thing"):
            list(watched(server))


def test_the_tally_follows_each_block_on_the_way_to_the_tip(ledger):
    ledger.grow(transaction(memo("a")), empty=1_500)
    with OgmiosServer(ledger) as server, watched(server) as results:
        server.checks = 0
        next(results)
        assert results.tally.height + results.tally.blocks_behind == 1_501 > results.tally.height


def test_a_memo_that_plain_json_may_have_cut_gets_advice(ledger):
    ledger.grow(
        transaction({674: {"enc": "basic", "msg": [b"bytes"]}}), transaction({674: {"text": "whole"}})
    )
    with OgmiosServer(ledger) as server:
        cut, whole = watched(server)
    assert "--include-metadata-cbor" in str(cut.problems[-1]) and codes(whole) == ["msg-missing"]
