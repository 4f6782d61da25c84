"""Where a table stands: its network, and for each set of filters the blocks up to which it is complete.

A sink keeps this as JSON text, beside its rows. It is a stored format.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, cast

import msgspec

from cip83.cardano import networks
from cip83.errors import InputError, UsageError
from cip83.pipeline.results import Result
from cip83.sources.chain import ORIGIN, Point, height_of, is_before
from cip83.sources.recent_blocks import RecentBlocks

#: From `Filters.for_table`.
TableFilters = dict[str, Any]
#: What messages call a table.
PLACE = "the database"


class TableSink(Protocol):
    """A sink that keeps a table. `Database` documents each method."""

    def send(self, results: Sequence[Result]) -> None: ...

    def read_position(self) -> str | None: ...

    def write_position(self, change: Callable[[str | None], str]) -> None: ...

    def last_write(self) -> str: ...

    def resume_after(self, write: str) -> bool: ...

    def results_after(self, height: int, most: int) -> Sequence[Result]: ...


def table_sinks(sinks: Iterable[object]) -> list[TableSink]:
    """A mock has every method, so `last_write` must also give text."""
    found = [cast("TableSink", sink) for sink in sinks if hasattr(sink, "last_write")]
    for name in ("read_position", "write_position", "resume_after", "results_after"):
        for sink in (sink for sink in found if not hasattr(sink, name)):
            raise UsageError(f"the sink {type(sink).__name__} has `last_write`, so it needs `{name}` too")
    return [sink for sink in found if isinstance(sink.last_write(), str)]


class TablePosition(msgspec.Struct, omit_defaults=True):
    #: None where it was taken from the rows of version 1, which recorded neither filters nor a position.
    filters: TableFilters | None
    #: Slot, hash and height, oldest first. The first is final, unless reading began just there.
    blocks: list[tuple[int, str, int | None]]
    began_at_tip: bool = False
    #: It comes from a scan of a provider, whose replica may have lagged behind the newest blocks.
    is_listed: bool = False
    #: The height of the first block that it covers, or 0 for the whole chain. None until that is known.
    first_height: int | None = None

    def reach_back_to(self, height: int) -> None:
        height = 0 if height <= 1 else height  # A chain begins at either.
        self.first_height = height if self.first_height is None else min(self.first_height, height)

    def in_words(self) -> str:
        since = f"from block {self.first_height:,} " if self.first_height else ""
        return f"{since}up to {in_words(self.newest)}"

    @property
    def points(self) -> list[Point]:
        return [Point(*block) for block in self.blocks]

    @property
    def final(self) -> Point:
        return Point(*self.blocks[0])

    @property
    def newest(self) -> Point:
        return Point(*self.blocks[-1])

    @property
    def sure_hashes(self) -> set[str]:
        """Of the blocks up to which the table is complete on any chain that holds them."""
        return {self.final.hash} if self.is_listed else {point.hash for point in self.points}

    @property
    def first_block(self) -> Point | None:
        """The one that tells this chain from others. The origin is on every chain."""
        return next((point for point in self.points if point != ORIGIN), None)


class TableState(msgspec.Struct, omit_defaults=True):
    #: The network's magic, once a run has known it.
    network: int | None = None
    positions: list[TablePosition] = []
    #: Something was scanned or sent to the table, so a watch may not simply begin at the tip.
    is_used: bool = False
    #: Cursors of releases that recorded no last write may go on with it.
    was_version_1: bool = False
    #: How many scans have ended. A watch checks their rows when this changes.
    scans: int = 0

    @classmethod
    def parse(cls, text: str | None) -> TableState:
        try:
            state = cls() if text is None else msgspec.json.decode(text, type=cls)
        except msgspec.MsgspecError:
            state = None
        if state is None or not all(position.blocks for position in state.positions):
            raise InputError("the table's position is damaged; delete the row of cip83_state, and scan again")
        return state

    def text(self) -> str:
        return msgspec.json.encode(self).decode()

    def check_network(self, magic: int | None) -> None:
        if self.network is not None and magic is not None and magic != self.network:
            raise UsageError(
                f"the table holds memos of {networks.describe(self.network)}, and this run reads "
                f"{networks.describe(magic)}; check the source and `network=`, or name another database"
            )

    def set_network(self, magic: int | None) -> None:
        self.check_network(magic)
        self.network = self.network if magic is None else magic

    def position_for(self, filters: TableFilters) -> TablePosition | None:
        return next((position for position in self.positions if position.filters == filters), None)

    def nearest_position(self, filters: TableFilters) -> TablePosition | None:
        """The one for these filters, or else the newest."""
        newest = max(self.positions, key=lambda position: position.newest.slot, default=None)
        return self.position_for(filters) or newest

    def advance(self, filters: TableFilters, recent: RecentBlocks, is_listed: bool = False) -> TablePosition:
        """The caller knows that no block is missing between the position and `recent`. It never goes back."""
        old = self.position_for(filters)
        if old and is_before(recent.newest, old.newest):
            return old
        earlier = [point for point in (old.points if old else ()) if is_before(point, recent.oldest)]
        began_at_tip = old.began_at_tip if old and earlier else recent.began_at_tip
        joined = RecentBlocks(recent.depth, [*earlier, *recent], began_at_tip)
        joined.forget_final(height_of(joined.newest))
        new = TablePosition(
            filters, [point[:3] for point in joined.thinned()], joined.began_at_tip, is_listed
        )
        self.positions = [other for other in self.positions if other.filters not in (filters, None)]
        new.first_height = old.first_height if old else None
        self.positions.append(new)
        return new


def read_state(sink: TableSink) -> TableState:
    return TableState.parse(sink.read_position())


def change_state(sink: TableSink, change: Callable[[TableState], None]) -> None:
    """Another run may have written meanwhile, so `change` gets the state as it is under the sink's lock."""

    def changed(text: str | None) -> str:
        state = TableState.parse(text)
        change(state)
        return state.text()

    sink.write_position(changed)


def in_words(point: Point) -> str:
    if point == ORIGIN:
        return "the origin"
    return f"the block of slot {point.slot:,}" if point.height is None else f"block {point.height:,}"
