"""What every live chain yields: a node's socket, Ogmios, or a provider that is polled."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

from cip83.errors import ProviderError
from cip83.parsing.events import Batch, Checkpoint, Event, Flush
from cip83.parsing.records import Item, Notice, Record

if TYPE_CHECKING:
    from cip83.cardano.addresses import Address

T = TypeVar("T")


class Point(NamedTuple):
    """A block. A rollback, and a start that the user names, give only the slot and the hash."""

    slot: int
    hash: str
    height: int | None = None
    time: int | None = None


#: Before the first block.
ORIGIN = Point(-1, "", -1)


def height_of(point: Point) -> int:
    """A block whose height is not known counts as the first."""
    return point.height or 0


def is_before(point: Point, other: Point) -> bool:
    """By height where both have one, since only that can be checked against the block before."""
    if point.height is None or other.height is None:
        return point.slot < other.slot
    return point.height < other.height


class Resumed(Checkpoint):
    """The source has found its place. It comes once, before any block.

    The cursor's blocks are on the chain, but for those that a rollback before this one named.
    """

    #: Reading goes on after this block.
    point: Point


class Block(Batch[T], kw_only=True):
    """All that one block yielded."""

    point: Point
    #: The height of the tip of the chain that holds it.
    tip_height: int
    #: Failures, and remarks.
    notices: Sequence[Notice] = ()
    #: Nothing in this block or before it is still to come. A provider says so later, with no items.
    is_complete: bool = True


class Rollback(Checkpoint):
    """These blocks have left the chain."""

    dropped: frozenset[str]
    #: The newest block before them that is known to have stayed.
    point: Point


class AtTip(Flush, frozen=True):
    """There is nothing more until the server's chain grows."""

    tip: Point
    #: False if the server is behind the cursor.
    in_step: bool = True


class Stretch(Checkpoint):
    """Blocks of a scan that follow each other. All their results came before this."""

    #: The hash of the block before the first, if that is known.
    previous: str | None
    #: Oldest first. The first and the last are always there, and those between may be left out.
    points: list[Point]
    #: If a provider listed them: for these addresses, or with none by label.
    listed_for: tuple[Address, ...] | None = None


def block_of(point: Point, tip_height: int, items: Sequence[Item], is_complete: bool = True) -> Block[Record]:
    records = [item for item in items if isinstance(item, Record)]
    notices = [item for item in items if isinstance(item, Notice)]
    return Block(records, point=point, tip_height=tip_height, notices=notices, is_complete=is_complete)


def transaction_of(record: Record) -> str | None:
    """The id under which a record's transaction is listed."""
    return record.parent_tx_hash or record.tx_hash


ChainEvents = Generator[Event[Record], None, None]


class Follower(Protocol):
    def connect(self) -> ChainEvents:
        """One connection's events, from where the last one left off.

        Raises TransientError if it is worth connecting again, else ProviderError.
        """


class TransientError(ProviderError):
    """A failure that may pass, so that asking again makes sense."""

    #: The address is right, so it is worth trying again even if nothing has worked yet.
    server_answered = False

    def __init__(self, message: str, wait: float = 0.0) -> None:
        super().__init__(message)
        #: Seconds that the server asked us to wait.
        self.wait = wait


class NotReady(TransientError):
    """The server is the right one, and needs time: it is behind, or its quota is spent."""

    server_answered = True


class Behind(NotReady):
    """The server's chain has not reached any block from which the watch could go on."""


class NoIntersection(ProviderError):
    """The server has another chain."""


class OddReply(ProviderError):
    """At first it shows a wrong URL. From a server that has worked, it is a fault that may pass."""


def behind_the_start(name: str, tip: Point, start: Point) -> Behind:
    return Behind(
        f"{name} is behind the cursor, the table or `start=`: "
        f"it is at slot {max(tip.slot, 0):,}, and must reach {start.slot:,}"
    )


def no_intersection(name: str) -> NoIntersection:
    return NoIntersection(
        f"{name} has none of the blocks that the cursor, the table or `start=` names; check the start's "
        "slot and hash, and that the network is the same. If the chain was made anew, name a new cursor, "
        "and start from origin so as to miss nothing"
    )
