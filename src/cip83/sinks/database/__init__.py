"""A table of memos in SQLite or PostgreSQL, as a sink."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from functools import partial

from cip83 import limits
from cip83.errors import InputError, UsageError
from cip83.files import StrPath
from cip83.pipeline.deliver import Handler
from cip83.pipeline.results import Result
from cip83.sinks.database import table
from cip83.sinks.service import Service, Unavailable

_POSTGRESQL = ("postgresql://", "postgres://")
#: Another URL, or libpq's keywords. Taken for a file's name, either could put a password on the disk.
_NO_PATH = re.compile(
    r"""
      :// | :[^/\\]*@ | ^(?:postgres|sqlite|file|mysql|jdbc)[\w+]*:
    | \b(?:host|dbname|user|password)\s*=
    | ^:memory:$ | ^-?$ | \0
    """,
    re.IGNORECASE | re.VERBOSE,
)


def _without_id(result: Result) -> InputError:
    unreadable = [problem.message for problem in result.problems if problem.code == "unreadable"]
    cause = (
        unreadable[0]
        if unreadable
        else (
            "this memo has no transaction id, which is the table's key; "
            "give blocks, whole transactions, or rows that name theirs"
        )
    )
    return InputError(f"{result.source or 'a result'}: {cause}")


def _is_on_chain(result: Result) -> bool:
    return not result.problems or all(problem.code != "not-on-chain" for problem in result.problems)


class Database(Service):
    """A sink that keeps the table `cip83_memos`, with one row for each transaction that is on the chain.

    `target` is the path of an SQLite file, or a postgresql:// URL. The table is made on first use.
    """

    _name, _longest_pause = "the database", 10.0

    def __init__(self, target: StrPath) -> None:
        super().__init__()
        if not isinstance(target, str | os.PathLike):
            raise UsageError(f"the database must be a path or a URL, not {type(target).__name__}")
        named = os.fsdecode(target)
        self._store: table.Store
        #: What a scan of their folder must leave out.
        self._files: list[str] = []
        self._has_left_out = False
        if named.startswith(_POSTGRESQL):
            from cip83.sinks.database.postgresql import Postgresql

            self._store = Postgresql(named)
        elif _NO_PATH.search(named):
            raise UsageError("the database must be the path of an SQLite file, or a postgresql:// URL")
        else:
            from cip83.sinks.database.sqlite import Sqlite

            self._store, self._files = Sqlite(named), [named, f"{named}-wal", f"{named}-shm"]

    def _begin(self, warn: Handler, waits_for_ever: bool) -> None:
        super()._begin(warn, waits_for_ever)
        if waits_for_ever or self._files:
            self._until_it_works(self._store.open)
            return
        try:
            self._store.open()
        except Unavailable as failure:  # More likely a wrong URL than a server that is about to start.
            raise InputError(f"cannot open the database: {failure}; check its URL and its server") from None

    def _select(self, statement: str) -> list[tuple[object, ...]]:
        return self._until_it_works(partial(self._store.select, statement))

    def _is_empty(self) -> bool:
        return not self._select(f"SELECT 1 FROM {table.NAME} LIMIT 1")

    def _newest(self) -> list[Result]:
        """The rows that a rollback could still reach, and those of the block before them. Oldest first."""
        rows = self._select(table.newest_rows(limits.ROLLBACK_BLOCKS))
        if not rows and not self._is_empty():
            raise UsageError(f"no row of {table.NAME} names its block, so say where to begin with `start=`")
        return [*map(table.result_in, rows)]

    def send(self, results: Sequence[Result]) -> None:
        """Returns once they are committed. One without a transaction id then raises InputError."""
        named = [*filter(table.has_id, results)]
        on_chain = [*filter(_is_on_chain, named)]
        self._until_it_works(partial(self._store.commit, table.changes_of(on_chain)))
        if len(on_chain) < len(named) and not self._has_left_out:
            self._has_left_out = True
            self._warn(self._name, "transactions that are not on the chain, as in a mempool, get no row")
        if len(named) < len(results):
            raise _without_id(next(result for result in results if not table.has_id(result)))

    def close(self) -> None:
        """Let go of the connection. A later `send` makes a new one."""
        self._store.close()
