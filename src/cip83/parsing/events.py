"""The one event type that passes between stages: a batch, a notice, a checkpoint or a flush."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from itertools import groupby
from typing import Any, Generic, NamedTuple, TypeVar, cast

import msgspec

from cip83.cardano.block import Link
from cip83.cardano.block_walk import first_addresses
from cip83.cardano.links import links_in
from cip83.parsing.records import Notice

T = TypeVar("T")


class Stamp(NamedTuple):
    """Which report of a block this is. A repeat has the same serial, and a return after a fork another."""

    serial: int
    #: When it was first reported, in seconds since 1970.
    time: int


class Batch(msgspec.Struct, Generic[T]):
    """Records or results, in order. An empty batch only shows progress."""

    items: list[T]
    stamp: Stamp | None = None


class Checkpoint(msgspec.Struct):
    """A place in the source. It may be saved once all that came before it has reached its reader."""


class BlocksRead(Checkpoint):
    """The blocks whose records came just before this, with those that gave none."""

    #: Works out where each stands, given the slots in a Byron epoch. Most scans never ask.
    links: Callable[[int], list[Link]]
    #: Gives the first bytes of some addresses that they pay, which show their network.
    addresses: Callable[[], list[bytes]] = list

    @classmethod
    def between(cls, data: bytes, start: int, end: int) -> BlocksRead:
        return cls(partial(links_in, data, start, end), partial(first_addresses, data, start))


class Flush(msgspec.Struct, frozen=True):
    """The source is about to wait, so nothing should be held back for it."""


FLUSH = Flush()

Event = Batch[T] | Notice | Checkpoint | Flush
Events = Iterator[Event[T]]


def events_of(items: list[T | Notice]) -> Events[T]:
    """The notices among `items`, and batches of the rest, in the same order."""
    if Notice not in map(type, items):
        yield Batch(cast("list[T]", items))
        return
    for is_notice, run in groupby(items, lambda item: type(item) is Notice):
        together: list[Any] = list(run)
        yield from together if is_notice else [Batch(together)]


def flushed_at_the_end(events: Iterable[Event[T]]) -> Generator[Event[T], None, None]:
    """So that what a source gave before it ended, or failed, is still reported."""
    try:
        yield from events
    except Exception:
        yield FLUSH
        raise
    yield FLUSH
