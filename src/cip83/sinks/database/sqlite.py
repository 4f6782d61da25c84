"""The table in an SQLite file."""

from __future__ import annotations

import os
import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from operator import itemgetter
from typing import Any

from cip83.errors import InputError
from cip83.formats.text import scrub
from cip83.sinks.database import table
from cip83.sinks.database.store import Layout, TableChanged
from cip83.sinks.service import Unavailable

#: Seconds for which SQLite itself waits for a lock. Nothing can interrupt that.
BUSY_SECONDS = 0.5
_MAY_PASS = re.compile("locked|locking protocol|disk is full|disk I/O error")
_INSERT = f"""
    INSERT INTO {table.NAME} ({table.LISTED}) VALUES ({", ".join("?" * len(table.COLUMNS))})
    {table.ON_CONFLICT}"""
_DELETE = f"DELETE FROM {table.NAME} WHERE tx_hash = ? AND coalesce(block_hash = ?, 1)"
#: The first that has upserts.
_OLDEST_VERSION = (3, 24)
_values_of = itemgetter(*table.COLUMNS)


def _bound(row: table.Row) -> tuple[Any, ...]:
    """No chain has 2^63 lovelace, and SQLite has no such integer. `paid` and `sent` stay exact."""
    for name in ("lovelace", "sent_lovelace", "fee", "net_lovelace"):
        if row[name] and abs(row[name]) >= 2**63:
            row[name] = float(row[name])
    return tuple(_values_of(row))


class Sqlite:
    for_update = ""

    def __init__(self, path: str) -> None:
        self._name, self._path = scrub(path), os.path.abspath(path)
        self._connection: sqlite3.Connection | None = None
        self._has_written = False
        #: The file as the last transaction left it.
        self._as_left: tuple[int, ...] | None = None

    @contextmanager
    def _naming_failures(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            self.close()
            if _MAY_PASS.search(str(error)):
                raise Unavailable(f"{self._name}: {error}") from None
            if re.match("no such table|.*no column named", str(error)):
                raise TableChanged from None
            raise InputError(
                f"cannot use {self._name} as the database: {error}; "
                "name an SQLite file that can be written, or a new one"
            ) from None
        except BaseException:
            self.close()
            raise

    def _file_status(self) -> tuple[int, ...] | None:
        try:
            status = os.stat(self._path)
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns

    def connect(self) -> bool:
        """A connection would go on with a file that was replaced, so a changed file gets a new one."""
        if self._connection is not None:
            if (status := self._file_status()) == self._as_left:
                return False
            self.close()
            if status is None:
                raise InputError(
                    f"the database {self._name} was deleted or moved; put it back, and start again"
                )
        if sqlite3.sqlite_version_info < _OLDEST_VERSION:
            version = ".".join(map(str, sqlite3.sqlite_version_info))
            raise InputError(
                f"this Python has SQLite {version}, and the table needs 3.24 or later; "
                "use a newer Python or SQLite, or PostgreSQL"
            )
        if not os.path.isdir(os.path.dirname(self._path)):
            raise InputError(f"cannot write the database {self._name}: its folder does not exist")
        with self._naming_failures():
            # Under asyncio each step has another thread, though never two at once.
            self._connection = sqlite3.connect(
                self._path, BUSY_SECONDS, isolation_level=None, check_same_thread=False
            )
        self._has_written, self._as_left = False, self._file_status()
        return True

    @contextmanager
    def transaction(self, writes: bool) -> Iterator[None]:
        with self._naming_failures():
            if writes and not self._has_written:
                # With a write-ahead log, readers and the writer do not wait for each other.
                self.execute("PRAGMA journal_mode = WAL")
                self.execute("PRAGMA synchronous = FULL")
                self._has_written = True
            self.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield
            self.execute("COMMIT")
        self._as_left = self._file_status()

    def execute(self, statement: str, *values: Any, may_be_slow: bool = False) -> list[tuple[Any, ...]]:
        assert self._connection is not None
        return self._connection.execute(statement, values).fetchall()

    def layout_of(self, table: str) -> Layout | None:
        found = self.execute("SELECT sql FROM sqlite_master WHERE lower(name) = ?", table)
        columns = [name for _, name, *_ in self.execute(f"PRAGMA table_info({table})")]
        return Layout(found[0][0] or "", columns) if found else None

    def take_turns(self) -> None:
        """A transaction that writes has the whole file to itself."""

    def to_version_2(self, columns: dict[str, str]) -> list[str]:
        """SQLite cannot rename a constraint, so the last column brings a second one."""
        *first, last = (
            f"ALTER TABLE {table.NAME} ADD COLUMN {name} {kind}" for name, kind in columns.items()
        )
        return [*first, f"{last} CONSTRAINT cip83_version_2 CHECK (1)"]

    def grants(self, table: str) -> list[str]:
        return []

    def delete(self, rows: Sequence[tuple[str, str | None]]) -> None:
        assert self._connection is not None
        self._connection.executemany(_DELETE, rows)

    def upsert(self, rows: Sequence[table.Row]) -> None:
        assert self._connection is not None
        self._connection.executemany(_INSERT, map(_bound, rows))

    def rest(self) -> None:
        """Empty the log, unless a reader needs it. Its pages would spoil a backup that is restored."""
        with suppress(sqlite3.Error):
            self.execute("PRAGMA busy_timeout = 0")
            self.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self.execute(f"PRAGMA busy_timeout = {BUSY_SECONDS * 1_000:.0f}")
        self._as_left = self._file_status()

    def close(self) -> None:
        if self._connection is not None:
            if self._has_written:
                self.rest()
            self._connection.close()
            self._connection = None
