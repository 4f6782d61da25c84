"""Dates and amounts as people read them."""

from __future__ import annotations

import time

from cip83.pipeline.results import Result

#: The start of the year 10000.
_END_OF_DATES = 253_402_300_800


def date_of(result: Result) -> str:
    """In UTC, or "" if it is not known."""
    known = result.time is not None and result.time < _END_OF_DATES
    return time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(result.time)) if known else ""


def ada_of(result: Result) -> str:
    """All that the transaction paid, to the lovelace, or "" without addresses."""
    if result.paid is None:
        return ""
    ada, lovelace = divmod(sum(payment["lovelace"] for payment in result.paid), 1_000_000)
    return f"{ada}.{lovelace:06}"
