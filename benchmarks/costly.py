"""What one stranger's memo can cost a reader, from its bytes to each report.

The peer is a usual basic memo.
"""

import gc
import io
import statistics
import time
from collections import defaultdict
from itertools import product

import cbor2

import cip83
from cip83.sinks.reports import Layout
from cip83.sinks.reports.csv import Csv
from cip83.sinks.reports.html import Page
from cip83.sinks.reports.jsonl import JsonLines
from cip83.sinks.reports.table import Table
from support import costly as worst

REPORTS = {"table": Table, "jsonl": lambda layout: JsonLines(), "csv": Csv, "html": Page}
USUAL = "a usual basic memo"


def milliseconds(wire, make_report):
    report, start = make_report(Layout()), time.perf_counter()
    results = list(cip83.scan(io.BytesIO(wire), keys=[worst.SHARED, worst.PRIVATE], jobs=1))
    assert len(results) == 1 and report.rows(results)
    return 1_000 * (time.perf_counter() - start), results[0].status


def costly(options, folder):
    memos = {USUAL: cip83.encrypt("Invoice 42", passphrase="cardano"), **dict(worst.memos())}
    wires = {name: cbor2.dumps(metadata) for name, metadata in memos.items()}
    assert max(map(len, wires.values())) <= 16_384 - 224
    times, statuses = defaultdict(list), {}
    gc.freeze()  # Or one memo would pay for a collection over all that the earlier parts have left.
    # The memos take turns, so that a slow spell of the machine falls on all of them.
    for _ in range(1 + options.rounds):
        for (name, wire), (kind, make_report) in product(wires.items(), REPORTS.items()):
            taken, statuses[name] = milliseconds(wire, make_report)
            times[name, kind].append(taken)
    medians = {key: statistics.median(taken[1:]) for key, taken in times.items()}  # The first has imports.
    print("\nMilliseconds for one memo, with two keys")
    print(f"  {'':54}{''.join(f'{kind:>7}' for kind in REPORTS)}  worst, in usual memos")
    for name in wires:
        row = [medians[name, kind] for kind in REPORTS]
        ratio = max(row) / medians[USUAL, "jsonl"]
        print(f"  {name:54}{''.join(f'{taken:7.1f}' for taken in row)}{ratio:7.1f}  {statuses[name]}")
