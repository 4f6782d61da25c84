"""Following a chain-sync server: finding our place on it, and then taking its steps."""

from __future__ import annotations

from contextlib import suppress

from cip83.cardano.wanted import Wanted
from cip83.errors import ProviderError
from cip83.parsing.events import FLUSH
from cip83.parsing.records import Notice
from cip83.sources.chain import ORIGIN, Block, ChainEvents, Point, behind_the_start, no_intersection
from cip83.sources.chain_sync.protocol import Connection, ProtocolError, Server
from cip83.sources.chain_sync.session import AskEarlier, Session
from cip83.sources.chain_sync.tracker import Steps, Tracker
from cip83.sources.old_tip import OldTipWarning, age_in_words
from cip83.sources.recent_blocks import Position

#: Protocol errors in a row, with no new block between them, that end the watch.
_PROTOCOL_ERRORS = 3


class _TipForked(Exception):
    """The tip at which a new watch was to begin has left the chain already."""


class ChainSync:
    """It outlives its connections, so that each new one goes on from the last block that was read."""

    def __init__(self, server: Server, position: Position, wanted: Wanted | None) -> None:
        self._server, self._position, self._wanted = server, position, wanted
        self._tracker = None if position.start is None else Tracker(server.name, position.start, position)
        self._protocol_errors = 0
        self._old_tip = OldTipWarning(server.name)

    def _remark_on_tip(self, tip: Point, is_syncing: bool, starts_there: bool) -> Steps:
        made = self._server.network.time_of(tip.slot)
        sign = age_in_words(made) or ("it is still syncing" if is_syncing else None)
        yield from self._old_tip.of(sign, starts_there)
        if sign is None and made is None and starts_there:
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
            raise behind_the_start(name, tip, offers[-1])
        if found is not None:
            raise ProtocolError(f"{name} found a block that it was not asked for")
        if self._position.start is None and not tracker.has_resumed:
            raise _TipForked
        if not tracker.began_at_tip:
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
            session = Session(self._server.name, connection, tracker, may_ask_earlier=before is None)
            for event in session.steps(tip):
                if isinstance(event, Block):
                    self._protocol_errors = 0
                yield event

    def _begin_at_tip(self) -> Steps:
        for _ in range(_PROTOCOL_ERRORS):
            self._tracker = Tracker(self._server.name, self._tip(), self._position)
            with suppress(_TipForked):
                yield from self._follow(self._tracker, starts_at_tip=True)
        raise ProtocolError(f"{self._server.name} does not find its own tip")

    def _follow(self, tracker: Tracker, starts_at_tip: bool = False) -> Steps:
        try:
            yield from self._session(tracker, None, starts_at_tip)
        except AskEarlier as skip:
            yield from self._session(tracker, skip.intersection, False)

    def connect(self) -> ChainEvents:
        try:
            if self._tracker is not None and (self._tracker.has_resumed or self._position.start):
                yield from self._follow(self._tracker)
            else:
                yield from self._begin_at_tip()
        except ProtocolError as error:
            self._protocol_errors += 1
            if self._protocol_errors < _PROTOCOL_ERRORS:
                raise
            raise ProviderError(f"{error}, {_PROTOCOL_ERRORS} times in a row; check the server") from None
