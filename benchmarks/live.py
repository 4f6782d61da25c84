"""Watching a stand-in for a node, and db-sync's statements on a real PostgreSQL."""

import base64
import json
import os
import shutil
import struct
from contextlib import suppress

import cbor2
import psycopg
from chunks import mainnet_chunk, written
from racing import CIP83, CORES, job, lines_in, peak_mib, race, report, scan, skipped

import cip83
from support import postgres
from support.live import Ledger, NodeServer, items_in, tip_of

OURA = """
[source]
type = "N2C"
socket_path = "{socket}"
[chain]
type = "preprod"
[intersect]
type = "Origin"
[[filters]]
type = "SplitBlock"
[[filters]]
type = "ParseCbor"
[[filters]]
type = "Select"
skip_uncertain = true
predicate = "#674"
[sink]
type = "Stdout"
"""


class Replay(NodeServer):
    """Its messages are made beforehand, so that the stand-in is not what is measured."""

    def __init__(self, ledger):
        tip = tip_of(ledger.blocks[-1])
        messages = [[3, [], tip], *([2, cbor2.CBORTag(24, found.wire), tip] for found in ledger.blocks)]
        self.replies = [self.segments(cbor2.dumps(message)) for message in messages]
        self.found = self.segments(cbor2.dumps([5, [], tip]))
        super().__init__(ledger)

    @staticmethod
    def segments(data):
        pieces = (data[at : at + 12_288] for at in range(0, len(data), 12_288))
        return b"".join(struct.pack(">IHH", 0, 0x8005, len(piece)) + piece for piece in pieces)

    def serve(self, client):
        os.sched_setaffinity(0, CORES[-1:])
        with client, suppress(OSError):
            versions = cbor2.loads(client.recv(1_000)[8:])[1]
            self.send(client, 0, [1, max(versions), [1, False]])
            client.recv(1_000)
            client.sendall(self.found)
            sent, received = 0, 0
            while data := client.recv(65_536):
                received += len(data)
                client.sendall(b"".join(self.replies[sent : received // 10]))  # A request takes 10 bytes.
                sent = received // 10


def catching_up(server, *more):
    flags = ("--from", "origin", "--until-tip", "--confirmations", "1", "--format", "jsonl", "-q")
    return job(CIP83, "watch", *server.flags, *flags, *more)


def linked(chunk, times):
    """One chain, in which each header gets a new height, slot and parent."""
    ledger = Ledger()
    for wire in [*items_in(chunk)] * times:
        ledger.add(wire)
    return ledger


def oura_job(server, folder, memos):
    program = os.environ.get("OURA") or shutil.which("oura")
    if not program:
        return skipped("Oura", "it is neither on the path nor named by OURA")
    (folder / "oura.toml").write_text(OURA.format(socket=server.path))
    # It never ends by itself, so its time is that to its last memo. Its first line is a reset.
    script = f'exec 3< <(exec "$0" daemon --config oura.toml); head -n {memos + 1} <&3; kill -9 $!'
    return job("bash", "-c", script, program, RUST_LOG="off")


def ids_from_oura(path):
    events = [json.loads(line) for line in path.read_text().splitlines() if line.startswith("{")]
    return [base64.b64decode(event["record"]["hash"]).hex() for event in events if event["event"] == "apply"]


def watch(options, folder):
    ledger, cursor = linked(mainnet_chunk(options), 10), folder / "cursor"
    chunks = written([b"".join(one.wire for one in ledger.blocks)], folder / "chunks")
    with Replay(ledger) as server:
        oura = oura_job(server, folder, memos=sum(1 for _ in cip83.scan(chunks)))
        jobs = {"Oura": oura} if oura else {}
        command, *rest = catching_up(server, "--cursor", cursor)
        jobs["watch"] = catching_up(server)
        jobs["watch, with a cursor"] = (["sh", "-c", f'rm -f {cursor}; exec "$@"', "-", *command], *rest)
        jobs["scan of the files"] = scan(chunks)
        seconds, outputs = race(jobs, options.rounds, folder)
        peak = peak_mib(catching_up(server, "--cursor", folder / "another", "-o", folder / "out")[0])
    expected = lines_in(outputs["scan of the files"])
    assert lines_in(outputs["watch"]) == lines_in(outputs["watch, with a cursor"]) == expected
    assert not oura or ids_from_oura(outputs["Oura"]) == [tx_hash for tx_hash, _ in expected]
    report(f"Catching up on {len(ledger.blocks):,} blocks of mainnet, one core", seconds)
    print(f"  With a cursor, watch peaks at {peak:.0f} MiB")


def database(options, folder):
    with postgres.running() as url, psycopg.connect(url, autocommit=True) as db:
        for split in (False, True):
            postgres.create(db, split)
            postgres.fill(db, 1_000_000)
            print(f"\ndb-sync, a million transactions, {'with' if split else 'without'} the address table")
            for name, (plan, milliseconds) in postgres.plans(db, 1_000_000).items():
                whole = sorted(
                    {
                        line.split("Seq Scan on ")[1].split()[0]
                        for line in plan.split("\n")
                        if "Seq Scan" in line
                    }
                )
                print(f"  {name:30}{milliseconds:8.1f} ms   tables read whole: {', '.join(whole) or 'none'}")
                if options.plans:
                    print(plan)
