"""Which blocks a scan of a provider has covered, for a table's position."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from cip83.parsing.events import FLUSH, Events
from cip83.parsing.records import Notice, Record
from cip83.sources.chain import ORIGIN, Point, Stretch, TransientError, height_of
from cip83.sources.providers.backend import Backend
from cip83.sources.providers.http import StatusError
from cip83.sources.providers.longest_chain import LongestChain, Unanswered
from cip83.sources.providers.query import Query


class History:
    """Make it before the listings are read: they cover no block that comes later."""

    def __init__(
        self,
        query: Query,
        backend: Backend,
        first: int,
        last: int | None,
        heights_to_show: Callable[[], Iterable[int]],
    ) -> None:
        self._query, self._first, self._last, self._heights_to_show = query, first, last, heights_to_show
        self._chain = LongestChain(backend, 0)
        try:
            self._chain.ask_tip()
        except StatusError as error:
            if error.status != 404:  # A proxy may pass only the routes that the listings need.
                raise
        self._tip = self._chain.tip

    def _points(self) -> list[Point]:
        newest = self._tip
        if self._last is not None and self._last < height_of(newest):
            newest = self._chain.block_at(self._last).point
        final = height_of(newest) - self._query.depths.rollback
        heights = {self._first, final, *(height for height in self._heights_to_show() if height <= final)}
        shown = [height for height in sorted(heights) if max(self._first, 1) <= height < height_of(newest)]
        return [
            *[ORIGIN] * (self._first < 1),
            *(self._chain.block_at(height).point for height in shown),
            newest,
        ]

    def stretch(self) -> Events[Record]:
        query, name = self._query, self._chain.name
        if self._tip == ORIGIN:
            yield Notice(name, "it names no newest block, so the table's position is not moved", failed=False)
        elif set(query.wanted) <= set(query.addresses) and (self._last is None or self._last > 0):
            yield FLUSH  # Rows that the scan has just written need no check.
            try:
                yield Stretch(None, self._points(), query.wanted or query.addresses)
            except Unanswered as cause:
                raise TransientError(f"{name} contradicts itself: {cause}; run the scan again") from None
