"""A provider as a live chain: its tip is polled, and the blocks that are deep enough are listed."""

from __future__ import annotations

import time
from bisect import bisect_left
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from itertools import groupby

from cip83 import limits
from cip83.cardano.addresses import Address
from cip83.parsing.records import PAUSE, Item, Notice, Record
from cip83.sources.chain import AtTip, Backward, Forward, Point, Steps, no_intersection
from cip83.sources.providers.backend import Listed, Query, merged

#: From the tip, these blocks below it are remembered too, so that a fork of the tip itself can be followed.
_SEED_DEPTHS = (100, 20, 10, 6, 4, 3, 2, 1)
#: Transactions that are fetched between two checks that the chain is still the same.
_ROUND = 200


class _Forked(Exception):
    """The chain changed while it was being read."""


class _Poller:
    def __init__(self, query: Query, wanted: tuple[Address, ...], confirmations: int) -> None:
        self._query, self._server, self._wanted = query, query.server, wanted
        self._confirmations = confirmations
        #: Oldest first, each with its height.
        self._points: deque[Point] = deque(maxlen=limits.ROLLBACK_BLOCKS + 1)

    def _is_on_chain(self, point: Point) -> bool:
        found = self._server.block_at(point.height or 0) if point.hash else point
        return found is not None and found.hash == point.hash

    def start_at_tip(self, tip: Point) -> Steps:
        height = tip.height or 0
        seeds = [self._server.block_at(height - depth) for depth in _SEED_DEPTHS if depth < height]
        self._points += [*filter(None, seeds), tip]
        oldest, *later = self._points
        yield Backward(oldest, tuple(later))

    def start_at(self, known: Sequence[Point]) -> None:
        for point in reversed(known):
            if found := point if point.height is not None else self._server.block_named(point.hash):
                self._points.append(found)
        if not self._points:
            raise no_intersection(self._server.name)

    def meet_chain(self, tip: Point) -> bool:
        """Drop the points that left the chain. False if the server is only behind them, and shows no fork."""
        checkable = [point for point in self._points if (point.height or 0) <= (tip.height or 0)]
        if not checkable:
            return False
        if checkable[-1].hash == tip.hash or self._is_on_chain(checkable[-1]):
            return len(checkable) == len(self._points)
        standing = bisect_left(checkable, True, key=lambda point: not self._is_on_chain(point))
        if not standing:
            raise no_intersection(self._server.name)
        while len(self._points) > standing:
            self._points.pop()
        return True

    @property
    def last(self) -> Point:
        return self._points[-1]

    def _rounds(self, start: int, end: int) -> Iterator[list[Listed]]:
        """The transactions of these heights, a few whole blocks at a time."""
        listings = [self._server.listing(address, start, end) for address in self._query.listings]
        held: list[Listed] = []
        for _, entries in groupby(merged(listings), key=lambda entry: entry[0].position):
            held += [listed for listed, _ in entries]
            if len(held) >= _ROUND:
                yield held
                held = []
        yield held

    def _block_of(self, height: int, items: list[Item]) -> Point:
        records = [item for item in items if isinstance(item, Record)]
        for record in records:
            if record.block_hash and record.slot is not None:
                return Point(record.slot, record.block_hash, height)
        if (point := self._server.block_at(height)) is None:
            raise _Forked
        for record in records:
            record.slot, record.block_hash = point.slot, point.hash
        return point

    def _blocks(self, listed: list[Listed]) -> list[tuple[Point, list[Item]]]:
        found: dict[str, list[Item]] = {}
        for group in self._server.in_groups(listed):
            found |= self._query.fetch(group, self._wanted)
        blocks = []
        for height, together in groupby(listed, key=lambda one: one.position):
            items = []
            for one in together:
                if one.tx_hash not in found:
                    raise self._server.vanished(one.tx_hash)
                items += [
                    item for item in found[one.tx_hash] if not isinstance(item, Record) or item.has_memo
                ]
            if items:
                blocks.append((self._block_of(height, items), items))
        return blocks

    def read_up_to(self, anchor: Point, tip_height: int) -> Steps:
        """Whatever is read while `anchor` stays on the chain belongs to its chain."""
        for listed in self._rounds((self.last.height or 0) + 1, anchor.height or 0):
            blocks = self._blocks(listed)
            if not self._is_on_chain(anchor):
                raise _Forked
            for point, items in blocks:
                self._points.append(point)
                yield Forward(point, items, tip_height, tip_height)
            yield PAUSE
        if self.last.height != anchor.height:
            self._points.append(anchor)
            yield Forward(anchor, [], tip_height, tip_height)

    def catch_up(self, tip: Point, announce: bool) -> Steps:
        before, tip_height = self.last, tip.height or 0
        # The anchor is taken first. If our last block is on the chain after that, it is on the anchor's.
        deep_enough = tip_height - self._confirmations + 1
        anchor = tip if deep_enough == tip_height else None
        if anchor is None and deep_enough > max(0, before.height or 0):
            anchor = self._server.block_at(deep_enough)
        level = self.meet_chain(tip)
        if announce or self.last != before:
            yield Backward(self.last)
        if not level:
            yield Notice(
                self._server.name, "it is behind the cursor; waiting for it to catch up", failed=False
            )
        elif anchor is None and deep_enough > max(0, self.last.height or 0):
            raise _Forked
        elif anchor and deep_enough > (self.last.height or 0):
            yield from self.read_up_to(anchor, tip_height)


class PolledChain:
    def __init__(self, query: Query, wanted: tuple[Address, ...]) -> None:
        self._query, self._wanted = query.narrowed(wanted), wanted
        self._query.server.prepare_to_follow(self._query.addresses)
        self._warned = False

    def _check_capabilities(self) -> Generator[Notice, None, None]:
        """At the tip these may not matter, as with outputs that are pruned only much later."""
        for notice in [] if self._warned else self._query.server.check_capabilities(self._query.addresses):
            yield Notice(notice.place, notice.message, failed=False)
        self._warned = True

    def follow(self, known: Sequence[Point], confirmations: int) -> Steps:
        server, poller = self._query.server, _Poller(self._query, self._wanted, confirmations)
        try:
            yield from self._check_capabilities()
            if known:
                poller.start_at(known)
            else:
                yield from poller.start_at_tip(server.tip())
            done: Point | None = None
            while True:
                tip, forked = server.tip(), False
                try:
                    if tip != done:
                        yield from poller.catch_up(tip, announce=done is None)
                        done = tip
                    yield AtTip()
                except _Forked:
                    forked = True
                yield PAUSE
                time.sleep(min(server.poll_seconds, 1.0) if forked else server.poll_seconds)
        finally:
            server.close()
