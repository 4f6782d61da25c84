"""The steps of one connection, from its intersection on."""

from __future__ import annotations

from cip83.cardano.block import Link
from cip83.parsing.events import FLUSH
from cip83.parsing.records import Code, Notice
from cip83.sources.chain import ORIGIN, AtTip, Point, block_of, height_of
from cip83.sources.chain_sync import protocol
from cip83.sources.chain_sync.protocol import Await, Connection, GoBack, NextBlock, ProtocolError, Reply
from cip83.sources.chain_sync.tracker import Steps, Tracker

#: Seconds. A server that is only this late with a reply is still busy, so no batch is ended for it.
_SHORT_WAIT = 0.02


class AskEarlier(Exception):
    """The server skipped the block after this intersection."""

    def __init__(self, intersection: Point) -> None:
        self.intersection = intersection


class Session:
    def __init__(self, name: str, connection: Connection, tracker: Tracker, may_ask_earlier: bool) -> None:
        self._name, self._connection, self._tracker = name, connection, tracker
        self._may_ask_earlier = may_ask_earlier
        self._has_had_block = False
        #: A block that the opening rollback named, and that has not been sent.
        self._skipped: Point | None = None
        #: Of the last block, which may be one without a point, that the tracker never sees.
        self._last_hash = tracker.last.hash
        self._open_requests = 0
        #: About how many blocks the server has ready.
        self._ready = 0
        self._at_tip = False
        self._has_said_behind = False

    def _note_skipped(self, point: Point) -> None:
        """Dolos opens with a rollback to the block after the intersection, and does not send that block."""
        last = self._tracker.last
        if self._skipped:
            raise ProtocolError(f"{self._name} began with a rollback that leads forwards")
        knows_earlier = bool(self._tracker.offers(before=last))
        if self._may_ask_earlier and knows_earlier and not self._tracker.has_read(point):
            raise AskEarlier(last)
        self._skipped = point

    def _pass_skipped(self, point: Point, child: Link) -> Steps:
        """Its child shows that the block exists, and where."""
        last, ahead = self._tracker.last, self._tracker.ahead
        if last.height is not None and last != ORIGIN:
            fits = child.height == last.height + 2
        else:
            fits = not ahead or child.height <= height_of(ahead[0]) + 1
        if child.previous != point.hash or not fits:
            raise ProtocolError(f"{self._name} began with a rollback that leads forwards")
        # A start that the user named has no height, so nothing shows that only one block is missing.
        others = " and any others since the start" if last.height is None else ""
        message = (
            f"it left out the block {point.slot}.{point.hash}{others}, whose memos are not reported; "
            "read that block from another source, or start one block earlier"
        )
        self._last_hash = point.hash
        unread = Notice(self._name, message, code=Code.SKIPPED_BLOCK)
        yield from self._tracker.go_forward(
            block_of(point._replace(height=child.height - 1), child.height, [unread])
        )

    def _backward(self, reply: GoBack) -> None:
        if not self._has_had_block and reply.point.slot > self._tracker.last.slot:
            self._note_skipped(reply.point)
        else:  # A fork may come before the first block too.
            self._tracker.go_back(reply.point)
            self._last_hash, self._skipped = reply.point.hash, None
        self._ready = 0
        self._at_tip = reply.point.hash == reply.tip.hash and self._skipped is None

    def _check_follows(self, reply: NextBlock) -> None:
        link, ahead = reply.link, self._tracker.ahead
        if self._last_hash:
            follows = link.previous == self._last_hash
        else:  # A chain begins at height 0 or 1. A recording may begin later, if that disproves nothing.
            follows = not ahead or link.height <= min(1, height_of(ahead[0]))
        if not follows or (reply.has_point and link.slot < self._tracker.last.slot):
            raise ProtocolError(f"block {link.height:,} from {self._name} does not follow the one before it")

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
        tip_height = max(height_of(tip), link.height)
        # Dolos gives no height for its tip.
        self._ready = tip_height - link.height if tip.height else tip.slot - link.slot
        if reply.has_point:
            point = Point(link.slot, link.hash, link.height)
            yield from self._tracker.go_forward(block_of(point, tip_height, reply.items))

    def _reach_tip(self) -> Steps:
        if self._skipped and self._tracker.has_read(self._skipped):
            known, self._skipped = self._tracker.ahead[0], None
            self._last_hash = known.hash
            yield from self._tracker.go_forward(block_of(known, height_of(known), []))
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
        self._at_tip = self._last_hash == tip.hash
        while True:
            if self._at_tip:
                yield from self._reach_tip()
            self._request_more()
            reply = self._connection.receive(0 if self._at_tip else _SHORT_WAIT)
            if reply is None:
                yield FLUSH
                reply = self._wait_for_reply()
            if isinstance(reply, Await):
                self._at_tip = True
                continue
            self._open_requests -= 1
            if isinstance(reply, GoBack):
                self._backward(reply)
            else:
                yield from self._forward(reply)
