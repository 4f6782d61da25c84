"""Dates and amounts as people read them."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable

from cip83.cardano.payments import assets_in
from cip83.pipeline.results import Result
from cip83.sinks.tokens import Tokens, with_decimals

_ADA_DECIMALS = 6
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
    return with_decimals(sum(payment["lovelace"] for payment in result.paid), _ADA_DECIMALS)


class Totals:
    """What the results have paid. Change, marked `own`, is left out, and a retraction is subtracted."""

    def __init__(self) -> None:
        self.lovelace = 0
        self.assets: Counter[str] = Counter()

    def add(self, results: Iterable[Result]) -> None:
        for result in results:
            if result.paid and not result.own:
                sign = -1 if result.rolled_back else 1
                self.lovelace += sign * sum(payment["lovelace"] for payment in result.paid)
                self.assets.update({asset: sign * amount for asset, amount in assets_in(result.paid).items()})

    def describe(self, tokens: Tokens) -> list[str]:
        assets = {asset: amount for asset, amount in self.assets.items() if amount}
        return [f"{with_decimals(self.lovelace, _ADA_DECIMALS)} ada", *tokens.describe(assets)]
