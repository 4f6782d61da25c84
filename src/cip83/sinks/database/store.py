"""What SQLite and PostgreSQL each provide, so that the rest is written once."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from cip83.errors import InputError
from cip83.sinks.database.table import Row


class Layout(NamedTuple):
    """Of a table that exists."""

    #: It has the names of the constraints.
    definition: str
    columns: Collection[str]


class NotAllowed(InputError):
    """The database's user lacks a right."""


class TableChanged(InputError):
    def __init__(self) -> None:
        super().__init__(
            "the table was dropped, emptied, restored or swapped during this run, so it lacks what the run "
            "had written; run the command again, and it fills the gap or says how to"
        )


class Store(Protocol):
    """One connection. Each method raises Unavailable if trying again may help, and else InputError."""

    #: Ends a SELECT that keeps other writers waiting until the transaction ends.
    for_update: str

    def connect(self) -> bool:
        """Unless it is connected. Returns whether the connection is new."""

    def transaction(self, writes: bool) -> AbstractContextManager[None]:
        """The methods below are called inside one."""

    def execute(self, statement: str, *values: Any, may_be_slow: bool = False) -> list[tuple[Any, ...]]:
        """Each ? in the statement stands for a value."""

    def layout_of(self, table: str) -> Layout | None: ...

    def take_turns(self) -> None:
        """Keep out other processes that would make or migrate the tables."""

    def to_version_2(self, columns: dict[str, str]) -> list[str]:
        """The statements that add these columns to version 1, and mark it as version 2."""

    def grants(self, table: str) -> list[str]:
        """The statements by which another user lets this one use a table."""

    def delete(self, rows: Sequence[tuple[str, str | None]]) -> None:
        """Each is a transaction, and the block from which it is taken back, if that is known."""

    def upsert(self, rows: Sequence[Row]) -> None: ...

    def rest(self) -> None:
        """Called outside a transaction, when no write may follow for a while."""

    def close(self) -> None: ...
