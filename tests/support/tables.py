"""The table `cip83_memos`, as a reader's own driver sees it."""

import sqlite3
from contextlib import closing, contextmanager

import psycopg

import cip83
from support.chain import memo, transaction


class Table:
    def __init__(self, target):
        self.target, self.is_postgresql = target, target.startswith("postgresql:")

    def connect(self):
        if self.is_postgresql:
            return psycopg.connect(self.target, autocommit=True)
        return sqlite3.connect(self.target, isolation_level=None)

    def execute(self, statements):
        with closing(self.connect()) as connection:
            (connection.execute if self.is_postgresql else connection.executescript)(statements)

    def count(self):
        with closing(self.connect()) as connection:
            return connection.execute("SELECT count(*) FROM cip83_memos").fetchone()[0]

    def rows(self):
        with closing(self.connect()) as connection:
            found = connection.execute("SELECT * FROM cip83_memos ORDER BY block, tx_hash")
            return [dict(zip([column[0] for column in found.description], row, strict=True)) for row in found]

    def texts(self):
        return [row["text"] for row in self.rows()]

    @contextmanager
    def locked(self):
        """Against writers."""
        with closing(self.connect()) as connection:
            lock = "BEGIN; LOCK cip83_memos IN EXCLUSIVE MODE" if self.is_postgresql else "BEGIN IMMEDIATE"
            connection.execute(lock)
            yield


def grow(ledger, *texts):
    """Three blocks for each memo."""
    for text in texts:
        ledger.grow(transaction(memo(text), number=sum(text.encode())), empty=2)


def _run(command, source, table, options):
    said = []
    options = {
        "sinks": cip83.Database(table.target),
        "on_warning": lambda _, text: said.append(text),
        **options,
    }
    results = list(command(source, **options))
    return ["-" if result.rolled_back else result.lines and result.lines[0] for result in results], "\n".join(
        said
    )


def scan_into(table, blocks, **options):
    """Returns its warnings."""
    return _run(cip83.scan, b"".join(block.wire for block in blocks), table, options)[1]


def watch_into(table, server, **options):
    """Returns each result's text, or "-" for a retraction; and its warnings."""
    options = {"cursor": "cursor", "confirmations": 1, "until_tip": True, **options}
    return _run(cip83.watch, server.source(), table, options)
