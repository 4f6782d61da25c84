"""The last stage: results to the caller, notices to their handlers, and checkpoints once all before is
taken.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from types import TracebackType
from typing import Any

from cip83.parsing.records import Checkpoint, Notice
from cip83.pipeline.filter import Filters
from cip83.pipeline.results import Output, Result
from cip83.problems import error

Handler = Callable[[str, str], None]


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

    def add_bytes(self, count: int) -> None:
        self.bytes_read += count


@dataclass(frozen=True)
class Delivery:
    tally: Tally
    on_error: Handler | None
    on_warning: Handler | None

    def warn(self, place: str, message: str) -> None:
        if self.on_warning:
            self.on_warning(place, message)
        else:
            import logging

            logging.getLogger("cip83").warning("%s: %s", place, message)

    def choose(self, results: list[Result], filters: Filters) -> list[Result]:
        self.tally.counts.update(map(attrgetter("status"), results))
        return filters.shown(results)

    def batches(
        self, outputs: Iterable[Output], filters: Filters | None
    ) -> Generator[list[Result], None, None]:
        """`filters` is None for results that are chosen already."""
        for output in outputs:
            if not output:
                yield []
            for kind, run in groupby(output, type):
                entries: list[Any] = list(run)
                if kind is Result:
                    yield entries if filters is None else self.choose(entries, filters)
                    continue
                for entry in entries:
                    if isinstance(entry, Checkpoint):
                        entry.save()
                    else:
                        yield from self._notice(entry)

    def _notice(self, notice: Notice) -> Generator[list[Result], None, None]:
        if not notice.failed:
            self.warn(notice.place, notice.message)
        elif self.on_error:
            self.on_error(notice.place, notice.message)
        elif not notice.in_result:
            yield [
                Result(None, "invalid", None, None, [error("unreadable", "", notice.message)], notice.place)
            ]


def _closing(
    batches: Generator[list[Result], None, None], resources: ExitStack
) -> Generator[list[Result], None, None]:
    with resources:
        yield from batches


def _one_by_one(batches: Generator[list[Result], None, None]) -> Generator[Result, None, None]:
    try:
        for batch in batches:
            yield from batch
    finally:
        batches.close()


class Results(Generator[Result, None, None]):
    """A generator of results. One counts as taken, and a cursor moves past it, when the next is asked for."""

    def __init__(
        self, batches: Generator[list[Result], None, None], tally: Tally, resources: ExitStack
    ) -> None:
        self.tally = tally
        self._resources = resources
        self._batches = _closing(batches, resources)
        self._results = _one_by_one(self._batches)

    def batches(self) -> Generator[list[Result], None, None]:
        """The same results, in lists of those that are ready together. An empty one only shows progress."""
        return self._batches

    def __next__(self) -> Result:
        return next(self._results)

    def send(self, value: None) -> Result:
        return self._results.send(value)

    def throw(self, *details: Any) -> Result:
        return self._results.throw(*details)

    def close(self) -> None:
        """Save the cursor, and let go of it and of every connection and worker."""
        self._results.close()
        self._batches.close()
        self._resources.close()

    def __enter__(self) -> Results:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, value: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()
