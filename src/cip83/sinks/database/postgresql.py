"""The table in PostgreSQL."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import msgspec

from cip83 import postgres, waiting
from cip83.errors import InputError
from cip83.sinks.database import table
from cip83.sinks.database.store import Layout, NotAllowed, TableChanged
from cip83.sinks.service import Unavailable

#: Seconds for a statement that writes.
TIMEOUT = 60.0
#: The cursor moves after a commit, so a server that does not wait for its disk is told to.
_BEGIN = """
    SELECT set_config('lock_timeout', '2s', true),
           CASE current_setting('synchronous_commit')
           WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END"""
_TAKE_TURNS = "SELECT pg_advisory_xact_lock(674, 83)"
_DESCRIBE = """
    SELECT found IS NOT NULL, ARRAY(SELECT conname::text FROM pg_constraint WHERE conrelid = found),
           ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = found)
    FROM to_regclass(?) found"""
_DELETE = f"""
    DELETE FROM {table.NAME} memo USING unnest(?::text[], ?::text[]) AS gone (tx_hash, block_hash)
    WHERE memo.tx_hash = gone.tx_hash AND coalesce(memo.block_hash = gone.block_hash, true)"""
#: By SQLSTATE: a missing right, table or column.
_NOT_ALLOWED, _GONE = "42501", ("42P01", "42703")
#: A batch is bound as one JSON value, which is far quicker than a parameter for each cell.
_INSERT = f"""
    INSERT INTO {table.NAME} ({table.LISTED}) SELECT {table.LISTED} FROM json_to_recordset(?::json)
    AS batch ({", ".join(f"{name} {kind.split()[0]}" for name, kind in table.COLUMNS.items())})
    {table.ON_CONFLICT}"""


class Postgresql:
    for_update = "FOR UPDATE"

    def __init__(self, url: str) -> None:
        self._server = postgres.Server(url, "the database's URL")
        self._connection: Any = None

    @contextmanager
    def _naming_failures(self) -> Iterator[None]:
        import psycopg

        try:
            yield
        except psycopg.Error as error:
            self.close()
            if postgres.may_pass(error):
                raise Unavailable(self._server.cause_of(error)) from None
            if error.sqlstate in _GONE:
                raise TableChanged from None
            raise (NotAllowed if error.sqlstate == _NOT_ALLOWED else InputError)(
                f"the database refuses: {self._server.cause_of(error)}; check its URL, that the user may "
                f"create {table.NAME} and cip83_state and SELECT, INSERT, UPDATE and DELETE in them, "
                "and that no index of yours limits a row's size"
            ) from None
        except TimeoutError:
            self._abandon()
            raise Unavailable(f"it has not answered in {TIMEOUT:g} s") from None
        except InputError:
            self.close()
            raise
        except BaseException:
            self._abandon()
            raise

    def connect(self) -> bool:
        if self._connection is not None:
            return False
        with self._naming_failures():
            self._connection = self._server.connect(client_encoding="UTF8")
            encoding = self._connection.info.parameter_status("server_encoding")
            if encoding not in ("UTF8", "SQL_ASCII"):
                raise InputError(
                    f"the database's encoding is {encoding}, which cannot hold every memo; use one in UTF8"
                )
        return True

    @contextmanager
    def transaction(self, writes: bool) -> Iterator[None]:
        """The commit is a call of its own, so a statement that was given up can never take effect later."""
        with self._naming_failures():
            self.execute(_BEGIN)
            yield
            waiting.call(self._connection.commit, TIMEOUT)

    def execute(self, statement: str, *values: Any, may_be_slow: bool = False) -> list[tuple[Any, ...]]:
        run = partial(self._connection.execute, statement.replace("?", "%s"), values or None)
        found = waiting.call(run, math.inf if may_be_slow else TIMEOUT)
        return list(found) if found.description else []

    def layout_of(self, table: str) -> Layout | None:
        ((exists, constraints, columns),) = self.execute(_DESCRIBE, table)
        return Layout(" ".join(constraints), columns) if exists else None

    def take_turns(self) -> None:
        self.execute(_TAKE_TURNS)

    def to_version_2(self, columns: dict[str, str]) -> list[str]:
        added = ", ".join(f"ADD COLUMN {name} {kind}" for name, kind in columns.items())
        return [
            f"ALTER TABLE {table.NAME} {added}",
            f"ALTER TABLE {table.NAME} RENAME CONSTRAINT cip83_version_1 TO cip83_version_2",
        ]

    def grants(self, table: str) -> list[str]:
        ((user,),) = self.execute("SELECT quote_ident(current_user)")
        return [f"GRANT SELECT, INSERT, UPDATE, DELETE ON {table} TO {user}"]

    def delete(self, rows: Sequence[tuple[str, str | None]]) -> None:
        self.execute(_DELETE, [tx_hash for tx_hash, _ in rows], [block_hash for _, block_hash in rows])

    def upsert(self, rows: Sequence[table.Row]) -> None:
        self.execute(_INSERT, msgspec.json.encode(rows).decode())

    def rest(self) -> None:
        """The server looks after its own files."""

    def _abandon(self) -> None:
        if self._connection is not None:
            postgres.abandon(self._connection)
            self._connection = None

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None
