"""The table `cip83_memos`, as a reader's own driver sees it."""

import sqlite3
from contextlib import closing, contextmanager

import psycopg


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

    @contextmanager
    def locked(self):
        """Against writers."""
        with closing(self.connect()) as connection:
            lock = "BEGIN; LOCK cip83_memos IN EXCLUSIVE MODE" if self.is_postgresql else "BEGIN IMMEDIATE"
            connection.execute(lock)
            yield
