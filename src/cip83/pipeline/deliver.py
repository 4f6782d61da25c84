"""The last stage: results to the sinks and the caller, notices to handlers, and checkpoints to the cursor."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Protocol

import msgspec

from cip83.parsing.events import Batch, Checkpoint, Events
from cip83.parsing.records import Code, Notice
from cip83.pipeline.results import Entry, Result, results_of
from cip83.problems import error

Handler = Callable[[str, str], None]
Delivered = Generator[list[Result], None, None]


class Sink(Protocol):
    """Where results go. `Database` and `Webhook` are sinks, and so is any object with these two methods.

    A sink may also have `begin_run(run)`, which is called with a `Run` before anything is read. One that
    keeps a table has five more methods, as `Database` shows. A sink that wraps another passes them all on
    with `def __getattr__(self, name): return getattr(self.inner, name)`.
    """

    def send(self, results: Sequence[Result]) -> None:
        """Return once these are safe. An exception ends the run, with the cursor before them."""

    def close(self) -> None:
        """Called once, when the run has ended for any reason."""


@dataclass(eq=False)
class Run:
    """What a sink is told of the scan or the watch that it serves."""

    #: A watch waits for ever for a sink that is down, and a scan for a minute.
    is_watch: bool
    #: Whether the run saves its place in a file.
    has_cursor: bool
    #: Takes a place and a message, and passes them to the run's `on_warning`.
    warn: Callable[[str, str], None]
    #: The real paths of files that a scan leaves out of its folders. A sink adds its own.
    own_files: set[str] = field(default_factory=set)
    #: During a watch's `send`: the batch's sequence number, and when it was first reported, in seconds since
    #: 1970. A repeat after a restart has the same two, and a return after a fork has others.
    sequence: tuple[int, int] | None = None


#: Set during each `send`, for a sink whose wrapper has not passed on `begin_run`.
current_run: ContextVar[Run | None] = ContextVar("current_run", default=None)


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


def _send(results: list[Result], sinks: Sequence[Sink], run: Run) -> None:
    outer = current_run.set(run)
    try:
        for sink in sinks:
            sink.send(results)
    finally:
        current_run.reset(outer)


def deliver(
    events: Events[Entry],
    sinks: Sequence[Sink],
    run: Run,
    handlers: Handlers,
    commit: Callable[[Checkpoint], None],
) -> Delivered:
    """A checkpoint is reached only when the caller asks for more, and so has taken all that came before."""
    for sink in sinks:  # One that cannot work says so before anything is read.
        if begin_run := getattr(sink, "begin_run", None):
            begin_run(run)
    for event in events:
        if isinstance(event, Batch):
            results, run.sequence = results_of(event.items), event.stamp
            if results:
                _send(results, sinks, run)
            yield results
        elif isinstance(event, Checkpoint):
            commit(event)
        elif isinstance(event, Notice) and (results := _unhandled(event, handlers)):
            run.sequence = None
            _send(results, sinks, run)
            yield results
