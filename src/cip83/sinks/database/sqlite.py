"""The table in an SQLite file."""

from __future__ import annotations

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from operator import itemgetter
from typing import Any

from cip83.errors import InputError
from cip83.formats.text import scrub
from cip83.sinks.database import table
from cip83.sinks.database.table import Changes
from cip83.sinks.service import Unavailable

#: Seconds for which SQLite itself waits for a lock. Nothing can interrupt that.
BUSY_SECONDS = 0.5
_MAY_PASS = re.compile("locked|locking protocol|disk is full|disk I/O error")
_INSERT = f"""
    INSERT INTO {table.NAME} ({table.LISTED}) VALUES ({", ".join("?" * len(table.COLUMNS))})
    {table.ON_CONFLICT}"""
_values_of = itemgetter(*table.COLUMNS)


def _bound(row: table.Row) -> tuple[Any, ...]:
    """No chain has 2^63 lovelace, and SQLite has no such integer. `paid` and `sent` stay exact."""
    for name in ("lovelace", "sent_lovelace"):
        if row[name] and row[name] >= 2**63:
            row[name] = float(row[name])
    return tuple(_values_of(row))


class Sqlite:
    def __init__(self, path: str) -> None:
        self._name, self._path = scrub(path), os.path.abspath(path)
        self._connection: sqlite3.Connection | None = None

    def _connect(self) -> sqlite3.Connection:
        if not os.path.isdir(os.path.dirname(self._path)):
            raise InputError(f"cannot write the database {self._name}: its folder does not exist")
        # Under asyncio each step has another thread, though never two at once.
        return sqlite3.connect(self._path, BUSY_SECONDS, isolation_level=None, check_same_thread=False)

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            if self._connection is None:
                self._connection = self._connect()
                self._prepare(self._connection)
            elif not os.path.exists(self._path):
                raise InputError(
                    f"the database {self._name} was deleted or moved; put it back, and start again"
                )
            yield self._connection
        except sqlite3.Error as error:
            self.close()
            if _MAY_PASS.search(str(error)):
                raise Unavailable(f"{self._name}: {error}") from None
            raise InputError(
                f"cannot use {self._name} as the database: {error}; "
                "name an SQLite file that can be written, or a new one"
            ) from None
        except BaseException:
            self.close()
            raise

    def _has_table(self, connection: sqlite3.Connection) -> bool:
        found = connection.execute(
            "SELECT sql FROM sqlite_master WHERE lower(name) = ?", [table.NAME]
        ).fetchall()
        if found:
            columns = [name for _, name, *_ in connection.execute(f"PRAGMA table_info({table.NAME})")]
            table.check(found[0][0] or "", columns)
        return bool(found)

    def _prepare(self, connection: sqlite3.Connection) -> None:
        has_table = self._has_table(connection)
        # With a write-ahead log, readers and the writer do not wait for each other.
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        if not has_table:
            connection.execute("BEGIN IMMEDIATE")
            if not self._has_table(connection):  # Another process may have made it meanwhile.
                connection.execute(table.CREATE)
            connection.execute("COMMIT")

    def open(self) -> None:
        with self._connected():
            pass

    def commit(self, changes: Changes) -> None:
        with self._connected() as connection:
            connection.execute("BEGIN IMMEDIATE")
            connection.executemany(f"DELETE FROM {table.NAME} WHERE tx_hash = ?", zip(changes.deleted))
            connection.executemany(_INSERT, map(_bound, changes.rows))
            connection.execute("COMMIT")

    def select(self, statement: str) -> list[tuple[Any, ...]]:
        with self._connected() as connection:
            return connection.execute(statement).fetchall()

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
