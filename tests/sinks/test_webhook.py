import json
import os
import random
import resource
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path

import pytest
import requests

import cip83
from cip83.sinks import webhook
from support import COMMAND, ROOT, cli, node_peer, tool
from support.chain import ADDRESS, SHOP, id_of, memo, payment
from support.live import NodeServer
from support.receiver import SECRET, Receiver, free_port, until


@pytest.fixture
def node(ledger, monkeypatch):
    monkeypatch.setenv("WEBHOOK_SECRET", SECRET)
    ledger.grow(empty=8)
    with NodeServer(ledger) as server:
        yield server


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running


def arguments(node, url, *more):
    own = (
        "--webhook",
        url,
        "--webhook-secret",
        "env:WEBHOOK_SECRET",
        "--cursor",
        "cursor",
        "--from",
        "origin",
    )
    return ["watch", *node.flags, "--address", SHOP, "--all-payments", "--confirmations", "1", *own, *more]


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_published_method_gives_the_known_signature():
    signed = webhook.signature(bytes(range(32)), "msg_1", 1_800_000_000, b'{"type":"memo.confirmed"}')
    assert signed == "v1,YPCzb0qDBuufF6wIUGAsh0R6ixj781eIkVVPYQNcMx4="


@pytest.mark.slow
def test_every_field_is_there_and_each_confirmation_has_an_id_of_its_own(node, ledger, receiver):
    url = receiver.url.replace("//", "//shop:hunter2@")
    ledger.grow(payment(None, 5))
    first = ledger.blocks.copy()
    said = cli(*arguments(node, url, "--until-tip")).err
    ledger.cut(1)
    ledger.grow(empty=1)
    said += cli(*arguments(node, url, "--until-tip")).err
    ledger.blocks[:] = first
    said += cli(*arguments(node, url, "--until-tip")).err
    types = [f"transaction.{name}" for name in ("confirmed", "rolled_back", "confirmed")]
    assert (
        node_peer("webhook.cjs", "standardwebhooks", {"secret": SECRET, "events": receiver.attempts}) == types
    )
    data = [event["data"] for event in receiver.accepted.values()]
    assert len(data) == 3 and set(data[0]) == set(cip83.Result.__struct_fields__)
    assert (data[0]["status"], data[0]["lines"], data[0]["own"]) == ("no-memo", None, False)
    assert receiver.attempts[0]["headers"]["authorization"] == "Basic c2hvcDpodW50ZXIy"
    assert not any(word in said + Path("cursor").read_text() for word in ("hunter2", SECRET[6:]))


@pytest.mark.slow
def test_it_heeds_retry_after_follows_no_redirect_and_stops_on_410(node, ledger, receiver):
    ledger.grow(payment(memo("a"), 5))
    receiver.answer = iter(
        [(429, ("Retry-After", "1")), (307, ("Location", "/elsewhere")), (410,), (204,)]
    ).__next__
    receiver.refusal = b"<h1>Slow\n  down\x1b[2J" + b"x" * 9_000
    said = cli(*arguments(node, receiver.url), status=2).err
    assert "<h1>Slow down\\x1b[2Jxxx" in said and "x" * 300 not in said
    assert "HTTP 429" in said and "not followed" in said and "410" in said
    assert receiver.attempts[1]["at"] - receiver.attempts[0]["at"] >= 1
    cli(*arguments(node, receiver.url, "--until-tip"))
    assert (
        len({attempt["headers"]["webhook-id"] for attempt in receiver.attempts})
        == len(receiver.accepted)
        == 1
    )


@pytest.mark.slow
def test_wrong_calls_are_refused_before_anything_is_sent(node, monkeypatch):
    assert "in clear" in cli(*arguments(node, "http://shop.invalid/hook"), status=2).err
    assert "https://" in cli(*arguments(node, "ftp://127.0.0.1"), status=2).err
    assert "--cursor" in cli("watch", *node.flags, "--webhook", "http://127.0.0.1/", status=2).err
    cli(
        *arguments(node, "http://shop.invalid/hook", "--webhook-allow-http", "--until-tip")
    )  # It has no event to send.
    monkeypatch.setenv("WEBHOOK_SECRET", "whsec_c2hvcnQ=")
    assert "keygen --webhook" in cli(*arguments(node, "http://127.0.0.1/"), status=2).err
    cli("keygen", "--webhook", "-o", "secret")
    flags = arguments(node, "http://127.0.0.1/", "--until-tip")
    cli(*("file:secret" if flag == "env:WEBHOOK_SECRET" else flag for flag in flags))


@pytest.mark.slow
def test_through_kills_forks_and_outages_the_receiver_ends_with_the_final_chain(node, ledger, receiver):
    """With real processes and signals, which the simulation lacks."""
    rng, numbers = random.Random(1), count()

    def answer():
        if rng.random() < 0.15:  # The kill comes before the event is stored, or between that and the cursor.
            process.kill()
            return rng.choice([(204,), (500,)])
        return (503,) if rng.random() < 0.05 else (204,)

    receiver.answer = answer
    for _ in range(8):
        dropped = [found.wire for found in ledger.blocks[max(8, len(ledger.blocks) - rng.randint(0, 4)) :]]
        del ledger.blocks[len(ledger.blocks) - len(dropped) :]
        for wire in dropped[:1]:
            ledger.add(wire)
        for _ in range(4):
            ledger.grow(*(payment(memo("x"), 5, number=next(numbers)) for _ in range(rng.randint(1, 2))))
        with running(COMMAND, *arguments(node, receiver.url, "--until-tip", "-q")) as process:
            assert process.wait(120) in (0, -signal.SIGKILL)
    receiver.answer = lambda: (204,)
    cli(*arguments(node, receiver.url, "--until-tip"))
    final = cip83.scan(b"".join(found.wire for found in ledger.blocks))
    assert receiver.standing() == {result.tx_hash: result.block_hash for result in final}
    assert len(receiver.attempts) > len(receiver.accepted) > len(receiver.standing())
    node_peer("webhook.cjs", "standardwebhooks", {"secret": SECRET, "events": receiver.attempts})


def test_health_tells_of_depth_delivery_and_failures(node, ledger, receiver):
    port = free_port()

    def health(status, **fields):
        with suppress(requests.ConnectionError):
            reply = requests.get(f"http://127.0.0.1:{port}/health")
            return reply.status_code == status and fields.items() <= reply.json().items() and reply.text
        return None

    flags = ("--health", f"127.0.0.1:{port}", "--confirmations", "2")
    with running(COMMAND, *arguments(node, receiver.url, *flags)):
        until(lambda: health(200, height=8, tip_height=8))
        ledger.grow(payment(memo("private"), 5))
        until(lambda: health(200, awaiting_depth=1))
        receiver.answer = lambda: (500,)
        ledger.grow(empty=1)
        said = until(lambda: health(503, awaiting_depth=0, awaiting_delivery=1, webhook_failing=True))
        assert "private" not in said and "addr" not in said and json.loads(said)["last_block_age"] is not None
        receiver.answer = lambda: (204,)
        until(lambda: health(200, awaiting_delivery=0))
        ledger.cut(6)
        until(lambda: health(202))
        os.unlink(node.path)
        node.stopped = True
        until(lambda: health(503, source_failing=True))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["receiver.php", "receiver.mjs"])
def test_the_sample_receivers(node, ledger, name):
    sample, port = ROOT / "codesamples/webhook" / name, free_port()
    command = (
        (tool("php"), "-S", f"127.0.0.1:{port}", sample)
        if "php" in name
        else (tool("node"), sample, str(port))
    )
    url, stays = f"http://127.0.0.1:{port}/", payment(cip83.encrypt("stays", passphrase="pw"), 5)

    def is_up():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with running(*command, env={**os.environ, "PAYMENTS": os.getcwd()}, stderr=subprocess.DEVNULL):
        until(is_up)
        cli("check-webhook", url, "--webhook-secret", "env:WEBHOOK_SECRET")
        ledger.grow(stays)
        ledger.grow(payment(memo("goes"), 6))
        cli(*arguments(node, url, "--until-tip"))
        ledger.cut(1)
        ledger.grow(empty=1)
        cli(*arguments(node, url, "--until-tip"))
        # A correction replaces. A later event without the lines, or without the amounts, does not.
        for secrets in (("--pass", "pass:pw", "--address", SHOP), ("--address", SHOP), ("--pass", "pass:pw")):
            cli(
                "scan",
                "--webhook",
                url,
                "--webhook-secret",
                "env:WEBHOOK_SECRET",
                *secrets,
                stdin=ledger.blocks[8].wire,
            )
    (stored,) = Path().glob("*.json")
    kept = json.loads(stored.read_text())["data"]
    assert (stored.stem, kept["lines"], len(kept["paid"])) == (id_of(stays), ["stays"], 1)
    assert len(sample.read_text().splitlines()) < 50


def test_two_watchers_with_one_receiver_do_not_drop_each_others_events(node, ledger, receiver):
    ledger.grow(payment(memo("pays both"), 5))
    for address in (SHOP, ADDRESS):
        flags = arguments(node, receiver.url, "--until-tip")
        cli(*(address if flag in (SHOP, "cursor") else flag for flag in flags))
    assert [event["data"]["paid"][0]["address"] for event in receiver.accepted.values()] == [SHOP, ADDRESS]


def test_only_https_or_loopback_needs_no_leave(monkeypatch):
    with pytest.raises(cip83.UsageError, match="in clear"):
        cip83.Webhook("http://shop.invalid/hook", secret=SECRET)
    monkeypatch.setenv("SSL_CERT_FILE", "missing.pem")
    cip83.Webhook("http://shop.invalid/hook", secret=SECRET, allow_http=True)
    with pytest.raises(cip83.UsageError, match="SSL_CERT_FILE"):
        cip83.Webhook("https://shop.invalid/hook", secret=SECRET)


def test_a_health_port_that_is_taken_is_named(node, receiver):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        said = cli(*arguments(node, receiver.url, "--health", address), status=2).err
    assert f"cannot serve /health at {address}" in said


def test_a_thousand_idle_clients_neither_end_the_watch_nor_block_its_health(node, ledger, receiver):
    port, few = free_port(), partial(resource.setrlimit, resource.RLIMIT_NOFILE, (64, 64))
    command = (COMMAND, *arguments(node, receiver.url, "--health", f"127.0.0.1:{port}"))
    with running(*command, preexec_fn=few), ExitStack() as idle:
        until(Path("cursor").exists)
        for _ in range(900):
            idle.enter_context(socket.create_connection(("127.0.0.1", port)))
        ledger.grow(payment(memo("a"), 5))
        until(lambda: receiver.accepted, 30)
        assert requests.get(f"http://127.0.0.1:{port}/health", timeout=3).status_code == 200


def test_a_refusal_that_echoes_the_secrets_does_not_show_them(node, ledger, receiver):
    ledger.grow(payment(memo("a"), 5))
    receiver.answer = iter([(401,), (204,)]).__next__
    receiver.refusal = f"POST /hook?key=t0ken, hunter2, c2hvcDpodW50ZXIy and {SECRET} are wrong".encode()
    said = cli(
        *arguments(node, receiver.url.replace("//", "//shop:hunter2@") + "?key=t0ken", "--until-tip")
    ).err
    assert "POST [hidden]?[hidden], [hidden], [hidden] and whsec_[hidden]= are wrong" in said
