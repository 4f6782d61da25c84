"""The one loop that tries again after a failure."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from cip83 import waiting


def doubling(pause: float, longest: float) -> Iterator[float]:
    while True:
        yield pause
        pause = min(2 * pause, longest)


class Tries:
    """A loop over it pauses between its turns, and ends when the pauses or the `seconds` are used up."""

    def __init__(self, pauses: Iterable[float], seconds: float = math.inf) -> None:
        self.pauses, self.deadline, self.pause = iter(pauses), waiting.now() + seconds, 0.0

    def __iter__(self) -> Iterator[Tries]:
        yield self
        while self.pause < math.inf:
            waiting.sleep(self.pause)
            yield self

    def note_failure(self, wait: float) -> bool:
        """`wait` is what the server asked for. Returns whether another try follows, after `pause`."""
        pause = max(wait, next(self.pauses, math.inf))
        self.pause = pause if waiting.now() + pause < self.deadline else math.inf
        return self.pause < math.inf
