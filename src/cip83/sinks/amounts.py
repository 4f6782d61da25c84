"""Dates and amounts as people read them."""

from __future__ import annotations

import time

from cip83.cardano.payments import Payment, lovelace_in
from cip83.pipeline.results import Result
from cip83.sinks.tokens import with_decimals

_ADA_DECIMALS = 6
#: The start of the year 10000.
_END_OF_DATES = 253_402_300_800


def date_at(seconds: int | None) -> str:
    """In UTC, or "" if it is not known."""
    known = seconds is not None and seconds < _END_OF_DATES
    return time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(seconds)) if known else ""


def date_of(result: Result) -> str:
    return date_at(result.time)


def in_ada(lovelace: int) -> str:
    return with_decimals(lovelace, _ADA_DECIMALS)


def ada_in(outputs: list[Payment] | None) -> str:
    """Their sum to the lovelace, or "" if they are not known."""
    return "" if outputs is None else in_ada(lovelace_in(outputs))


def signed_ada_of(result: Result) -> str:
    """The change in balance, or "" if it is not known. Outputs alone show only what came in."""
    if result.net is not None:
        return in_ada(result.net["lovelace"])
    is_unknown = result.own or any(problem.code == "net-unknown" for problem in result.problems)
    return "" if is_unknown else ada_in(result.paid)
