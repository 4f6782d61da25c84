"""Following a chain-sync server: finding our place on it, and then taking its steps."""

from __future__ import annotations

import time

from cip83.cardano.payments import Wanted
from cip83.errors import ProviderError
from cip83.parsing.events import FLUSH
from cip83.parsing.records import Notice
from cip83.sources.chain import ORIGIN, Block, ChainEvents, NotReady, Point, Position, no_intersection
from cip83.sources.chain_sync.protocol import Connection, ProtocolError, Server
from cip83.sources.chain_sync.session import AskEarlier, Session
from cip83.sources.chain_sync.tracker import Steps, Tracker

#: Protocol errors in a row, with no new block between them, that end the watch.
_PROTOCOL_ERRORS = 3
#: Seconds. An older tip means that the server is not in step with its network.
_OLD_TIP = 600


class ChainSync:
    """It outlives its connections, so that each new one goes on from the last block that was read."""

    def __init__(self, server: Server, position: Position, wanted: Wanted | None) -> None:
        self._server, self._position, self._wanted = server, position, wanted
        self._tracker: Tracker | None = None
        self._protocol_errors = 0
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
            raise ProtocolError(f"{name} found a block that it was not asked for")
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
            yield from tracker.begin_at(found)
            yield FLUSH
            can_ask_earlier = before is None and bool(tracker.offers(before=found))
            for event in Session(self._server.name, connection, tracker, can_ask_earlier).steps(tip):
                if isinstance(event, Block):
                    self._protocol_errors = 0
                yield event

    def connect(self) -> ChainEvents:
        starts_at_tip = self._tracker is None and self._position.start is None
        if self._tracker is None:
            start = self._position.start or self._tip()
            self._tracker = Tracker(self._server.name, start, self._position)
        try:
            try:
                yield from self._session(self._tracker, None, starts_at_tip)
            except AskEarlier as skip:
                yield from self._session(self._tracker, skip.intersection, False)
        except ProtocolError as error:
            self._protocol_errors += 1
            if self._protocol_errors < _PROTOCOL_ERRORS:
                raise
            raise ProviderError(f"{error}, {_PROTOCOL_ERRORS} times in a row; check the server") from None


def _in_words(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3_600)):
        if seconds >= 2 * size:
            return f"{int(seconds // size):,} {unit}"
    return f"{int(seconds // 60)} minutes"
