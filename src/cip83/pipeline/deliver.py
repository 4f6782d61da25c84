"""The last stage: results to the caller, notices to their handlers, and checkpoints to the cursor."""

from __future__ import annotations

from collections.abc import Callable, Generator

import msgspec

from cip83.parsing.events import Batch, Checkpoint, Events
from cip83.parsing.records import Code, Notice
from cip83.pipeline.results import Entry, Result, results_of
from cip83.problems import error

Handler = Callable[[str, str], None]
Delivered = Generator[Batch[Result], None, None]


class Handlers(msgspec.Struct, frozen=True):
    on_error: Handler | None
    on_warning: Handler | None

    def warn(self, place: str, message: str) -> None:
        if self.on_warning:
            self.on_warning(place, message)
        else:
            import logging

            logging.getLogger("cip83").warning("%s: %s", place, message)


def deliver(events: Events[Entry], handlers: Handlers, commit: Callable[[Checkpoint], None]) -> Delivered:
    """A checkpoint is reached only when the caller asks for more, and so has taken all that came before."""
    for event in events:
        if isinstance(event, Batch):
            yield Batch(results_of(event.items), event.stamp)
        elif isinstance(event, Checkpoint):
            commit(event)
        elif not isinstance(event, Notice):
            continue
        elif not event.failed:
            handlers.warn(event.place, event.message)
        elif handlers.on_error:
            handlers.on_error(event.place, event.message)
        elif event.code is not Code.PAID_UNKNOWN:
            problems = [error("unreadable", "", event.message)]
            yield Batch([Result(None, "invalid", None, None, problems, event.place)])
