"""What `scan` and `watch` return."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Generator
from contextlib import ExitStack
from types import TracebackType
from typing import Any, NoReturn, TypeVar

from cip83 import waiting
from cip83.pipeline.deliver import Delivered
from cip83.pipeline.results import Result
from cip83.pipeline.tally import Tally

T = TypeVar("T")

#: Seconds that `close` waits for another thread's step. That thread then does the closing.
_PATIENCE = 0.9


def _releasing(batches: Delivered, resources: ExitStack) -> Delivered:
    """So that results which are simply dropped let go of everything too."""
    with resources:
        yield from batches


async def _in_own_thread(blocking: Callable[[], T]) -> T:
    """A watch waits for hours, so it must not take one of the few threads that the event loop shares out."""
    import asyncio
    import contextvars
    from concurrent.futures import Future

    outcome: Future[T] = Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(blocking())
            except BaseException as failure:
                outcome.set_exception(failure)

    threading.Thread(target=contextvars.copy_context().run, args=(run,), name="cip83", daemon=True).start()
    return await asyncio.wrap_future(outcome)


class _Run:
    """A pipeline that one thread at a time moves on, and that any thread can stop."""

    def __init__(self, batches: Delivered, resources: ExitStack) -> None:
        self._batches = _releasing(batches, resources)
        self._resources = resources
        self._lock = threading.Lock()
        self.stop = threading.Event()

    def _release(self) -> None:
        self._batches.close()
        self._resources.close()

    def next_batch(self) -> list[Result] | None:
        """None at the end."""
        with self._lock:
            outer = waiting.stop_signal.set(self.stop)
            try:
                batch = None if self.stop.is_set() else next(self._batches, None)
            except waiting.Stopped:
                batch = None
            finally:
                waiting.stop_signal.reset(outer)
            if self.stop.is_set():
                self._release()
                return None
            return batch

    def close(self) -> None:
        self.stop.set()
        if self._lock.acquire(timeout=_PATIENCE):
            try:
                self._release()
            finally:
                self._lock.release()

    def throw(self, kind: Any, value: Any = None, *_: Any) -> NoReturn:
        self.close()
        raise value if isinstance(value, BaseException) else kind


class _Batches(Generator[list[Result], None, None]):
    def __init__(self, run: _Run, ready: deque[Result]) -> None:
        """`ready` is what is left of a batch from which single results were taken."""
        self._run, self._ready = run, ready

    def send(self, value: None) -> list[Result]:
        if self._ready and not self._run.stop.is_set():
            return [self._ready.popleft() for _ in range(len(self._ready))]
        if (batch := self._run.next_batch()) is None:
            raise StopIteration
        return batch

    def throw(self, *details: Any) -> list[Result]:
        self._run.throw(*details)

    def close(self) -> None:
        self._run.close()


class Results(Generator[Result, None, None]):
    """The results of `scan` or `watch`, for `for` or `async for`, best inside `with` or `async with`.

    A result counts as taken, and a cursor moves past it, when the next is asked for. `tally` has the counts
    so far. Under `async for` the work is done in a thread, which is also where handlers are called, and
    cancelling closes the results.
    """

    def __init__(self, batches: Delivered, tally: Tally, resources: ExitStack) -> None:
        self.tally = tally
        self._run = _Run(batches, resources)
        self._ready: deque[Result] = deque()

    def batches(self) -> Generator[list[Result], None, None]:
        """The same results, in lists of those that are ready together. An empty one only shows progress."""
        return _Batches(self._run, self._ready)

    def _fill(self) -> bool:
        """False at the end."""
        while not self._ready:
            if (batch := self._run.next_batch()) is None:
                return False
            self._ready += batch
        return not self._run.stop.is_set()

    def __next__(self) -> Result:
        if not self._fill():
            raise StopIteration
        return self._ready.popleft()

    def send(self, value: None) -> Result:
        """The same as `next`."""
        return next(self)

    def throw(self, *details: Any) -> Result:
        """Close the results, and raise the given exception."""
        self._run.throw(*details)

    def close(self) -> None:
        """Save the cursor, and let go of it and of every connection and worker.

        Any thread may call it. A loop over the results in another thread then ends within a second.
        """
        self._run.close()

    def __enter__(self) -> Results:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, value: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def __aiter__(self) -> Results:
        return self

    async def __anext__(self) -> Result:
        import asyncio

        try:
            has_more = self._fill() if self._ready else await _in_own_thread(self._fill)
        except asyncio.CancelledError:
            await self.aclose()
            raise
        if not has_more:
            raise StopAsyncIteration
        return self._ready.popleft()

    async def aclose(self) -> None:
        """`close`, without blocking the event loop."""
        import asyncio

        self._run.stop.set()
        await asyncio.shield(_in_own_thread(self.close))

    async def __aenter__(self) -> Results:
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, value: BaseException | None, trace: TracebackType | None
    ) -> None:
        await self.aclose()
