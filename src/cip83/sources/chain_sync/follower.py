"""Following a chain-sync server: finding our place on it, and then taking its steps."""

from __future__ import annotations

import time
from collections.abc import Iterator

from cip83 import limits
from cip83.cardano.block import Link
from cip83.cardano.payments import Wanted
from cip83.errors import InputError, ProviderError
from cip83.parsing.events import FLUSH, Event
from cip83.parsing.records import Code, Item, Notice, Record
from cip83.sources.chain import (
    ORIGIN,
    AtTip,
    ChainEvents,
    NotReady,
    Point,
    Position,
    RollForward,
    Start,
    no_intersection,
)
from cip83.sources.chain_sync import protocol
from cip83.sources.chain_sync.protocol import Await, Breach, Connection, GoBack, NextBlock, Reply, Server
from cip83.sources.chain_sync.tracker import Tracker

Steps = Iterator[Event[Record]]

#: A server that is this many seconds late with a reply is only taking breath, and no batch is ended for it.
_BREATH = 0.02
#: Blocks that no rollback can reach are passed on as one, in runs of about this many blocks or items.
_RUN_BLOCKS, _RUN_ITEMS = 200, 32
#: Breaches in a row, with no new block between them, that end the watch.
_BREACHES = 3
#: Seconds. An older tip means that the server is not in step with its network.
_OLD_TIP = 600


class _AskEarlier(Exception):
    """The server skipped the block after this intersection."""

    def __init__(self, intersection: Point) -> None:
        self.intersection = intersection


class _Session:
    """The steps of one connection, from its intersection on."""

    def __init__(self, name: str, connection: Connection, tracker: Tracker, can_ask_earlier: bool) -> None:
        self._name, self._connection, self._tracker = name, connection, tracker
        self._can_ask_earlier = can_ask_earlier
        self._has_had_block = False
        #: A block that the opening rollback named, and that has not been sent.
        self._skipped: Point | None = None
        #: The last of a run of deep blocks that has not been passed on, and the items of all of them.
        self._held_block: NextBlock | None = None
        self._held_items: list[Item] = []
        self._last_hash = tracker.last.hash
        self._open_requests = 0
        #: About how many blocks the server has ready.
        self._ready = 0
        self._at_tip = False
        self._has_said_behind = False

    def _opening_rollback(self, point: Point) -> None:
        """It must name the intersection. Dolos names the block after it instead, and does not send that."""
        last, ahead = self._tracker.last, self._tracker.ahead
        if point.hash == last.hash:
            return
        if point.slot <= last.slot or self._skipped:
            raise Breach(
                f"{self._name} began with a rollback to another block than the one that it had found"
            )
        is_known = bool(ahead) and ahead[0].hash == point.hash
        if self._can_ask_earlier and not is_known:
            raise _AskEarlier(last)
        self._skipped = point

    def _pass_skipped(self, point: Point, child: Link) -> Steps:
        """Its child shows that the block exists, and where."""
        last = self._tracker.last
        fits = last.height is None or last == ORIGIN or child.height == last.height + 2
        if child.previous != point.hash or not fits:
            raise Breach(f"{self._name} began with a rollback that leads forwards")
        message = (
            f"it left out the block {point.slot}.{point.hash}, so its memos are not reported; "
            "read that block from another source, or start one block earlier"
        )
        self._last_hash = point.hash
        unread = Notice(self._name, message, code=Code.SKIPPED_BLOCK)
        yield from self._tracker.go_forward(point._replace(height=child.height - 1), [unread], child.height)

    def _pass_held(self) -> Steps:
        if self._held_block:
            link, tip, items = self._held_block.link, self._held_block.tip, self._held_items
            self._held_block, self._held_items = None, []
            yield from self._tracker.go_forward(
                Point(link.slot, link.hash, link.height), items, tip.height or 0
            )

    def _backward(self, reply: GoBack) -> Steps:
        yield from self._pass_held()
        if self._has_had_block:
            self._tracker.go_back(reply.point)
            self._last_hash = reply.point.hash
        else:
            self._opening_rollback(reply.point)
        self._ready = 0
        self._at_tip = reply.point.hash == reply.tip.hash and self._skipped is None

    def _check_follows(self, reply: NextBlock) -> None:
        link, last = reply.link, self._tracker.last
        # Only a chain's first block names no known parent. A recording may start later, if it disproves
        # nothing.
        is_first = not self._last_hash and (link.height <= 1 or not self._tracker.ahead)
        follows = is_first or link.previous == self._last_hash
        if not follows or link.slot < last.slot:
            raise Breach(f"block {link.height:,} from {self._name} does not follow the one before it")

    def _forward(self, reply: NextBlock) -> Steps:
        link, tip = reply.link, reply.tip
        self._at_tip = link.hash == tip.hash
        if self._skipped and self._skipped.hash != link.hash:
            yield from self._pass_skipped(self._skipped, link)
        self._skipped = None
        if link.hash == self._last_hash:  # Dolos sends its last block again on reaching the tip.
            return
        self._check_follows(reply)
        self._has_had_block, self._last_hash = True, link.hash
        tip_height = max(tip.height or 0, link.height)
        behind = tip_height - link.height
        self._ready = behind if tip.height else tip.slot - link.slot  # Dolos gives no height for its tip.
        if reply.is_boundary:
            return
        point = Point(link.slot, link.hash, link.height)
        is_deep = behind > limits.ROLLBACK_BLOCKS and not self._tracker.ahead
        if not is_deep or Notice in map(type, reply.items):
            yield from self._pass_held()
            yield from self._tracker.go_forward(point, reply.items, tip_height)
            return
        self._held_block = reply
        self._held_items += reply.items
        is_due = link.height - (self._tracker.last.height or 0) >= _RUN_BLOCKS
        if is_due or len(self._held_items) >= _RUN_ITEMS:
            yield from self._pass_held()

    def _pass_empty(self, tip: Point) -> None:
        """While catching up, most blocks hold nothing and lie below any rollback, so no stage needs them."""
        highest = (tip.height or 0) - limits.ROLLBACK_BLOCKS - 1
        if (
            highest > 0
            and not self._tracker.ahead
            and (run := self._connection.pass_empty(self._last_hash, highest))
        ):
            count, link = run
            self._open_requests -= count
            self._last_hash, self._held_block = link.hash, NextBlock(link, [], tip)

    def _reach_tip(self) -> Steps:
        yield from self._pass_held()
        ahead = self._tracker.ahead
        if self._skipped and ahead and ahead[0].hash == self._skipped.hash:
            self._last_hash = self._skipped.hash
            yield from self._tracker.go_forward(ahead[0], [], 0)
            self._skipped = None
        if self._skipped:  # The next block will tell what it was.
            return
        if self._tracker.ahead and not self._has_said_behind:
            self._has_said_behind = True
            message = "it is behind the cursor, and shows no fork; waiting for it to catch up"
            yield Notice(self._name, message, failed=False)
        yield AtTip(self._tracker.last, in_step=not self._tracker.ahead)

    def _request_more(self) -> None:
        wanted = min(self._connection.pipeline, max(1, self._ready))
        if self._open_requests <= wanted // 2:
            self._connection.request(wanted - self._open_requests)
            self._open_requests = wanted

    def _wait_for_reply(self) -> Reply:
        patience = protocol.BLOCK_TIMEOUT if self._at_tip else protocol.REPLY_TIMEOUT
        if (reply := self._connection.receive(patience)) is None:
            raise protocol.silent(self._name, patience)
        return reply

    def steps(self, tip: Point) -> Steps:
        try:
            yield from self._steps(tip)
        except InputError:
            yield from self._pass_held()  # What came before the fault is sound.
            raise

    def _steps(self, tip: Point) -> Steps:
        self._at_tip = self._last_hash == tip.hash
        while True:
            if self._at_tip:
                yield from self._reach_tip()
            self._request_more()
            reply = self._connection.receive(0 if self._at_tip else _BREATH)
            if reply is None:
                yield from self._pass_held()
                yield FLUSH
                reply = self._wait_for_reply()
            if isinstance(reply, Await):
                self._at_tip = True
                continue
            self._open_requests -= 1
            if isinstance(reply, GoBack):
                yield from self._backward(reply)
            else:
                yield from self._forward(reply)
                self._pass_empty(reply.tip)


class ChainSync:
    """It outlives its connections, so that each new one goes on from the last block that was read."""

    def __init__(self, server: Server, position: Position, wanted: Wanted | None) -> None:
        self._server, self._position, self._wanted = server, position, wanted
        self._tracker: Tracker | None = None
        self._unsaved_start: Start | None = None
        self._breaches = 0
        self._has_said_old = False

    def _remark_on_tip(self, tip: Point, is_syncing: bool, starts_there: bool) -> Steps:
        made = self._server.network.time_of(tip.slot)
        age = None if made is None else time.time() - made
        result = (
            "so older memos than you expect will follow"
            if starts_there
            else "so the newest memos are missing"
        )
        if is_syncing or (age is not None and age > _OLD_TIP):
            how = f"its tip is {_in_words(age)} old" if age and age > _OLD_TIP else "it is still syncing"
            if not self._has_said_old:
                yield Notice(self._server.name, f"{how}, {result}", failed=False)
            self._has_said_old = True
        elif age is None and starts_there:
            message = (
                f"starting at its tip, slot {max(tip.slot, 0):,}. Nothing shows whether it is still syncing, "
                "since the network's times are unknown; a genesis file as `network=` gives them"
            )
            yield Notice(self._server.name, message, failed=False)

    def _tip(self) -> Point:
        """It has a connection of its own, since Dingo keeps to a connection's first find."""
        with self._server.open(self._wanted) as connection:
            return connection.find([ORIGIN])[1]

    def _find(self, connection: Connection, tracker: Tracker, offers: list[Point]) -> tuple[Point, Point]:
        name = self._server.name
        found, tip = connection.find(offers)
        is_offered = found is not None and any(found[:2] == point[:2] for point in offers)
        if found is not None and is_offered:
            return found, tip
        if tip.slot < offers[-1].slot:  # An empty Dingo "finds" the origin, whatever it is asked.
            raise NotReady(f"{name} is behind the cursor, at slot {max(tip.slot, 0):,}, so it is waited for")
        if found is not None:
            raise Breach(f"{name} found a block that it was not asked for")
        if not tracker.may_replay:
            raise no_intersection(name)
        return self._find(connection, tracker, [ORIGIN])

    def _session(self, tracker: Tracker, before: Point | None, starts_at_tip: bool) -> Steps:
        offers = tracker.offers(before)
        with self._server.open(self._wanted) as connection:
            found, tip = self._find(connection, tracker, offers)
            yield from self._remark_on_tip(tip, connection.is_syncing, starts_at_tip)
            if found == ORIGIN and ORIGIN not in offers:
                message = (
                    "the chain has forked where this watch began, so it is read again to find that place"
                )
                yield Notice(self._server.name, message, failed=False)
            if self._unsaved_start:  # Only now, so that a mistyped point never gets into a cursor.
                yield self._unsaved_start
                self._unsaved_start = None
            yield from tracker.begin_at(found)
            yield FLUSH
            can_ask_earlier = before is None and bool(tracker.offers(before=found))
            for event in _Session(self._server.name, connection, tracker, can_ask_earlier).steps(tip):
                if type(event) is RollForward:
                    self._breaches = 0
                yield event

    def connect(self) -> ChainEvents:
        starts_at_tip = self._tracker is None and self._position.start is None
        if self._tracker is None:
            start = self._position.start or Start(self._tip(), at_tip=True)
            self._tracker = Tracker(self._server.name, start, self._position)
            self._unsaved_start = start if self._position.is_new else None
        try:
            try:
                yield from self._session(self._tracker, None, starts_at_tip)
            except _AskEarlier as skip:
                yield from self._session(self._tracker, skip.intersection, False)
        except Breach as breach:
            self._breaches += 1
            if self._breaches < _BREACHES:
                raise
            raise ProviderError(f"{breach}, {_BREACHES} times in a row; check the server") from None


def _in_words(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3_600)):
        if seconds >= 2 * size:
            return f"{int(seconds // size):,} {unit}"
    return f"{int(seconds // 60)} minutes"
