"""The heights of a period's blocks, so that a provider is not asked for more history than a scan needs."""

from __future__ import annotations

from collections.abc import Callable

from cip83.cardano.period import Period
from cip83.sources.chain import height_of
from cip83.sources.providers.backend import Backend
from cip83.sources.providers.http import StatusError


def _bounds(backend: Backend, is_early: Callable[[int], bool], low: int, high: int) -> tuple[int, int]:
    """Bisection. Each block below the first height is early, and none from the second on is.

    They are the same, unless the server lacks a block or its time.
    """
    while low < high:
        middle = (low + high) // 2
        point = backend.block_at(middle)
        if point is None or point.time is None:
            break
        low, high = (middle + 1, high) if is_early(point.time) else (low, middle)
    return low, high


def heights_of(backend: Backend, period: Period) -> tuple[int, int | None]:
    """The first and the last to list, or None for no end. They may take in more than the period."""
    first, last = 0, None
    try:
        after_tip = height_of(backend.tip()) + 1
        if period.first is not None:
            first = _bounds(backend, period.is_after, 1, after_tip)[0] - 1  # Not every chain has a block 0.
        if period.last is not None:
            _, after = _bounds(backend, lambda time: not period.is_before(time), first + 1, after_tip)
            last = after - 1 if after < after_tip else None  # A replica's tip may lag.
    except StatusError as error:
        if error.status != 404:  # A proxy may pass only the routes that a scan needs.
            raise
    return first, last
