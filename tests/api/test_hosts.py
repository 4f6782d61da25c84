"""The library inside other programs: threads, asyncio, FastAPI and data frames."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import duckdb
import numpy
import pandas
import pytest
import requests

import cip83
from support import ROOT, write
from support.chain import SHOP, block, json_lines, memo, payment, row, transaction, tx_hash
from support.live import NodeServer
from support.receiver import free_port, until


def watch(server, **options):
    return cip83.watch(server.source(), start="origin", confirmations=1, cursor="cursor", **options)


def ends_when_closed(results):
    reader = threading.Thread(target=list, args=(results,), daemon=True)
    reader.start()
    time.sleep(0.5)
    assert reader.is_alive()
    results.close()
    reader.join(10)  # Each of these waits lasts far longer.
    return not reader.is_alive()


def test_close_from_another_thread_ends_a_wait_for_a_block_and_saves_the_cursor(live, ledger):
    ledger.grow(payment(memo("a"), 5))
    results = watch(live)
    next(results)
    assert ends_when_closed(results) and list(watch(live, until_tip=True)) == []


@pytest.mark.slow
def test_close_from_another_thread_ends_a_request_and_a_read(server):
    server.faults = {1: lambda: time.sleep(30)}
    assert ends_when_closed(cip83.scan(server.source()))
    reading, writing = os.pipe()
    assert ends_when_closed(cip83.scan(os.fdopen(reading, "rb")))
    os.close(writing)


def test_async_for_never_blocks_the_loop_and_cancelling_saves_the_cursor(live, ledger):
    async def main():
        seen = asyncio.Queue()

        async def follow():
            async with watch(live) as results:
                async for result in results:
                    seen.put_nowait(result.lines)

        task = asyncio.create_task(follow())
        for text in "ab":
            await asyncio.sleep(0.1)  # It would never end if the watcher held the loop.
            ledger.grow(payment(memo(text), 5))
            assert await seen.get() == [text]
        await asyncio.sleep(0.3)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        return [result.lines async for result in cip83.scan([memo("c"), memo("d")])]

    assert asyncio.run(main()) == [["c"], ["d"]] and list(watch(live, until_tip=True)) == []


@pytest.mark.slow
def test_the_fastapi_sample_starts_returns_results_and_shuts_down(ledger):
    ledger.grow(empty=1)
    port = free_port()

    def memos():
        with suppress(requests.ConnectionError):
            return requests.get(f"http://127.0.0.1:{port}/memos").json()

    with NodeServer(ledger) as node:
        command = [
            sys.executable,
            "-B",
            "-m",
            "uvicorn",
            "service:app",
            "--port",
            str(port),
            "--app-dir",
            ROOT / "codesamples/python",
        ]
        env = {**os.environ, "CARDANO_NODE_SOCKET_PATH": node.path, "NETWORK": "preprod"}
        with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as process:
            try:
                until(Path("service.cursor").exists)
                ledger.grow(payment(memo("hi"), 5), empty=14)
                assert until(memos)[0]["lines"] == ["hi"]
            finally:
                process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=30)[1]
        assert "shutdown complete" in said and "Traceback" not in said
        assert list(cip83.watch(node.source(), cursor="service.cursor", modes="basic", until_tip=True)) == []


def test_every_result_makes_a_flat_row_with_the_same_keys():
    wire = block([payment(memo("a", "b"), [5, {bytes(28): {b"T": 2**63}}]), payment(None, 7, own=True)])
    rows = [
        result.to_row()
        for result in (*cip83.scan(wire, addresses=SHOP, all_payments=True), *cip83.scan("junk"))
    ]
    assert len({tuple(one) for one in rows}) == 1
    assert {type(cell) for one in rows for cell in one.values()} <= {str, int, bool, type(None)}
    assert (rows[0]["text"], json.loads(rows[0]["assets"])) == ("a\nb", {f"{'00' * 28}.54": 2**63})
    assert pandas.DataFrame(rows).query("not own")["lovelace"].sum() == 5


def test_data_frames_their_rows_and_arrays():
    rows = [row(1, {"msg": ["a", "b"]}), row(2, cip83.encrypt("c", passphrase="cardano")[674])]
    rows[0]["block_height"] = 7
    path = write("rows.jsonl", json_lines(rows))
    forms = [numpy.array(path.read_text().splitlines())]
    with_arrays = pandas.DataFrame(rows)
    with_arrays.at[0, "json_metadata"] = {"msg": numpy.array(["a", "b"]), "enc": None}
    for frame in (pandas.DataFrame(rows), duckdb.read_json(str(path)).df(), with_arrays):
        forms += [frame, frame.itertuples(), frame.iterrows()]
    for form in (*forms, with_arrays.to_dict("records")):
        found = [(r.tx_hash, r.status, r.lines, r.block) for r in cip83.scan(form)]
        assert found == [(tx_hash(1), "plain", ["a", "b"], 7), (tx_hash(2), "decrypted", ["c"], None)]
    with pytest.raises(cip83.UsageError, match="pandas"):
        cip83.scan(duckdb.read_json(str(path)))


def test_the_other_spelling_of_an_argument_names_the_right_one():
    for call, wrong, right in (
        (cip83.scan, "passphrase", "passphrases"),
        (cip83.watch, "key", "keys"),
        (cip83.decrypt, "passphrases", "passphrase"),
        (cip83.encrypt, "keys", "key"),
    ):
        with pytest.raises(cip83.UsageError, match=f"takes {right}=,"):
            call(memo("hi"), **{wrong: "s3cret"})


def test_an_exception_names_the_argument_and_not_the_flag():
    with pytest.raises(cip83.LockedError, match="`passphrase=`") as caught:
        cip83.decrypt(cip83.encrypt("hi", passphrase="mine"))
    assert "--" not in str(caught.value)


def test_many_watches_starve_neither_each_other_nor_the_event_loop(ledger):
    async def first_of(server):
        async with cip83.watch(server.source(), start="origin", confirmations=1) as results:
            return (await anext(results)).lines

    async def main(server):
        loop = asyncio.get_running_loop()
        loop.set_default_executor(ThreadPoolExecutor(1))
        watches = asyncio.gather(*(first_of(server) for _ in range(7)))
        while server.connections < 7:
            await asyncio.sleep(0.01)
        await loop.getaddrinfo("127.0.0.1", 80)
        ledger.grow(transaction(memo("a")))
        return await watches

    with NodeServer(ledger) as server:
        assert asyncio.run(asyncio.wait_for(main(server), 30)) == [["a"]] * 7
