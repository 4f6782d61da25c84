"""Watching a stand-in for a node, and db-sync's statements on a real PostgreSQL."""

import os
import statistics
import struct
import subprocess
import time
from contextlib import suppress
from itertools import cycle, islice

import cbor2
import psycopg
from racing import CIP83, CORES, job, lines_in, peak_mib, race, report, scan

import cip83
from support import postgres
from support.chain import SHOP, payment
from support.live import Ledger, NodeServer, items_in, tip_of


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
            client.recv(1_000)
            self.send(client, 0, [1, 32_791, [1, False]])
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


def latency(folder):
    ledger, waits = Ledger(), []
    flags = ("--from", "origin", "--confirmations", "2", "--address", SHOP, "--format", "jsonl", "-q")
    with NodeServer(ledger) as server:
        command = [CIP83, "watch", *server.flags, *flags, "--cursor", folder / "latency.cursor"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as process:
            time.sleep(1)
            for number in range(50):
                ledger.grow(payment(cip83.encrypt(str(number), passphrase="cardano"), 5))
                time.sleep(0.05)
                start = time.perf_counter()
                ledger.grow(empty=1)
                assert b'"decrypted"' in process.stdout.readline()
                waits.append(1_000 * (time.perf_counter() - start))
            process.terminate()
    print(
        "\nFrom a block to the encrypted memo that it confirms: "
        f"{statistics.median(waits):.0f} ms, at most {max(waits):.0f}"
    )


def watch(options, folder):
    latency(folder)
    wires = [
        wire for path in sorted(options.data.glob("chunks/*.chunk")) for wire in items_in(path.read_bytes())
    ]
    ledger, peaks, cursor = Ledger(), [], folder / "cursor"
    for count in (10_000, 100_000):
        for wire in islice(cycle(wires), len(ledger.blocks), count):
            ledger.add(wire)
        with Replay(ledger) as server:
            peaks.append(
                peak_mib(catching_up(server, "--cursor", f"{cursor}{count}", "-o", folder / f"out{count}")[0])
            )
    (folder / "blocks").write_bytes(b"".join(found.wire for found in ledger.blocks))
    with Replay(ledger) as server:
        command, *rest = catching_up(server, "--cursor", cursor)
        jobs = {"scan": scan(folder / "blocks"), "watch": catching_up(server)}
        jobs["watch, with a cursor"] = (["sh", "-c", f'rm -f {cursor}; exec "$@"', "-", *command], *rest)
        seconds, outputs = race(jobs, options.rounds, folder)
    assert all(lines_in(output) == lines_in(outputs["scan"]) for output in outputs.values())
    report("Catching up on 100,000 real blocks, one core", seconds)
    print(f"  {peaks[0]:.1f} MiB for 10,000 blocks, {peaks[1]:.1f} for 100,000: {peaks[1] / peaks[0]:.2f}x")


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
