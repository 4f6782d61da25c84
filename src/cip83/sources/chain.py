"""What every live chain yields: a node's socket, Ogmios, or a provider that is polled."""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from cip83.errors import ProviderError
from cip83.parsing.events import Checkpoint, Event, Flush
from cip83.parsing.records import Record


class Point(NamedTuple):
    """A block. A rollback, and a start that the user names, give only the slot and the hash."""

    slot: int
    hash: str
    height: int | None = None
    time: int | None = None


#: Before the first block.
ORIGIN = Point(-1, "", -1)


class Start(Checkpoint):
    """Nothing up to this block is reported."""

    point: Point
    #: The source chose it, so a fork of it is nobody's mistake.
    at_tip: bool = False


class RollForward(Checkpoint):
    """The batches and failures since the last one were this block's, or a deep run's that it ends."""

    point: Point
    #: The chain is known to go on from this block up to this height.
    reached: int
    tip_height: int


class RollBackward(Checkpoint):
    """These blocks have left the chain, and the others stand.

    A source sends one once it has found its place.
    """

    dropped: frozenset[str] = frozenset()


class AtTip(Flush, frozen=True):
    """There is nothing more until the server's chain grows."""

    tip: Point
    #: False if the server is behind the cursor.
    in_step: bool = True


@dataclass(frozen=True)
class Position:
    """Where a watch stands. With no start, it begins at the tip."""

    start: Start | None = None
    #: Oldest first.
    points: Sequence[Point] = ()
    #: The transactions that were reported, each with its block.
    reported: Mapping[str, Point] = field(default_factory=dict)

    @property
    def is_new(self) -> bool:
        return not self.points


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


def no_intersection(name: str) -> ProviderError:
    return ProviderError(
        f"{name} has none of the blocks that the cursor or `start=` names; check that it is on the same "
        "network. If the chain was made anew, name a new cursor, and start from origin so as to miss nothing"
    )
