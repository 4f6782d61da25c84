"""What `scan` and `watch` say on stderr: errors and warnings as they come, and the closing count."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import cip83
from cip83.cli import flags, secret_options, terminal
from cip83.cli.progress import Progress
from cip83.pipeline.results import STATUSES
from cip83.pipeline.tally import Tally
from cip83.sinks.amounts import Sum, Totals, date_of, in_ada
from cip83.sinks.reports import Layout

#: Notices that a report lists. Stderr gets them all.
_NOTICES = 100
#: Totals in the closing lines, those with a name first. Anyone can send hundreds of worthless tokens.
_TOTALS = 20
_ON_SENT = (
    "change to an address that was not given looks like a payment, and is in what was sent; "
    "a transaction with neither a memo nor change is not found"
)


class Messages:
    def __init__(self, progress: Progress, layout: Layout, by_month: bool = False) -> None:
        self._progress, self._layout = progress, layout
        self._totals = Totals()
        self._months: defaultdict[str, Totals] | None = defaultdict(Totals) if by_month else None
        self._counted: set[int] = set()
        self._repeats = 0
        self._notices: list[str] = []
        self._noticed = self._shown = 0
        self.failures = 0

    def _is_no_repeat(self, result: cip83.Result) -> bool:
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

    def count(self, results: Sequence[cip83.Result], tally: Tally) -> None:
        self._shown += len(results)
        if tally.counts["locked"]:
            secret_options.point_to_lines(self._progress.clear)
        if self._layout.addresses:
            for result in filter(self._is_no_repeat, results):
                self._totals.add(result)
                if self._months is not None:
                    self._months[date_of(result)[:7]].add(result)

    def notices(self) -> list[str]:
        unlisted = self._noticed - len(self._notices)
        return [*self._notices, f"and {unlisted:,} more"] if unlisted else self._notices

    def _notice(self, severity: str, place: str, message: str) -> None:
        self._progress.clear()
        terminal.say(f"{severity}: {place}: {message}")
        self._noticed += 1
        if len(self._notices) < _NOTICES:
            self._notices.append(f"{place}: {flags.in_place_of_arguments(message)}")

    def error(self, place: str, message: str) -> None:
        self.failures += 1
        self._notice("error", place, message)

    def warning(self, place: str, message: str) -> None:
        self._notice("warning", place, message)

    def _summary(self, tally: Tally) -> str:
        counts = tally.counts
        total = counts.total()
        memos = total - counts["no-memo"]
        parts = ", ".join(f"{counts[status]:,} {status}" for status in STATUSES if status != "no-memo")
        parts += f"; {counts['no-memo']:,} payment(s) without a memo" if counts["no-memo"] else ""
        undone = tally.rolled_back
        shown = f"; {self._shown - undone:,} shown" if self._shown - undone != total else ""
        shown += f"; {undone:,} rolled back" if undone else ""
        failed = f"; {self.failures:,} input(s) could not be read" if self.failures else ""
        return f"{memos:,} memo{'' if memos == 1 else 's'}: {parts}{shown}{failed}"

    def _say_total(self, title: str, total: Sum) -> None:
        amounts = total.describe(self._layout.tokens)
        for amount in amounts[:_TOTALS]:
            terminal.say(f"{title}: {amount}")
        if len(amounts) > _TOTALS:
            terminal.say(f"and {len(amounts) - _TOTALS:,} more tokens")

    def say_summary(self, tally: Tally) -> None:
        if self._months and len(self._months) > 1:
            for month, its in sorted(self._months.items()):
                paid, sent = in_ada(its.paid.lovelace), in_ada(its.sent.lovelace)
                terminal.say(f"{month} (UTC): paid {paid} ada, sent {sent} ada")
        if self._totals.paid:
            self._say_total("total paid, without own", self._totals.paid)
        if self._totals.sent:
            self._say_total("total sent, without fees", self._totals.sent)
            terminal.say(_ON_SENT)
        if self._layout.filters and (self._totals.paid or self._totals.sent):
            terminal.say(f"the totals cover: {'; '.join(self._layout.filters)}")
        if self._repeats:
            terminal.say(f"{self._repeats:,} result(s) repeat a transaction, and are in no total")
        terminal.say(self._summary(tally))
