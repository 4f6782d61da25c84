"""The figures of a run, for a progress line or a health check. No stage acts on them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from cip83.cardano.networks import StatedNetwork
from cip83.sources.chain import Point


@dataclass
class Tally:
    """What a scan or a watch has done so far."""

    #: Memos by status, with those that a filter left out.
    counts: Counter[str] = field(default_factory=Counter)
    #: Memos that a watch has taken back.
    rolled_back: int = 0
    #: Bytes of files and streams that a scan has read.
    bytes_read: int = 0
    #: Blocks between a watch and the tip, once it knows.
    blocks_behind: int | None = None
    #: The heights of the newest block that a watch or a provider's scan has read, and of the tip.
    height: int | None = None
    tip_height: int | None = None
    #: When that newest block was made, in seconds since 1970, if the network's times are known.
    block_time: int | None = None
    #: Results that a watch holds until they are deep enough, and those that it has yet to hand over.
    awaiting_depth: int = 0
    awaiting_delivery: int = 0
    #: A watch has reached the tip, and has not fallen behind since.
    in_step: bool = False
    #: A watch has lost its source, and is trying again.
    source_failing: bool = False
    #: The network that a provider says it is on.
    network: str | None = None
    #: The height of the first block that a watch, or a scan of a provider, has read. None if a cursor's
    #: earlier runs have read some of the same blocks.
    first_height: int | None = None

    def set_network(self, stated: StatedNetwork) -> None:
        self.network = stated.name

    def set_span(self, first_height: int | None, last: Point) -> None:
        self.first_height, self.height, self.block_time = first_height, last.height, last.time

    def add_bytes(self, count: int) -> None:
        self.bytes_read += count

    def set_failing(self, failing: bool) -> None:
        self.source_failing = failing
