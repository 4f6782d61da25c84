"""The one interface of a live chain."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from cip83.errors import ProviderError
from cip83.parsing.records import Item, Notice


class Point(NamedTuple):
    """A block. Where a source goes back, it gives only the slot and the hash."""

    slot: int
    hash: str
    height: int | None = None
    time: int | None = None


#: Before the first block.
ORIGIN = Point(-1, "", -1)


@dataclass(slots=True)
class Forward:
    """The chain goes on to this block. A source may leave out blocks that hold no memo."""

    point: Point
    items: list[Item]
    #: The chain is known to go on from this block up to this height.
    reached: int
    tip_height: int


@dataclass(frozen=True, slots=True)
class Backward:
    """Every block after this one has left the chain. It is also how a source says where it starts."""

    point: Point
    #: Where a source starts at the tip, the blocks from `point` up to there. They are not reported.
    later: tuple[Point, ...] = ()


@dataclass(frozen=True, slots=True)
class AtTip:
    """There is nothing more until the chain grows."""


#: None says that the source is about to wait.
Steps = Generator[Forward | Backward | AtTip | Notice | None, None, None]


class Chain(Protocol):
    def follow(self, known: Sequence[Point], confirmations: int) -> Steps:
        """One connection's steps, from the first of `known` that is on the chain, or with none from the tip.

        `known` is newest first. Raises TransientError if it is worth connecting again, else ProviderError.
        """


class TransientError(ProviderError):
    """A failure that may pass, so that asking again makes sense."""

    def __init__(self, message: str, wait: float = 0.0) -> None:
        super().__init__(message)
        #: Seconds that the server asked us to wait.
        self.wait = wait


def no_intersection(name: str) -> ProviderError:
    return ProviderError(
        f"{name} has none of the blocks that the cursor or --from names; check the network, and that it has "
        "caught up. To start anew, delete the cursor and choose a start with --from"
    )


def broken_chain(name: str, height: int) -> ProviderError:
    return ProviderError(f"block {height:,} from {name} does not follow the one before it; check the server")
