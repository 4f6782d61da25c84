"""`make test-nodes`: attach, sign, submit and watch, on the programs that DINGO and DOLOS name."""

import json
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import requests
from nodes.devnet import PAYER, Dingo, Dolos

from cip83.cardano.addresses import text_of
from support import COMMAND, cli, scan
from support.chain import SHOP
from support.receiver import SECRET, Receiver, free_port, until

pytestmark = pytest.mark.timeout(2_000)
SHOPS = ("--address", SHOP, "--pass", "pass:s3cret")
WATCH = ("watch", *SHOPS, "--format", "jsonl", "--confirmations", "2")


@pytest.fixture(scope="module", params=[Dingo, Dolos], ids=["dingo", "dolos"])
def node(request):
    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.
        devnet = request.param(folder)
        try:
            devnet.start()
            devnet.wait_blocks(5)
            yield devnet
        finally:
            devnet.stop()


def texts(output):
    rows = map(json.loads, output.splitlines())
    return ["-" * row.get("rolled_back", False) + (row["lines"] or ["no memo"])[0] for row in rows]


def reported():
    return texts(Path("out").read_text()) if Path("out").exists() else []


@contextmanager
def watching(*flags):
    """A watcher that has found its place, and that must end as a service does."""
    with open("err", "ab") as err:
        process = subprocess.Popen([COMMAND, *WATCH, *flags, "--cursor", "cursor", "-o", "out"], stderr=err)
    try:
        until(lambda: Path("cursor").exists() or process.poll() is not None)
        time.sleep(1)
        yield process
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0, Path("err").read_text()
    finally:
        process.kill()


def routes(node):
    return "--provider", "blockfrost", "--base-url", node.url, "--network", str(node.genesis)


def test_from_the_origin(node):
    paid = node.pay("first")
    node.wait_blocks(2)
    skips_a_block = node.name == "dolos"
    done = cli(*WATCH, *node.flags, "--from", "origin", "--until-tip", status=2 * skips_a_block)
    (row,) = map(json.loads, done.out.splitlines())
    assert (row["tx_hash"], row["block_hash"], row["lines"]) == (paid["hash"], paid["block"], ["first"])
    assert row["paid"][0]["lovelace"] == 5_000_000 and abs(row["time"] - time.time()) < 120
    assert ("left out the block" in done.err) == skips_a_block


def test_the_first_block_after_a_point_is_read_or_is_an_error(node):
    block = node.get(f"/blocks/{node.pay('next')['block']}")
    parent = node.get(f"/blocks/{block['previous_block']}")
    node.wait_blocks(2)
    arguments = (*WATCH, *node.flags, "--until-tip", "--from")
    if node.name == "dolos":
        assert block["hash"] in cli(*arguments, f"{parent['slot']}.{parent['hash']}", status=2).err
        parent = node.get(f"/blocks/{parent['previous_block']}")
    done = cli(*arguments, f"{parent['slot']}.{parent['hash']}", status=2 * (node.name == "dolos"))
    assert texts(done.out) == ["next"]


def test_from_the_tip_through_restarts_of_either_side(node):
    node.pay("before the start")
    with watching(*node.flags):
        node.pay("a")
        until(lambda: reported() == ["a"])
        node.stop()
        node.start()
        node.pay("b")
        until(lambda: reported() == ["a", "b"])
    node.pay("c")
    with watching(*node.flags):
        until(lambda: reported() == ["a", "b", "c"])
    assert "error" not in Path("err").read_text()


def test_a_restored_database_forks(node):
    with watching(*node.flags):
        node.pay("stays")
        node.back_up()
        node.pay("goes")
        until(lambda: reported() == ["stays", "goes"])
        node.restore()
        node.pay("comes")
        until(lambda: reported() == ["stays", "goes", "-goes", "comes"])


def test_a_wrong_network_and_a_bare_magic(node):
    assert "--network" in cli("watch", *node.flags[:2], "--until-tip", status=2).err
    assert "times are unknown" in cli("watch", *node.flags[:2], "--network", 42, "--until-tip").err
    if node.name == "dingo":
        cli("watch", "--node", f"tcp://127.0.0.1:{node.tcp_port}", *node.flags[2:], "--until-tip")


def test_its_blockfrost_routes(node):
    with watching(*routes(node), "--all-payments"):
        paid = node.pay("polled")
        node.pay(None)
        until(lambda: reported() == ["polled", "no memo"])
        node.back_up()
        node.pay("goes")
        until(lambda: reported()[2:] == ["goes"])
        node.restore()
        node.pay("comes")
        until(lambda: sorted(reported()[3:]) == ["-goes", "comes"])
    (row,) = scan(*routes(node), "--tx", paid["hash"], "--pass", "pass:s3cret").rows
    assert (row["lines"], row["block"]) == (["polled"], paid["block_height"]) and row["time"]
    by_address = scan(*routes(node), *SHOPS).rows
    assert [row["lines"] for row in by_address[-2:]] == [["polled"], ["comes"]]
    wrong = ("--provider", "blockfrost", "--base-url", node.url.removesuffix("/api/v0") + "/wrong")
    assert "base URL" in scan(*wrong, *SHOPS, status=2).err


def test_a_quiet_spell(node):
    """Dingo hangs up on a client that has asked for nothing in two minutes."""
    with watching(*node.flags) as watcher:
        node.pay("before")
        until(reported)
        watcher.send_signal(signal.SIGSTOP)
        time.sleep(130)
        watcher.send_signal(signal.SIGCONT)
        node.pay("after")
        until(lambda: reported() == ["before", "after"])


def test_a_cursor_that_has_seen_1100_blocks(node):
    with watching(*node.flags):
        node.wait_blocks(1_100, seconds=1_500)
        node.stop()
        node.start()
        node.pay("late")
        until(lambda: reported() == ["late"])
    node.pay("later")
    node.wait_blocks(2)
    assert texts(cli(*WATCH, *node.flags, "--cursor", "cursor", "--until-tip").out) == ["later"]


@pytest.mark.parametrize("route", ["socket", "blockfrost"])
def test_the_shops_whole_command(node, route):
    port = free_port()
    with Receiver() as receiver:
        flags = (
            "--all-payments",
            "--mode",
            "basic",
            "--health",
            f"127.0.0.1:{port}",
            "--webhook",
            receiver.url,
        )
        source = node.flags if route == "socket" else routes(node)
        with watching(*source, *flags, "--webhook-secret", f"pass:{SECRET}"):
            paid = [node.pay(None), node.pay("Invoice 42")]
            until(lambda: receiver.standing() == {tx["hash"]: tx["block"] for tx in paid})
            assert [event["data"]["status"] for event in receiver.accepted.values()] == [
                "no-memo",
                "decrypted",
            ]
            until(lambda: requests.get(f"http://127.0.0.1:{port}/health").status_code == 200)
    assert "is on the network with magic 42" in scan(*routes(node)[:4], *SHOPS, "--network", 2, status=2).err


def test_a_scan_and_then_a_watch_keep_an_exact_table_across_a_fork(node, table):
    flags = (*SHOPS, "--database", table.target)
    node.pay("scanned")
    node.back_up()
    node.pay("goes")
    cli("scan", *routes(node), *flags)
    assert table.texts()[-2:] == ["scanned", "goes"]
    node.restore()
    node.pay("comes")
    node.wait_blocks(5)
    source = routes(node) if node.name == "dolos" else node.flags  # Its socket skips the chain's first block.
    cli("watch", *source, *flags, "--cursor", "cursor", "--confirmations", "1", "--until-tip")
    on_chain = [(row["tx_hash"], row["block_hash"]) for row in scan(*routes(node), *SHOPS).rows]
    assert [(row["tx_hash"], row["block_hash"]) for row in table.rows()] == on_chain
    assert table.texts()[-2:] == ["scanned", "comes"]


def test_the_sum_of_net_is_the_balance_that_the_node_shows(node):
    """The payer's first coin is from the genesis, so its books begin with its second transaction."""
    first = node.pay("first")
    before = node.unspent[2]
    node.pay(None, 7_000_000)
    node.pay("third")
    for address, opening, since in ((SHOP, 0, -1), (text_of(PAYER), before, first["block_height"])):
        rows = scan(*routes(node), "--address", address, "--all-payments").rows
        shown = sum(int(utxo["amount"][0]["quantity"]) for utxo in node.get(f"/addresses/{address}/utxos"))
        assert opening + sum(row["net"]["lovelace"] for row in rows if row["block"] > since) == shown
    assert [row["net"]["lovelace"] + row["fee"] for row in rows[-2:]] == [-7_000_000, -5_000_000]
