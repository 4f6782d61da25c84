"""Sinks in Python, and what a back end needs to open one memo for each request."""

import pytest

import cip83
from cip83.modes import registry
from cip83.sinks import service
from support import cli, write
from support.chain import block, memo, transaction, tx_hash
from support.receiver import SECRET, Receiver

ROWS = [(tx_hash(number), memo(f"memo {number}")) for number in range(3)]


class Own:
    def __init__(self, fails_at=None):
        self.sent, self.closed, self.fails_at = [], 0, fails_at

    def send(self, results):
        if self.fails_at in [result.lines for result in results]:
            raise KeyError("mine")
        self.sent += results

    def close(self):
        self.closed += 1


def test_each_sink_has_a_result_before_it_is_yielded_and_is_closed_once():
    sinks = [Own(), Own()]
    with cip83.scan(ROWS, sinks=sinks) as results:
        assert [result in sinks[0].sent and result in sinks[1].sent for result in results] == [True] * 3
    assert [sink.closed for sink in sinks] == [1, 1]


def test_the_cursor_stays_before_what_any_sink_has_refused(ledger, live):
    for number in range(3):
        ledger.grow(transaction(memo(f"memo {number}"), number=number))
    options = {"start": "origin", "confirmations": 1, "until_tip": True, "cursor": "cursor"}
    first, failing = Own(), Own(fails_at=["memo 1"])
    with pytest.raises(KeyError, match="mine"):
        list(cip83.watch(live.source(), sinks=[first, failing], **options))
    assert (len(first.sent), len(failing.sent), first.closed, failing.closed) == (2, 1, 1, 1)
    assert [result.lines for result in cip83.watch(live.source(), **options)] == [["memo 1"], ["memo 2"]]


@pytest.mark.parametrize("sinks", ["memos.db", ["memos.db"], [[]], 5])
def test_what_is_no_sink_is_refused(sinks):
    with pytest.raises(cip83.UsageError, match="a sink must be"):
        cip83.scan(ROWS, sinks=sinks)


def test_a_sink_that_would_do_nothing_is_refused():
    class Awaited(Own):
        async def send(self, results):
            self.sent += results

    for sink, cause in ((Awaited(), "without `async`"), (Own, "is a class")):
        with pytest.raises(cip83.UsageError, match=cause):
            cip83.scan(ROWS, sinks=[sink])
    own = Own()
    assert list(cip83.scan(ROWS, sinks=(sink for sink in [own]))) == own.sent


def test_a_scan_sends_signed_events_and_tries_again(monkeypatch):
    monkeypatch.setattr(service, "FIRST_PAUSE", 0.01)
    with Receiver() as receiver:
        receiver.answer = iter([(500,), (204,), (204,), (204,)]).__next__
        hook = cip83.Webhook(receiver.url, secret=write("secret", f"\ufeff{SECRET}\r\n"))
        assert len(list(cip83.scan(ROWS, sinks=hook))) == 3 and SECRET not in repr(hook)
        assert [event["data"]["tx_hash"] for event in receiver.accepted.values()] == [one for one, _ in ROWS]
        receiver.answer = lambda: (500,)
        monkeypatch.setattr(service, "PATIENCE", 0.05)
        with pytest.raises(cip83.InputError, match="the webhook: it answers HTTP 500"):
            list(cip83.scan(ROWS, sinks=[hook]))


def test_the_scan_command_needs_no_cursor_and_sends_the_same_event_twice_alike():
    write("1.cbor", block([transaction(memo("x"))]))
    with Receiver() as receiver:
        for _ in range(2):
            hook = ("--webhook", receiver.url, "--webhook-secret", f"pass:{SECRET}")
            cli("scan", "1.cbor", "--network", "preprod", *hook)
    first, second = receiver.attempts
    assert len(receiver.accepted) == 1 and first["body"] == second["body"]


def test_decrypt_tries_no_secret_on_a_mode_that_was_not_named(monkeypatch):
    costly = cip83.encrypt("x", mode="crypto-msg", passphrase="pw")
    assert cip83.decrypt(costly, passphrase="pw", modes=["basic", "crypto-msg"]).lines == ["x"]
    monkeypatch.setattr(type(registry.get("crypto-msg")), "decrypt", pytest.fail)
    with pytest.raises(cip83.LockedError, match="the mode crypto-msg, so no secret was tried"):
        cip83.decrypt(costly, passphrase="pw", modes=["basic"])
    assert cip83.decrypt(memo("x"), modes="basic").lines == ["x"]
    with pytest.raises(cip83.UsageError, match="basci"):
        cip83.decrypt(costly, modes=["basci"])
    done = cli("decrypt", write("memo.json", costly), "--pass", "pass:pw", "--mode", "basic", status=3)
    assert "add it to --mode" in done.err


def test_fastapi_returns_a_result_with_or_without_its_type():
    import asyncio
    import json

    from fastapi import FastAPI

    app, (result,) = FastAPI(), cip83.scan(cip83.encrypt("x", passphrase="pw"))
    app.get("/bare")(lambda: result)
    app.get("/typed", response_model=cip83.Result)(lambda: result)
    app.get("/many", response_model=list[cip83.Result])(lambda: [result])

    def get(path):
        sent = []

        async def send(message):
            sent.append(message.get("body", b""))

        scope = {"type": "http", "method": "GET", "path": path, "headers": [], "query_string": b""}
        asyncio.run(app(scope, None, send))
        return json.loads(b"".join(sent))

    assert get("/bare") == get("/typed") == get("/many")[0] == result.to_dict()
    assert "/typed" in get("/openapi.json")["paths"]
