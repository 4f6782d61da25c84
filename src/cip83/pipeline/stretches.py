"""Which blocks a file held, as stretches in which each block follows the one before it."""

from __future__ import annotations

from collections.abc import Iterable

from msgspec.structs import replace

from cip83.cardano import networks
from cip83.cardano.block import Link
from cip83.pipeline.validate import Validator
from cip83.sources.chain import Point, Stretch, height_of

#: As on mainnet and preprod. Preview has no Byron blocks.
_USUAL_EPOCH_SLOTS = 21_600


def follows(stretch: Stretch, last: Point) -> bool:
    """A damaged header shows in the next block, which names its true hash, or else in its own height."""
    return stretch.previous == last.hash and height_of(stretch.points[0]) == height_of(last) + 1


def _without_boundaries(links: Iterable[Link], boundary: Link | None) -> tuple[list[Link], Link | None]:
    """The block after one of Byron's boundary blocks is taken to follow the block before that."""
    kept = []
    for link in links:
        if boundary and link.previous == boundary.hash:
            link = replace(link, previous=boundary.previous)
        boundary = link if link.is_boundary else None
        if not link.is_boundary:
            kept.append(link)
    return kept, boundary


class Stretches:
    """Of one input."""

    def __init__(self, validator: Validator) -> None:
        self._network, self._period = validator.network, validator.period
        magic = self._network.magic if self._network else 0
        self.epoch_slots = networks.BYRON_EPOCH_SLOTS.get(magic, _USUAL_EPOCH_SLOTS)
        self._boundary: Link | None = None
        #: All that were found, each with only its first and last block.
        self.outline: list[Stretch] = []

    def _is_in_period(self, link: Link) -> bool:
        time = self._network.time_of(link.slot) if self._network else None
        return self._period is None or (time is not None and self._period.holds(time))

    def _note(self, stretch: Stretch) -> None:
        if self.outline and follows(stretch, self.outline[-1].points[-1]):
            self.outline[-1].points[-1] = stretch.points[-1]
        else:
            self.outline.append(Stretch(stretch.previous, [stretch.points[0], stretch.points[-1]]))

    def of(self, links: list[Link]) -> list[Stretch]:
        links, self._boundary = _without_boundaries(links, self._boundary)
        found: list[Stretch] = []
        last = None
        for link in filter(self._is_in_period, links):
            if last is None or not link.follows(last):
                found.append(Stretch(link.previous, []))
            found[-1].points.append(Point(link.slot, link.hash, link.height))
            last = link
        for stretch in found:
            self._note(stretch)
        return found
