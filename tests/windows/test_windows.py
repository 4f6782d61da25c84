"""The main commands on Windows's own Python. .ci/windows runs this under Wine."""

import asyncio
import json
import signal
import sys
import threading
import time
from pathlib import Path

import pytest
from websockets.sync.server import serve

import cip83
from support import CASES, run, write
from support.chain import block, memo, transaction
from support.live import Ledger, NodeServer


@pytest.fixture(autouse=True)
def _own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def cli(*arguments, status=0, **options):
    done = run(sys.executable, "-m", "cip83", *arguments, **options)
    assert done.returncode == status and "Traceback" not in done.err, done.out + done.err
    return done


def test_json_in_a_pipe_is_ascii():
    written = cli("encrypt", "Grüße 🚀", "--mode", "plain").stdout
    scanned = cli("scan", "--format", "jsonl", stdin=written).stdout
    assert (written + scanned).isascii() and json.loads(scanned)["lines"] == ["Grüße 🚀"]


def test_text_stays_text_and_patterns_name_files():
    lines = ["Cost $$ 5", "***", "~", "%PATH%", "Grüße"]
    write("a file", "")
    for name in ("one.json", "two.json"):
        cli("encrypt", *lines, "--pass", "pass:a$$b", "-o", name)
    assert cip83.decrypt(Path("one.json"), passphrase="a$$b").lines == lines
    assert cli("decrypt", "on*.json", "--pass", "pass:a$$b").out.splitlines() == lines
    assert cli("validate", "*.json").out.count(": valid") == 2
    assert "2 decrypted" in cli("scan", "*.json", "--pass", "pass:a$$b").err
    assert "2 files match" in cli("inspect", "*.json", status=2).err


def test_keys_attaching_and_the_page():
    write("shop.pub", cli("keygen", "-o", "shop.key").out)
    assert "never overwritten" in cli("keygen", "-o", "shop.key", status=2).err
    cli("encrypt", "hi", "--mode", "hpke", "--to", "shop.pub", "-o", "memo.json")
    cli("attach", CASES / "writing/tx.hex", "--memo", "memo.json", "--pay-from-output", 1, "-o", "tx.hex")
    assert cli("decrypt", "tx.hex", "--key", "shop.key").out == "hi\n"
    assert "splitLines" in cli("page").out


def test_a_scan_with_a_cursor_and_more_jobs_than_windows_can_wait_on():
    for name in "abc":
        write(f"chunks/{name}", block([transaction(memo(name))]) + block([]) * 3_000)
    arguments = ("scan", "chunks", "--jobs", 62, "--cursor", "cursor", "--format", "jsonl")
    assert [json.loads(line)["lines"] for line in cli(*arguments).out.splitlines()] == [["a"], ["b"], ["c"]]
    assert cli(*arguments).out == ""


def relay_pipe(name, port):
    """Serves a named pipe whose bytes go to and from a port on loopback."""
    loop = asyncio.ProactorEventLoop()

    async def copy(reader, writer):
        while data := await reader.read(65_536):
            writer.write(data)
        writer.close()

    async def connected(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer), return_exceptions=True)

    def protocol():
        return asyncio.StreamReaderProtocol(asyncio.StreamReader(loop=loop), connected, loop=loop)

    loop.run_until_complete(loop.start_serving_pipe(protocol, name))
    threading.Thread(target=loop.run_forever, daemon=True).start()


def test_a_node_over_tcp_and_its_named_pipe():
    ledger = Ledger()
    ledger.grow(*(transaction(memo("x" * 64), number=number) for number in range(400)), empty=50)
    server, pipe = NodeServer(ledger, tcp=True), r"\\.\pipe\cip83-test"
    relay_pipe(pipe, server.listener.getsockname()[1])
    for number, node in enumerate((server.path, pipe)):
        arguments = ("--from", "origin", "--until-tip", "--cursor", f"cursor{number}", "--format", "jsonl")
        assert len(cli("watch", "--node", node, "--network", "preprod", *arguments).out.splitlines()) == 400


def test_ctrl_c_ends_a_wait_at_a_quiet_tip():
    def quiet_ogmios(socket):
        for request in map(json.loads, socket):
            if request["method"] == "findIntersection":
                socket.send(
                    json.dumps({"jsonrpc": "2.0", "result": {"intersection": "origin", "tip": "origin"}})
                )

    with serve(quiet_ogmios, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        results = cip83.watch(
            cip83.Ogmios(f"ws://127.0.0.1:{server.socket.getsockname()[1]}"), start="origin"
        )
        threading.Timer(3, signal.raise_signal, [signal.SIGINT]).start()
        began = time.monotonic()
        with pytest.raises(KeyboardInterrupt):
            next(results)
        assert time.monotonic() - began < 60  # Its wait for a block lasts five minutes.


def test_a_busy_pipe_is_waited_for():
    import _winapi

    from cip83.sources.chain_sync import transports

    def new_instance():
        instances.append(
            _winapi.CreateNamedPipe(pipe, _winapi.PIPE_ACCESS_DUPLEX, 0, 255, 1_024, 1_024, 0, 0)
        )

    pipe, instances = r"\\.\pipe\cip83-busy", []
    new_instance()
    first = transports.connect(pipe, 30)
    threading.Timer(1, new_instance).start()
    transports.connect(pipe, 30).close()
    first.close()
    assert len(instances) == 2
