"""The totals of a run with addresses, in words. What went out is stated only if every result has `net`."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from cip83.cardano.payments import assets_in, lovelace_in
from cip83.pipeline.results import Result
from cip83.pipeline.tally import Tally
from cip83.sinks.amounts import date_at, date_of, in_ada
from cip83.sinks.reports import Layout
from cip83.sinks.tokens import Tokens

#: Amounts in one total, those with a name first. Anyone can send hundreds of worthless tokens.
_LISTED = 20
#: The key of lovelace among the tokens.
_ADA = ""
_BLOCKS_LACK_INPUTS = (
    "{count:,} transaction(s) of these addresses' own are in no total, since blocks do not show what "
    "an input held. A spend with neither a memo nor an output to them is not even found. "
    "A provider gives what went out, and the change in balance"
)
_PROVIDER_LACKS_INPUTS = (
    "the inputs of {count:,} transaction(s) are not known, so there is no total of what went out, "
    "and no change in balance"
)


def span_in_words(tally: Tally) -> str | None:
    """Which blocks a watch, or a scan of a provider, has really read."""
    if tally.height is None:
        return None
    if tally.first_height is None:
        since = "what is new since the cursor's last run,"
    else:
        since = "the chain from " + (
            f"block {tally.first_height:,}" if tally.first_height > 1 else "its start"
        )
    date = date_at(tally.block_time)
    return f"{since} up to block {tally.height:,}" + (f", of {date} UTC" if date else "")


def _described(amounts: Mapping[str, int], tokens: Tokens) -> list[str]:
    assets = {asset: amount for asset, amount in amounts.items() if amount and asset != _ADA}
    return [f"{in_ada(amounts.get(_ADA, 0))} ada", *tokens.describe(assets)]


def _listed(title: str, amounts: Mapping[str, int], tokens: Tokens) -> Iterator[str]:
    described = _described(amounts, tokens)
    yield from (f"{title}: {amount}" for amount in described[:_LISTED])
    if len(described) > _LISTED:
        yield f"and {len(described) - _LISTED:,} more tokens"


class _Sums:
    """By token. A retraction is subtracted."""

    def __init__(self) -> None:
        #: By transactions that are not the addresses' own.
        self.paid: Counter[str] = Counter()
        #: The gains and the losses in `net`.
        self.came_in: Counter[str] = Counter()
        self.went_out: Counter[str] = Counter()

    def add(self, result: Result) -> None:
        sign = -1 if result.rolled_back else 1
        if result.paid and not result.own:
            paid = {_ADA: lovelace_in(result.paid), **assets_in(result.paid)}
            self.paid.update({asset: sign * amount for asset, amount in paid.items()})
        if result.net:
            for asset, amount in {_ADA: result.net["lovelace"], **result.net["assets"]}.items():
                (self.came_in if amount > 0 else self.went_out)[asset] += sign * abs(amount)

    def books(self) -> dict[str, Mapping[str, int]]:
        change = self.came_in.copy()
        change.subtract(self.went_out)
        return {"came in": self.came_in, "went out": self.went_out, "change in balance": change}


class Totals:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._all = _Sums()
        self._months: defaultdict[str, _Sums] = defaultdict(_Sums)
        self._counted: set[int] = set()
        self._repeats = self._own = self._with_net = self._without_net = 0

    def _is_no_repeat(self, result: Result) -> bool:
        """Sources may overlap, and a transaction must count once."""
        key = hash(result.tx_hash)  # It takes a third of the memory of the id.
        if result.rolled_back:
            self._counted.discard(key)
        elif key in self._counted:
            self._repeats += 1
            return False
        else:
            self._counted.add(key)
        return True

    def add(self, results: Iterable[Result]) -> None:
        for result in filter(self._is_no_repeat, results) if self._layout.addresses else ():
            self._all.add(result)
            self._months[date_of(result)[:7]].add(result)
            self._own += result.own
            self._with_net += result.net is not None
            self._without_net += result.net is None

    @property
    def has_books(self) -> bool:
        return bool(self._with_net) and not self._without_net

    def _in_short(self, amounts: Mapping[str, int]) -> str:
        """With only the tokens that have a name."""
        tokens = self._layout.tokens
        named = {
            asset: amount for asset, amount in amounts.items() if asset == _ADA or tokens.is_named(asset)
        }
        return " and ".join(_described(named, tokens))

    def _by_month(self) -> Iterator[str]:
        for month, sums in sorted(self._months.items()) if len(self._months) > 1 else ():
            figures = sums.books() if self.has_books else {"paid": sums.paid}
            listed = ", ".join(f"{title} {self._in_short(amounts)}" for title, amounts in figures.items())
            yield f"{month or 'undated'} (UTC): {listed}"

    def lines(self, span: str | None, has_period: bool) -> list[str]:
        tokens = self._layout.tokens
        lines = [*self._by_month()] if self.has_books or has_period else []
        if self._all.paid:
            lines += _listed("total paid, without own", self._all.paid, tokens)
        if self.has_books:
            lines += (
                line for title, total in self._all.books().items() for line in _listed(title, total, tokens)
            )
        elif self._with_net or (self._without_net and self._layout.has_provider):
            lines.append(_PROVIDER_LACKS_INPUTS.format(count=self._without_net))
        elif self._own:
            lines.append(_BLOCKS_LACK_INPUTS.format(count=self._own))
        has_read_books = span and self._layout.addresses and self._layout.has_provider
        if (lines or has_read_books) and (covered := [*filter(None, [span]), *self._layout.filters]):
            lines.append(f"the totals cover: {'; '.join(covered)}")
        if self._repeats:
            lines.append(f"{self._repeats:,} result(s) repeat a transaction, and are in no total")
        return lines
