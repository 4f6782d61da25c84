"""Filling the table of memos, in SQLite and in a real PostgreSQL."""

import time

from chunks import mainnet_chunk, written
from racing import CIP83, job, peak_mib, race, report, scan, text_of, write_rows

from support import postgres
from support.tables import Table


def emptied(table):
    table.execute("DROP TABLE IF EXISTS cip83_memos")
    table.execute("DROP TABLE IF EXISTS cip83_state")


def table(options, folder):
    with postgres.running() as url:
        tables = {"SQLite": Table(str(folder / "memos.db")), "PostgreSQL": Table(url)}
        chunk = written([mainnet_chunk(options)], folder / "chunk")
        jobs = {"JSON Lines": scan(chunk, "-o", folder / "output")}
        jobs |= {
            name: job(CIP83, "scan", chunk, "-q", "--database", one.target) for name, one in tables.items()
        }
        seconds, _ = race(jobs, options.rounds, folder, before=lambda: [*map(emptied, tables.values())])
        report("The mainnet chunk into a table, one core", seconds)

        for count in (100_000, 1_000_000):
            rows = write_rows(folder / "rows", ({"msg": text_of(number)} for number in range(count)))
            for name, one in tables.items():
                emptied(one)
                start = time.perf_counter()
                peak = peak_mib([CIP83, "scan", rows, "-q", "--database", one.target])
                taken = time.perf_counter() - start
                assert one.count() == count
                print(f"  {count:9,} rows into {name:12}{taken:6.1f} s, {peak:.0f} MiB")
