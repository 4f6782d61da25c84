"""Which blocks a scan of a provider has covered, for a table's position."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from cip83.parsing.events import FLUSH, Events
from cip83.parsing.records import Notice, Record
from cip83.sources.chain import ORIGIN, Point, Stretch, height_of
from cip83.sources.providers.longest_chain import LongestChain
from cip83.sources.providers.query import Query


def stretch_of(
    query: Query,
    chain: LongestChain,
    newest: Point,
    first: int,
    last: int | None,
    heights_to_show: Callable[[], Iterable[int]],
) -> Events[Record]:
    """The listings went from the height `first` to `newest`. With `last` 0 they covered nothing."""
    if newest == ORIGIN:
        yield Notice(
            chain.name, "it names no newest block, so the table's position is not moved", failed=False
        )
        return
    if not set(query.wanted) <= set(query.addresses) or last == 0:
        return
    yield FLUSH  # Rows that the scan has just written need no check.
    final = height_of(newest) - query.depths.rollback
    heights = {first, final, *(height for height in heights_to_show() if height <= final)}
    shown = [
        chain.block_at(height).point
        for height in sorted(heights)
        if max(first, 1) <= height < height_of(newest)
    ]
    yield Stretch(None, [*[ORIGIN] * (first < 1), *shown, newest], query.wanted or query.addresses)
