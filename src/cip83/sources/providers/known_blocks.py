"""The blocks that a watch has passed on, and the check that they still stand.

No single reply is believed. A replica that lacks a block says nothing about it, and one that names another
may itself be on a fork that lost. So only a clear majority for another hash drops a block.
"""

from __future__ import annotations

from collections.abc import Iterable

from cip83 import limits
from cip83.sources.chain import Point, no_intersection
from cip83.sources.providers.backend import Backend

#: By how many replies one answer must lead, once two differ. If one reply in four is wrong, the wrong answer
#: gets there first once in 6,500 times.
_LEAD = 8
_MOST_ASKS = 60
#: Replies without a block, after which a height is left for a later round.
_SILENCES = 6
#: Further rounds in which a block with a payment is checked, in case a stale replica vouched for it.
_LATER_CHECKS = 3
_CHECKS_IN_A_ROUND = 4


def _height(point: Point) -> int:
    return point.height or 0


class KnownBlocks:
    def __init__(self, server: Backend) -> None:
        self._server = server
        self._points: dict[str, Point] = {}
        #: By hash, the rounds in which a block is still to be checked.
        self._checks_due: dict[str, int] = {}

    def __contains__(self, point: Point) -> bool:
        return point.hash in self._points

    def newest_first(self) -> list[Point]:
        return sorted(self._points.values(), key=_height, reverse=True)

    @property
    def newest(self) -> Point:
        return max(self._points.values(), key=_height)

    def add(self, point: Point, check_again: bool = False) -> None:
        self._points[point.hash] = point
        if check_again and self._server.has_replicas:
            self._checks_due[point.hash] = _LATER_CHECKS
        if len(self._points) > 2 * limits.ROLLBACK_BLOCKS:
            self._points = {kept.hash: kept for kept in self.newest_first()[: limits.ROLLBACK_BLOCKS + 1]}

    def suspect(self, points: Iterable[Point]) -> None:
        for point in points:
            self._checks_due.setdefault(point.hash, 1)

    def stands(self, point: Point) -> bool | None:
        """None if the provider cannot tell yet."""
        if not point.hash:
            return True
        lead = silences = 0
        is_disputed = False
        for _ in range(_MOST_ASKS if self._server.has_replicas else 1):
            found = self._server.block_at(_height(point))
            if found is None:
                silences += 1
                if silences >= _SILENCES and not is_disputed:
                    break
                continue
            lead += 1 if found.hash == point.hash else -1
            is_disputed = is_disputed or lead < 0
            if not is_disputed or abs(lead) >= _LEAD or not self._server.has_replicas:
                return lead > 0
        return None

    def _due(self) -> set[str]:
        """The newest few. The others keep their turn for a later round."""
        waiting = [point for point in self.newest_first() if point.hash in self._checks_due]
        due = {point.hash for point in waiting[:_CHECKS_IN_A_ROUND]}
        left = {point.hash: self._checks_due[point.hash] - (point.hash in due) for point in waiting}
        self._checks_due = {block_hash: rounds for block_hash, rounds in left.items() if rounds}
        return due

    def drop_forked(self, tip: Point, may_lose_all: bool) -> list[Point]:
        """Check the newest block, those that are due, and each one below a block that has gone."""
        due, dropped = self._due(), []
        follows_gap = True
        points = self.newest_first()
        for point in points:
            if _height(point) > _height(tip) or not (follows_gap or point.hash in due):
                continue
            stands = True if point.hash == tip.hash else self.stands(point)
            follows_gap = stands is False
            if stands is None:
                self.suspect([point])
            elif not stands:
                dropped.append(point)
                if len(dropped) == 3 and not may_lose_all and self.stands(points[-1]) is False:
                    raise no_intersection(self._server.name)
        if dropped and dropped[-1] == points[-1] and not may_lose_all:
            raise no_intersection(self._server.name)
        # A block cannot stand on one that has gone, so those that were not looked at are looked at next.
        self.suspect(point for point in points if dropped and _height(point) > _height(dropped[-1]))
        for point in dropped:
            del self._points[point.hash]
        return dropped

    def __len__(self) -> int:
        return len(self._points)
