"""The `sinks` of a scan or a watch."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from typing import cast

from cip83.errors import UsageError
from cip83.pipeline.assembly import Stages
from cip83.pipeline.deliver import Delivered, Sink
from cip83.sinks.database import Database
from cip83.sinks.service import Service


def checked(sinks: Sink | Iterable[Sink] | None, resources: ExitStack) -> list[Sink]:
    """They are closed with `resources`."""
    if sinks is None:
        return []
    found = [*sinks] if isinstance(sinks, Iterable) and not hasattr(sinks, "send") else [sinks]
    for sink in found:
        if not callable(getattr(sink, "send", None)) or not callable(getattr(sink, "close", None)):
            raise UsageError(
                "a sink must be a cip83.Database, a cip83.Webhook, or an object with send(results) and "
                f"close(), not {type(sink).__name__}"
            )
    return [resources.enter_context(closing(sink)) for sink in cast("list[Sink]", found)]


def databases_in(sinks: Sequence[Sink]) -> list[Database]:
    return [sink for sink in sinks if isinstance(sink, Database)]


def once_begun(batches: Delivered, stages: Stages, waits_for_ever: bool) -> Delivered:
    """A sink that cannot work says so before anything is read."""
    with closing(batches):
        for sink in stages.sinks:
            if isinstance(sink, Service):
                sink._begin(stages.handlers.warn, waits_for_ever)
        yield from batches
