"""So that an input of the wrong kind gets a few lines, and not one for each of its rows."""

from __future__ import annotations

from typing import TypeVar

from cip83.parsing.events import Batch, Checkpoint, Events
from cip83.parsing.records import Code, Notice

T = TypeVar("T")

#: Of a run of rows with the same fault, this many are named, and the rest are counted.
_NAMED = 5


class _Run:
    """Failures that follow each other and read the same."""

    def __init__(self) -> None:
        self._count = 0
        #: The first and the last of those that are only counted.
        self._counted: list[Notice] = []
        self._message = ""

    def add(self, notice: Notice) -> list[Notice]:
        ended = self.end() if notice.message != self._message else []
        self._message = notice.message
        self._count += 1
        if self._count <= _NAMED:
            return [*ended, notice]
        self._counted = [*self._counted[:1], notice]
        return ended

    def end(self) -> list[Notice]:
        counted, more = self._counted, self._count - _NAMED - 1
        self._count, self._counted = 0, []
        if len(counted) < 2:
            return counted
        first, last = counted
        return [Notice(first.place, f"this and {more:,} more rows, up to {last.place}: {first.message}")]


def without_repeats(events: Events[T]) -> Events[T]:
    run = _Run()
    first_unfilled, unfilled = None, 0
    for event in events:
        if isinstance(event, Notice) and event.code is Code.UNFILLED_BLOCK:
            # Under Leios they lie all through a file, among valid blocks.
            first_unfilled, unfilled = first_unfilled or event, unfilled + 1
        elif isinstance(event, Notice) and event.failed:
            yield from run.add(event)
        else:
            if not isinstance(event, Batch | Checkpoint) or (isinstance(event, Batch) and event.items):
                yield from run.end()
            yield event
    yield from run.end()
    if first_unfilled:
        count = f"this and {unfilled - 1:,} more blocks: " if unfilled > 1 else ""
        yield Notice(first_unfilled.place, count + first_unfilled.message, code=Code.UNFILLED_BLOCK)
