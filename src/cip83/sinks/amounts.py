"""Dates and amounts as people read them."""

from __future__ import annotations

import time
from collections import Counter

from cip83.cardano.payments import Payment, assets_in, lovelace_in
from cip83.pipeline.results import Result
from cip83.sinks.tokens import Tokens, with_decimals

_ADA_DECIMALS = 6
#: The start of the year 10000.
_END_OF_DATES = 253_402_300_800


def date_of(result: Result) -> str:
    """In UTC, or "" if it is not known."""
    known = result.time is not None and result.time < _END_OF_DATES
    return time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(result.time)) if known else ""


def in_ada(lovelace: int) -> str:
    return with_decimals(lovelace, _ADA_DECIMALS)


def ada_in(outputs: list[Payment] | None) -> str:
    """Their sum to the lovelace, or "" if they are not known."""
    return "" if outputs is None else in_ada(lovelace_in(outputs))


def signed_ada_of(result: Result) -> str:
    """What came in; or of one's own transaction, what went out, with a minus."""
    return ada_in(result.paid) if result.sent is None else in_ada(-lovelace_in(result.sent))


class Sum:
    def __init__(self) -> None:
        self.lovelace = 0
        self.assets: Counter[str] = Counter()

    def add(self, outputs: list[Payment], sign: int) -> None:
        self.lovelace += sign * lovelace_in(outputs)
        self.assets.update({asset: sign * amount for asset, amount in assets_in(outputs).items()})

    def __bool__(self) -> bool:
        return bool(self.lovelace or self.assets)

    def describe(self, tokens: Tokens) -> list[str]:
        assets = {asset: amount for asset, amount in self.assets.items() if amount}
        return [f"{in_ada(self.lovelace)} ada", *tokens.describe(assets)]


class Totals:
    """What came in, and what went out. Change is in neither, and a retraction is subtracted."""

    def __init__(self) -> None:
        self.paid, self.sent = Sum(), Sum()

    def add(self, result: Result) -> None:
        total, outputs = (self.sent, result.sent) if result.own else (self.paid, result.paid)
        if outputs:
            total.add(outputs, -1 if result.rolled_back else 1)
