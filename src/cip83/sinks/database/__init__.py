"""A table of memos in SQLite or PostgreSQL, as a sink."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from cip83.errors import InputError, UsageError
from cip83.files import StrPath
from cip83.pipeline.deliver import Run, current_run
from cip83.pipeline.results import Result
from cip83.sinks.database import schema, table
from cip83.sinks.database.state import PASSING, State
from cip83.sinks.database.store import Store, TableChanged
from cip83.sinks.service import Service, Unavailable

T = TypeVar("T")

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
_WRAPPED = (
    "the sink that wraps it does not pass on `begin_run` and the other methods, so the table does not "
    "record where it stands, and a watch cannot go on from it; give the wrapper a `__getattr__` that does"
)
_VOID = (
    "the last row that cip83 wrote has gone, as when the memos alone are restored or emptied, "
    "so the table's position no longer counts"
)


class Database(Service):
    """A sink that keeps the table `cip83_memos`, with one row for each transaction that is on the chain.

    `target` is the path of an SQLite file, or a postgresql:// URL. The table is made on first use, with
    `cip83_state` beside it, which records up to which block it is complete. A scan or a watch calls the
    methods beyond `send` and `close`; a sink that wraps this one must pass them on.
    """

    _name, _longest_pause = "the database", 10.0

    def __init__(self, target: StrPath) -> None:
        super().__init__()
        if not isinstance(target, str | os.PathLike):
            raise UsageError(f"the database must be a path or a URL, not {type(target).__name__}")
        named = os.fsdecode(target)
        self._store: Store
        #: What a scan of their folder must leave out.
        self._files: list[str] = []
        #: The id under which this run's writes are counted, and how many the table must have.
        self._writer, self._writes = "", 0
        if named.startswith(_POSTGRESQL):
            from cip83.sinks.database.postgresql import Postgresql

            self._store = Postgresql(named)
        elif _NO_PATH.search(named):
            raise UsageError("the database must be the path of an SQLite file, or a postgresql:// URL")
        else:
            from cip83.sinks.database.sqlite import Sqlite

            self._store, self._files = Sqlite(named), [named, f"{named}-wal", f"{named}-shm"]

    def _connect(self) -> None:
        if self._store.connect():
            try:
                schema.prepare(self._store, may_change=not self._writes)
            except BaseException:
                self._store.close()
                raise

    def _state(self, to_write: bool) -> State:
        state = State.read(self._store, to_write)
        if state.writes.get(self._writer, 0) < self._writes:
            raise TableChanged
        if state.was_void and self._begun:
            self._warn_once(_VOID)
        return state

    def _read(self, answer: Callable[[State], T]) -> T:
        def attempt() -> T:
            self._connect()
            with self._store.transaction(writes=False):
                return answer(self._state(to_write=False))

        return self._until_it_works(attempt)

    def _write(self, change: Callable[[State], None]) -> None:
        def attempt() -> int:
            self._connect()
            with self._store.transaction(writes=True):
                state = self._state(to_write=True)
                change(state)
                writes = state.count_write(self._writer) if self._writer else 0
                state.save(self._store)
            return writes

        self._writes = self._until_it_works(attempt)

    def _apply(self, steps: list[table.Step], state: State) -> None:
        for step in steps:
            if step.deleted:
                self._store.delete(step.deleted)
            if step.rows:
                self._store.upsert(step.rows)
            state.note_rows(step, self._store)

    def send(self, results: Sequence[Result]) -> None:
        """Returns once they are committed. One without a transaction id then raises InputError."""
        if self._begun is None and current_run.get():
            self._warn_once(_WRAPPED)
        with self._on_chain(results, "get no row") as on_chain:
            self._write(partial(self._apply, table.steps_of(on_chain)))

    def begin_run(self, run: Run) -> None:
        """Connects, and makes or migrates the tables."""
        super().begin_run(run)
        run.own_files.update(map(os.path.realpath, self._files))
        self._writer, self._writes = ("" if run.has_cursor else PASSING) + os.urandom(8).hex(), 0
        if not run.is_watch:
            try:
                if self._store.connect():
                    self._store.close()
            except Unavailable as failure:  # More likely a wrong URL than a server that is about to start.
                raise InputError(
                    f"cannot open the database: {failure}; check its URL and its server"
                ) from None
        self._until_it_works(self._connect)

    def read_position(self) -> str | None:
        """The text that `write_position` last stored, or None. Only cip83 needs to understand it.

        Like each write, it raises InputError if the table has lost an earlier write of this run.
        """
        return self._read(lambda state: state.position)

    def write_position(self, change: Callable[[str | None], str]) -> None:
        """Store what `change` makes of the stored text, with no other write between the two."""

        def replace_position(state: State) -> None:
            state.position = change(state.position)

        self._write(replace_position)
        self._store.rest()

    def last_write(self) -> str:
        """A name for this run's last write, which its cursor keeps. It is "" before the first."""
        return f"{self._writer}:{self._writes}" if self._writes else ""

    def resume_after(self, write: str) -> bool:
        """Whether the table has this write, and all before it. If so, this run goes on from it."""
        writer, _, count = write.partition(":")
        if not count.isdecimal() or self._read(lambda state: state.writes.get(writer, 0)) < int(count):
            return False
        self._writer, self._writes = writer, int(count)
        return True

    def results_after(self, height: int, most: int) -> list[Result]:
        """The first `most` rows of blocks above this height, lowest first, without their text."""
        rows = self._read(lambda _: self._store.execute(table.ROWS_AFTER, height, most, may_be_slow=True))
        return [*map(table.result_in, rows)]

    def close(self) -> None:
        """Let go of the connection. A later `send` makes a new one."""
        self._writer, self._writes = "", 0
        self._end_run()
        self._store.close()
