"""The table and the report, as an operator handles their files and as a reader sees them."""

import json
import os
import sqlite3
from contextlib import closing

import cip83
from cip83 import waiting
from cip83.sinks.report import AppendingReport
from cip83.sinks.reports.jsonl import JsonLines


class Wrapped:
    """A user's sink around another, as docs/python.md shows it."""

    def __init__(self, inner):
        self.inner = inner

    def send(self, results):
        self.inner.send([result for result in results if result.tx_hash])

    def __getattr__(self, name):
        return getattr(self.inner, name)


class _Pausing(Wrapped):
    def __init__(self, table):
        super().__init__(cip83.Database(table.path))
        self.table = table

    def _commit(self, write, what):
        self.table.scene.pause("commit")
        while self.table.is_down:
            waiting.sleep(1)
        write(what)
        self.table.scene.pause("commit")

    def send(self, results):
        self._commit(super().send, results)

    def write_position(self, change):
        self._commit(self.inner.write_position, change)


class TableFile:
    def __init__(self, scene, path):
        self.scene, self.path, self.is_down = scene, path, False

    def sink(self):
        return _Pausing(self)

    def _connect(self):
        return closing(sqlite3.connect(self.path, isolation_level=None))

    def rows(self):
        """Each transaction's block."""
        with self._connect() as connection:
            rows = connection.execute("SELECT tx_hash, block_hash FROM cip83_memos").fetchall()
        return {tx_hash: self.scene.world.blocks[block_hash] for tx_hash, block_hash in rows}

    def back_up(self):
        with self._connect() as connection, closing(sqlite3.connect(self.path.with_suffix(".bak"))) as copy:
            connection.backup(copy)

    def restore(self):
        with closing(sqlite3.connect(self.path.with_suffix(".bak"))) as copy, self._connect() as connection:
            copy.backup(connection)

    def swap(self):
        """For the backup's file, whatever has the table open."""
        with self._connect() as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        os.replace(self.path.with_suffix(".bak"), self.path)

    def drop(self, *names):
        with self._connect() as connection:
            for name in names:
                connection.execute(f"DROP TABLE IF EXISTS {name}")


class ReportFiles:
    def __init__(self, folder):
        self.path, self.archive = folder / "report.jsonl", b""

    def sink(self):
        return AppendingReport(self.path, JsonLines())

    def _content(self):
        return self.path.read_bytes() if self.path.exists() else b""

    def rotate(self, truncates):
        """As logrotate does with `compress`, or with `copytruncate`."""
        self.archive += self._content()
        if truncates:
            self.path.write_bytes(b"")
        else:
            self.path.unlink(missing_ok=True)

    def rows(self):
        return [*map(json.loads, (self.archive + self._content()).splitlines())]
