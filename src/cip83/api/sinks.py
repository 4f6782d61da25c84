"""The `sinks` of a scan or a watch."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing
from typing import cast

from cip83.errors import UsageError
from cip83.pipeline.deliver import Sink


def _only_promises(send: object) -> bool:
    """Calling a coroutine or a generator does nothing, and the cursor would move past what was never sent."""
    import inspect

    kinds = (inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction)
    return any(is_kind(send) for is_kind in kinds)


def checked(sinks: Sink | Iterable[Sink] | None, resources: ExitStack) -> list[Sink]:
    """They are closed with `resources`."""
    if sinks is None:
        return []
    is_one = hasattr(sinks, "send") and not isinstance(sinks, Generator)
    found = [*sinks] if isinstance(sinks, Iterable) and not is_one else [sinks]
    for sink in found:
        if not callable(getattr(sink, "send", None)) or not callable(getattr(sink, "close", None)):
            raise UsageError(
                "a sink must be a cip83.Database, a cip83.Webhook, or an object with send(results) and "
                f"close(), not {type(sink).__name__}"
            )
        if isinstance(sink, type):
            raise UsageError(f"a sink must be an object, and {sink.__name__} is a class; call it to make one")
        if _only_promises(cast("Sink", sink).send):
            raise UsageError(
                f"{type(sink).__name__}.send must do its work before it returns; "
                "write it without `async` and `yield`, or take the results with `async for`"
            )
    return [resources.enter_context(closing(sink)) for sink in cast("list[Sink]", found)]
