"""The table in PostgreSQL."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import msgspec

from cip83 import postgres, waiting
from cip83.errors import InputError
from cip83.sinks.database import table
from cip83.sinks.database.table import Changes
from cip83.sinks.service import Unavailable

#: Seconds for a statement that writes.
TIMEOUT = 60.0
#: The cursor moves after a commit, so a server that does not wait for its disk is told to.
_BEGIN = """
    SELECT set_config('lock_timeout', '2s', true),
           CASE current_setting('synchronous_commit')
           WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END"""
#: Two processes that both find no table would otherwise both make it.
_TAKE_TURNS = "SELECT pg_advisory_xact_lock(674, 83)"
_DESCRIBE = f"""
    SELECT current_setting('server_encoding'), found IS NOT NULL,
           ARRAY(SELECT conname::text FROM pg_constraint WHERE conrelid = found),
           ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = found)
    FROM to_regclass('{table.NAME}') found"""
_DELETE = f"DELETE FROM {table.NAME} WHERE tx_hash = ANY(%s)"
#: A batch is bound as one JSON value, which is far quicker than a parameter for each cell.
_INSERT = f"""
    INSERT INTO {table.NAME} ({table.LISTED}) SELECT {table.LISTED} FROM json_to_recordset(%s::json)
    AS batch ({", ".join(f"{name} {kind.split()[0]}" for name, kind in table.COLUMNS.items())})
    {table.ON_CONFLICT}"""


class Postgresql:
    def __init__(self, url: str) -> None:
        self._server = postgres.Server(url, "the database's URL")
        self._connection: Any = None

    def _execute(self, statement: str, *values: Any, seconds: float | None = None) -> Any:
        return waiting.call(partial(self._connection.execute, statement, values or None), seconds or TIMEOUT)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """The commit is a call of its own, so a statement that was given up can never take effect later."""
        import psycopg

        try:
            is_new = self._connection is None
            if is_new:
                self._connection = self._server.connect(client_encoding="UTF8")
            self._execute(_BEGIN)
            if is_new:
                self._prepare()
            yield
            waiting.call(self._connection.commit, TIMEOUT)
        except psycopg.Error as error:
            self.close()
            if postgres.may_pass(error):
                raise Unavailable(self._server.cause_of(error)) from None
            raise InputError(
                f"the database refuses: {self._server.cause_of(error)}; check its URL, that the user may "
                f"create {table.NAME} and SELECT, INSERT, UPDATE and DELETE in it, and that no index of "
                "yours limits a row's size"
            ) from None
        except TimeoutError:
            self._abandon()
            raise Unavailable(f"it has not answered in {TIMEOUT:g} s") from None
        except BaseException:
            self._abandon()
            raise

    def _prepare(self) -> None:
        self._execute(_TAKE_TURNS)
        encoding, has_table, constraints, columns = self._execute(_DESCRIBE).fetchone()
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise InputError(
                f"the database's encoding is {encoding}, which cannot hold every memo; use one in UTF8"
            )
        if has_table:
            table.check(" ".join(constraints), columns)
        else:
            self._execute(table.CREATE)

    def open(self) -> None:
        with self._transaction():
            pass

    def commit(self, changes: Changes) -> None:
        with self._transaction():
            if changes.deleted:
                self._execute(_DELETE, changes.deleted)
            self._execute(_INSERT, msgspec.json.encode(changes.rows).decode())

    def select(self, statement: str) -> list[tuple[Any, ...]]:
        with self._transaction():
            return list(self._execute(statement, seconds=math.inf))

    def _abandon(self) -> None:
        if self._connection is not None:
            postgres.abandon(self._connection)
            self._connection = None

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
