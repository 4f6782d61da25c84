"""What `scan` and `watch` say on stderr: errors and warnings as they come, and the closing count."""

from __future__ import annotations

from collections.abc import Sequence

import cip83
from cip83.cli import flags, secret_options, terminal
from cip83.cli.progress import Progress
from cip83.pipeline.results import STATUSES
from cip83.pipeline.tally import Tally
from cip83.sinks.reports import Ending, Layout
from cip83.sinks.totals import Totals, span_in_words

#: Notices that a report lists. Stderr gets them all.
_NOTICES = 100


class Messages:
    def __init__(self, progress: Progress, layout: Layout, by_month: bool = False) -> None:
        self._progress, self._by_month = progress, by_month
        self._totals, self._tally = Totals(layout), Tally()
        self._notices: list[str] = []
        self._noticed = self._shown = 0
        self.failures = 0

    def count(self, results: Sequence[cip83.Result], tally: Tally) -> None:
        self._shown, self._tally = self._shown + len(results), tally
        if tally.counts["locked"]:
            secret_options.point_to_lines(self._progress.clear)
        self._totals.add(results)

    def _span(self) -> str | None:
        return "only what could be read" if self.failures else span_in_words(self._tally)

    def ending(self) -> Ending:
        books = self._totals.lines(self._span(), self._by_month) if self._totals.has_books else []
        return Ending(self._listed_notices(), self._span(), books)

    def _listed_notices(self) -> list[str]:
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

    def say_summary(self, tally: Tally) -> None:
        for line in self._totals.lines(self._span(), self._by_month):
            terminal.say(line)
        terminal.say(self._summary(tally))
