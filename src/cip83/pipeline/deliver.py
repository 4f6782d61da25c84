"""The last stage: results to the sinks and the caller, notices to handlers, and checkpoints to the cursor."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from typing import Protocol

import msgspec

from cip83.parsing.events import Batch, Checkpoint, Events, Stamp
from cip83.parsing.records import Code, Notice
from cip83.pipeline.results import Entry, Result, results_of
from cip83.problems import error

Handler = Callable[[str, str], None]
Delivered = Generator[list[Result], None, None]


class Sink(Protocol):
    """Where results go. `Database` and `Webhook` are sinks, and so is any object with these two methods."""

    def send(self, results: Sequence[Result]) -> None:
        """Return once these are safe. An exception ends the run, with the cursor before them."""

    def close(self) -> None:
        """Called once, when the run has ended for any reason."""


class Delivery(list[Result]):
    """The results of one block of a watch."""

    def __init__(self, results: list[Result], stamp: Stamp) -> None:
        super().__init__(results)
        self.stamp = stamp


class Handlers(msgspec.Struct, frozen=True):
    on_error: Handler | None
    on_warning: Handler | None

    def warn(self, place: str, message: str) -> None:
        if self.on_warning:
            self.on_warning(place, message)
        else:
            import logging

            logging.getLogger("cip83").warning("%s: %s", place, message)


def _unhandled(notice: Notice, handlers: Handlers) -> list[Result]:
    """A failure that no handler takes becomes a result."""
    if not notice.failed:
        handlers.warn(notice.place, notice.message)
    elif handlers.on_error:
        handlers.on_error(notice.place, notice.message)
    elif notice.code is not Code.PAID_UNKNOWN:
        return [Result(None, "invalid", None, None, [error("unreadable", "", notice.message)], notice.place)]
    return []


def deliver(
    events: Events[Entry], sinks: Sequence[Sink], handlers: Handlers, commit: Callable[[Checkpoint], None]
) -> Delivered:
    """A checkpoint is reached only when the caller asks for more, and so has taken all that came before."""

    def sent(results: list[Result]) -> list[Result]:
        if results:
            for sink in sinks:
                sink.send(results)
        return results

    for event in events:
        if isinstance(event, Batch):
            results = results_of(event.items)
            yield sent(Delivery(results, event.stamp) if event.stamp else results)
        elif isinstance(event, Checkpoint):
            commit(event)
        elif isinstance(event, Notice) and (results := _unhandled(event, handlers)):
            yield sent(results)
