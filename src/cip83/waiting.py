"""Every wait, made so that another thread or Ctrl-C can end it."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from time import monotonic as _real_time
from typing import TypeVar

T = TypeVar("T")

#: Seconds between two looks at the signal. On Windows, Ctrl-C also takes effect only this often.
SLICE = 0.2

#: Set by whoever runs a pipeline, for the code that runs inside it.
stop_signal: ContextVar[threading.Event | None] = ContextVar("stop_signal", default=None)
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


class Stopped(BaseException):
    """The results were closed during a wait. Like Ctrl-C, it is no failure for a stage to handle."""


def check() -> None:
    signal = stop_signal.get()
    if signal is not None and signal.is_set():
        raise Stopped


def now() -> float:
    return time.monotonic()


def sleep(seconds: float) -> None:
    while seconds > 0:
        check()
        time.sleep(min(seconds, SLICE))
        seconds -= SLICE


def slices(seconds: float) -> Iterator[float]:
    """Short time-outs that add up to `seconds`. There is always one."""
    deadline = time.monotonic() + seconds
    yield min(seconds, SLICE)
    while (left := deadline - time.monotonic()) > 0:
        check()
        yield min(left, SLICE)


def within(deadline: float, work: Callable[[], T]) -> T:
    """Each `call` that the work makes times out by this value of `now`."""
    token = _deadline.set(deadline)
    try:
        return work()
    finally:
        _deadline.reset(token)


def call(blocking: Callable[[], T], seconds: float = math.inf) -> T:
    """Run a call that cannot be interrupted. After a stop or a TimeoutError it is left to end by itself."""
    results: list[T] = []
    failures: list[BaseException] = []
    done = threading.Event()

    def run() -> None:
        try:
            results.append(blocking())
        except BaseException as failure:
            failures.append(failure)
        done.set()

    check()
    deadline = min(seconds, _deadline.get() - now()) + _real_time()
    threading.Thread(target=run, name="cip83-call", daemon=True).start()
    while not done.wait(max(0, min(SLICE, deadline - _real_time()))):
        check()
        if _real_time() >= deadline:
            raise TimeoutError
    if failures:
        raise failures.pop()
    return results[0]
