"""What one stranger's memo can cost a reader, from its bytes to each report.

The peer is a usual basic memo.
"""

import io
import statistics
import time

import cbor2

import cip83
from cip83.scanning.reports.jsonl import JsonLines
from cip83.scanning.reports.page import Page
from cip83.scanning.reports.spreadsheet import Csv
from cip83.scanning.reports.table import Table
from support import costly as worst

REPORTS = {"table": lambda: Table(False), "jsonl": JsonLines, "csv": Csv, "html": Page}


def milliseconds(metadata, make_report, rounds):
    wire, times = cbor2.dumps(metadata), []
    assert len(wire) <= 16_384 - 224, len(wire)
    for _ in range(1 + rounds):  # The first round pays for imports.
        report, start = make_report(), time.perf_counter()
        results = list(cip83.scan(io.BytesIO(wire), keys=[worst.SHARED, worst.PRIVATE], jobs=1))
        assert len(results) == 1 and report.rows(results)
        times.append(1_000 * (time.perf_counter() - start))
    return statistics.median(times[1:]), results[0].status


def costly(options, folder):
    usual, _ = milliseconds(cip83.encrypt("Invoice 42", passphrase="cardano"), JsonLines, 9)
    print(f"\nMilliseconds for one memo, with two keys; a usual basic memo takes {usual:.1f}")
    print(f"  {'':54}{''.join(f'{name:>7}' for name in REPORTS)}  worst, in usual memos")
    for name, metadata in worst.memos():
        found = [milliseconds(metadata, make, 2 * options.rounds) for make in REPORTS.values()]
        times = [taken for taken, _ in found]
        print(
            "  "
            f"{name:54}{''.join(f'{taken:7.1f}' for taken in times)}{max(times) / usual:7.1f}  {found[0][1]}"
        )
