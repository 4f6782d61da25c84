"""An event that is sent again, and a receiver that is tested before any."""

import pytest

import cip83
from support import cli, write
from support.chain import SHOP, payment
from support.provider_apis import Tx
from support.receiver import SECRET, Handler, Receiver, free_port

WITH_SECRET = ("--webhook-secret", f"pass:{SECRET}")


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running


def test_a_replay_with_the_right_passphrase_has_another_id_and_a_mere_repeat_has_not(ledger, live, receiver):
    ledger.grow(payment(cip83.encrypt("Invoice 42", passphrase="right"), 5))
    for passphrase in ("wrong", "right", "right"):
        write("cursor", "").unlink()
        options = {"start": "origin", "confirmations": 1, "until_tip": True, "cursor": "cursor"}
        sink = cip83.Webhook(receiver.url, secret=SECRET)
        list(cip83.watch(live.source(), passphrases=passphrase, sinks=sink, **options))
    assert len(receiver.attempts) == 3
    assert [event["data"]["lines"] for event in receiver.accepted.values()] == [None, ["Invoice 42"]]


def test_a_scan_sends_one_transaction_again(server, receiver):
    server.chain = [Tx(0, 1, pays=5), Tx(1, 2, pays=7)]
    done = cli("scan", *server.flags, "--tx", server.chain[1].hash, "--webhook", receiver.url, *WITH_SECRET)
    assert "have no amounts" in done.err
    assert list(receiver.standing()) == [server.chain[1].hash]


def test_a_scan_sends_a_month_again(server, receiver):
    server.chain = [Tx(0, 1, pays=5), Tx(1, 2, pays=7)]
    server.time_of = lambda height: 1_772_323_198 + height  # Block 2 is the first of March 2026.
    cli(
        "scan",
        *server.flags,
        "--address",
        SHOP,
        "--since",
        "2026-03",
        "--webhook",
        receiver.url,
        *WITH_SECRET,
    )
    assert [event["data"]["paid"][0]["lovelace"] for event in receiver.accepted.values()] == [7]


def test_check_webhook_passes_a_receiver_that_verifies(receiver):
    cli("check-webhook", receiver.url, *WITH_SECRET)
    assert [event["type"] for event in receiver.accepted.values()] == ["webhook.test"]


def test_check_webhook_names_each_cause(receiver, monkeypatch):
    def accept_anything(handler):
        handler.rfile.read(int(handler.headers["Content-Length"]))
        handler.send_response(204)
        handler.end_headers()

    def cause(url):
        return cli("check-webhook", url, *WITH_SECRET, status=1).err

    assert "cannot be reached" in cause(f"http://127.0.0.1:{free_port()}/")
    receiver.answer, receiver.refusal = lambda: (400,), b"unknown type"
    assert "does not accept a signed event" in (said := cause(receiver.url)) and "unknown type" in said
    monkeypatch.setattr(Handler, "do_POST", accept_anything)
    assert "accepts an event with a wrong signature" in cause(receiver.url)
