"""A provider as a live chain: its tip is polled, and the blocks that are deep enough are listed.

An empty reply may come from a replica that lags. So each round lists the last blocks again, and reports
what it has not seen.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import count, groupby

from cip83 import limits, waiting
from cip83.errors import ProviderError
from cip83.parsing.events import FLUSH, Event, events_of
from cip83.parsing.records import Item, Notice, Record
from cip83.sources.chain import (
    ORIGIN,
    AtTip,
    ChainEvents,
    NotReady,
    Point,
    Position,
    RollBackward,
    RollForward,
    Start,
    TransientError,
    no_intersection,
)
from cip83.sources.providers import pace
from cip83.sources.providers.backend import Listed, Query, merged
from cip83.sources.providers.known_blocks import KnownBlocks

Steps = Iterator[Event[Record]]

#: Blocks that each round lists again. A replica may lag by 100 and lose nothing.
OVERLAP = 120
#: From the tip, these blocks below it are remembered too, so that a fork of the tip itself can be followed.
_SEED_DEPTHS = (100, 20, 6, 3, 2, 1)
#: Without a memo, a block is noted in the cursor once in this many.
_ANCHOR_BLOCKS = 10
#: Transactions that are fetched before their blocks are passed on.
_GROUP = 200
#: Rounds with nothing new after which the tip counts as reached, where one would end the watch.
_SETTLING_ROUNDS = 8
#: Rounds in a row that may be left unfinished before that is said.
_STALLED_ROUNDS = 5


class _Unfinished(Exception):
    """The replies did not fit together, as in a fork or from a replica that lags.

    The next round tries again.
    """


def _height(point: Point) -> int:
    return point.height or 0


class Poller:
    def __init__(self, query: Query, position: Position, confirmations: int, until_tip: bool) -> None:
        self._query, self._position, self._server = query, position, query.connect()
        self._confirmations, self._until_tip = confirmations, until_tip
        self._listings = self._server.listings_for(query.addresses)
        self._known = KnownBlocks(self._server)
        self._start = position.start
        #: The transactions that were passed on, each with its block; and those of no interest, with their
        #: heights.
        self._seen: dict[str, Point] = dict(position.reported)
        self._ignored: dict[str, int] = {}
        #: The highest tip that a reply has named, and the height up to which every block has been listed.
        self._tip, self._done = ORIGIN, 0
        self._has_announced = False
        #: Rounds since the tip last moved or a memo was found.
        self._quiet_rounds = 0

    def _best_tip(self, asks: int) -> Point:
        return max((self._server.tip() for _ in range(asks if self._server.has_replicas else 1)), key=_height)

    def _with_height(self, point: Point) -> Point | None:
        if point.height is not None:
            return point
        return next(filter(None, (self._server.block_named(point.hash) for _ in range(4))), None)

    def _start_at_tip(self) -> Steps:
        tip = self._best_tip(3)
        depths = [depth for depth in _SEED_DEPTHS if depth < _height(tip)]
        seeds = [seed for depth in depths if (seed := self._server.block_at(_height(tip) - depth))]
        self._start = Start(tip, at_tip=True)
        for point in (*seeds, tip):
            self._known.add(point)
        yield from (RollForward(seed, _height(tip), _height(tip)) for seed in seeds)
        yield self._start

    def _resume(self, start: Start) -> Steps:
        points = [
            found for point in self._position.points or [start.point] if (found := self._with_height(point))
        ]
        if not points and self._best_tip(3).slot < start.point.slot:
            raise NotReady(f"{self._server.name} is behind the cursor, so it is waited for")
        if not points:
            raise no_intersection(self._server.name)
        self._start = Start(self._with_height(start.point) or points[0], start.at_tip)
        for point in points:
            self._known.add(point)
        if self._position.is_new:
            yield self._start

    def _begin(self) -> Steps:
        for notice in self._server.check_capabilities((*self._query.addresses, *self._query.wanted)):
            if notice.failed:
                raise ProviderError(str(notice))
            yield notice
        yield from pace.remarks(self._server, len(self._listings))
        yield from self._start_at_tip() if self._start is None else self._resume(self._start)
        self._done = _height(self._known.newest)

    def _drop_forked(self) -> Steps:
        assert self._start is not None
        dropped = self._known.drop_forked(self._tip, may_lose_all=self._start.at_tip)
        is_level = _height(self._tip) >= self._done
        if not dropped and (self._has_announced or not is_level):
            return
        if not self._known:
            self._known.add(self._server.block_at(_height(dropped[-1]) - 1) or ORIGIN)
        hashes = frozenset(point.hash for point in dropped)
        self._seen = {tx_hash: block for tx_hash, block in self._seen.items() if block.hash not in hashes}
        self._has_announced = True
        if dropped:
            below = next(
                (point for point in self._known.newest_first() if _height(point) < _height(dropped[-1])),
                ORIGIN,
            )
            self._done, self._quiet_rounds = min(self._done, _height(below)), 0
            if _height(below) < _height(self._start.point):
                self._start = Start(below, self._start.at_tip)
                yield self._start
        yield RollBackward(hashes)

    def _unseen(self, first: int, last: int) -> Iterator[list[Listed]]:
        """The new transactions of these heights, a few whole blocks at a time."""
        listings = [self._server.listing(addresses, first, last) for addresses in self._listings]
        unlisted = {tx_hash for tx_hash, block in self._seen.items() if first <= _height(block) <= last}
        group: list[Listed] = []
        for height, entries in groupby(merged(listings), key=lambda entry: entry[0].position):
            for listed, _ in entries:
                if listed.tx_hash not in self._seen:
                    group += [] if listed.tx_hash in self._ignored else [listed]
                elif _height(self._seen[listed.tx_hash]) == height:
                    unlisted.discard(listed.tx_hash)
                else:
                    unlisted.add(listed.tx_hash)
            if len(group) >= _GROUP:
                yield group
                group = []
        # What is missing or has moved is a reason to check its block, and no more than that.
        self._known.suspect(self._seen[tx_hash] for tx_hash in unlisted & self._seen.keys())
        yield group

    def _block_of(self, listed: Listed, items: list[Item]) -> Point:
        """The block that the transaction's own reply names, which a listing's height alone would not."""
        for record in items:
            if isinstance(record, Record) and record.block_hash and record.slot is not None:
                if record.block not in (None, listed.position):
                    raise _Unfinished(f"it gives two heights for transaction {listed.tx_hash}")
                return Point(record.slot, record.block_hash, listed.position, record.time)
        if (point := self._server.block_at(listed.position)) is None:
            raise _Unfinished(f"it lists a transaction in block {listed.position:,}, and has no such block")
        for record in items:
            if isinstance(record, Record):
                record.slot, record.block_hash = point.slot, point.hash
        return point

    def _is_wanted(self, item: Item) -> bool:
        return isinstance(item, Notice) or item.has_memo or bool(item.problems) or self._query.all_payments

    def _read_block(self, listed: list[Listed], found: dict[str, list[Item]], is_last: bool) -> Steps:
        for one in listed:
            if one.tx_hash not in found:
                raise _Unfinished(f"it lists transaction {one.tx_hash}, and does not have it")
        wanted = [one for one in listed if any(map(self._is_wanted, found[one.tx_hash]))]
        if wanted:
            block, *others = (self._block_of(one, found[one.tx_hash]) for one in wanted)
            # Asking after each block would double the requests. The others are checked by the next listing.
            if any(other.hash != block.hash for other in others) or (
                is_last and not self._known.stands(block)
            ):
                raise _Unfinished(f"it names two blocks at height {_height(block):,}")
            self._known.add(block, check_again=is_last)
            yield from events_of(
                [item for one in wanted for item in found[one.tx_hash] if self._is_wanted(item)]
            )
            yield RollForward(block, _height(self._tip), _height(self._tip))
            self._seen |= dict.fromkeys((one.tx_hash for one in wanted), block)
        self._ignored |= {one.tx_hash: one.position for one in listed if one not in wanted}
        self._quiet_rounds = 0

    def _read_up_to(self, last: int) -> Steps:
        assert self._start is not None
        overlap = OVERLAP if self._server.has_replicas else 0
        first = max(_height(self._start.point), self._done - overlap, 0) + 1
        wants_anchor = last - _height(self._known.newest) >= (
            1 if self._until_tip or not overlap else _ANCHOR_BLOCKS
        )
        # It is taken before the listing, so a fork in between is found by the next round's check of it.
        anchor = self._server.block_at(last) if wants_anchor else None
        for group in self._unseen(first, last) if first <= last else ():
            found: dict[str, list[Item]] = {}
            for some in self._server.in_groups(group):
                found |= self._query.fetch(self._server, some, locate=True)
            for height, together in groupby(group, key=lambda one: one.position):
                yield from self._read_block(list(together), found, is_last=height == group[-1].position)
                self._done = max(self._done, height)
            self._forget_before(self._done - 2 * OVERLAP)
            yield FLUSH
        self._done = max(self._done, last)
        if anchor and anchor not in self._known:
            self._known.add(anchor)
            yield RollForward(anchor, _height(self._tip), _height(self._tip))

    def _forget_before(self, height: int) -> None:
        self._ignored = {tx_hash: at for tx_hash, at in self._ignored.items() if at >= height}
        oldest = height - limits.ROLLBACK_BLOCKS
        self._seen = {tx_hash: block for tx_hash, block in self._seen.items() if _height(block) >= oldest}

    def _round(self, number: int) -> Steps:
        # Rounds of unequal length cannot all meet the same replica of a balancer that takes them in turn.
        tip = self._best_tip(1 + number % 2 * self._until_tip)
        if _height(tip) >= _height(self._tip) and tip.hash != self._tip.hash:
            self._tip = tip
            self._quiet_rounds = self._quiet_rounds if self._until_tip else 0
        self._quiet_rounds += 1
        if self._until_tip or pace.is_worth_listing(self._server, self._quiet_rounds):
            yield from self._drop_forked()
            if self._has_announced and _height(self._tip) >= self._done:
                yield from self._read_up_to(_height(self._tip) - self._confirmations + 1)
        yield from self._server.remarks()

    def _try_round(self, number: int) -> Generator[Event[Record], None, str | None]:
        """Returns why it was left unfinished, if it was."""
        try:
            yield from self._round(number)
        except _Unfinished as cause:
            self._quiet_rounds = 0
            return str(cause)
        finally:
            self._server.end_snapshot()
        return None

    def connect(self) -> ChainEvents:
        with closing(self._server):
            if not self._known:
                yield from self._begin()
            settling = _SETTLING_ROUNDS if self._until_tip and self._server.has_replicas else 1
            stalled, has_said_behind = 0, False
            for number in count():
                cause = yield from self._try_round(number)
                stalled = stalled + 1 if cause else 0
                if stalled >= _STALLED_ROUNDS:
                    raise TransientError(f"{self._server.name} contradicts itself: {cause}; check the server")
                if cause or (self._until_tip and self._quiet_rounds < settling):
                    yield FLUSH
                    waiting.sleep(0.5 if cause else 0)
                    continue
                is_behind = _height(self._tip) < self._done
                if is_behind and not has_said_behind:
                    yield Notice(
                        self._server.name, "it is behind the cursor; waiting for it to catch up", failed=False
                    )
                has_said_behind = is_behind
                yield AtTip(self._tip, in_step=not is_behind)
                waiting.sleep(pace.seconds_between_rounds(self._server, len(self._listings)))
