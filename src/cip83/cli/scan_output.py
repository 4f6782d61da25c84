"""Where a scan's results go: through the filters into a report, with a count at the end."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from operator import attrgetter
from typing import BinaryIO

from cip83.cli import terminal
from cip83.cli.progress import Progress
from cip83.scanning.engine import Output
from cip83.scanning.reports import Report
from cip83.scanning.results import STATUSES, Result
from cip83.sources.records import Checkpoint, Notice

#: Notices that a report lists. Stderr gets them all.
_NOTICES = 100
#: Columns that a table needs for whole ids beside a whole line.
_WIDE = 155


def _report(form: str, stream: BinaryIO) -> Report:
    """Only the report that is used is imported."""
    if form == "jsonl":
        from cip83.scanning.reports.jsonl import JsonLines

        return JsonLines()
    if form == "csv":
        from cip83.scanning.reports.spreadsheet import Csv

        return Csv()
    if form == "html":
        from cip83.scanning.reports.page import Page

        return Page()
    import shutil

    from cip83.scanning.reports.table import Table

    return Table(narrow=stream.isatty() and shutil.get_terminal_size().columns < _WIDE)


class Sink:
    def __init__(
        self, stream: BinaryIO, form: str, statuses: Collection[str], text: str | None, progress: Progress
    ) -> None:
        self._stream, self._report, self._progress = stream, _report(form, stream), progress
        self._statuses, self._text = statuses, (text or "").casefold()
        self._counts: Counter[str] = Counter()
        self._shown = 0
        self._notices: list[Notice] = []
        self._noticed = 0
        self.failures = 0

    def begin(self, appended_to: str | None) -> None:
        """A file that is appended to keeps its one header. A line that a kill cut short is closed."""
        if appended_to is None or not os.path.getsize(appended_to):
            self._write(self._report.begin())
            return
        with open(appended_to, "rb") as old:
            old.seek(-1, os.SEEK_END)
            self._write(b"" if old.read() == b"\n" else b"\n")

    def _write(self, data: bytes) -> None:
        if self._stream.isatty():
            self._progress.clear()
        self._stream.write(data)
        self._stream.flush()

    def _wanted(self, result: Result) -> bool:
        # Long text is cut into lines, so a match may run across them.
        texts = ("\n".join(result.lines or ()), "".join(result.lines or ()))
        return (not self._statuses or result.status in self._statuses) and any(
            self._text in text.casefold() for text in texts
        )

    def notice(self, notice: Notice) -> None:
        self._progress.clear()
        terminal.say(f"{'error' if notice.failed else 'warning'}: {notice}")
        self.failures += notice.failed
        self._noticed += 1
        if len(self._notices) < _NOTICES:
            self._notices.append(notice)

    def take(self, output: Output) -> None:
        results = [entry for entry in output if type(entry) is Result]
        others = (
            [entry for entry in output if not isinstance(entry, Result)] if len(results) < len(output) else []
        )
        self._counts.update(map(attrgetter("status"), results))
        self._progress.memos += len(results)
        if self._statuses or self._text:
            results = list(filter(self._wanted, results))
        self._shown += len(results)
        if results:
            self._write(self._report.rows(results))
        for entry in others:
            if isinstance(entry, Checkpoint):
                # The cursor must never be ahead of the output, even after a power cut. A pipe has no disk.
                with suppress(OSError):
                    os.fsync(self._stream.fileno())
                entry.save()
            else:
                self.notice(entry)
        self._progress.advance()

    def end(self) -> None:
        self._write(self._report.end(self._notices, self._noticed - len(self._notices)))

    @property
    def total(self) -> int:
        return self._counts.total()

    def summary(self) -> str:
        total = self.total
        parts = ", ".join(f"{self._counts[status]:,} {status}" for status in STATUSES)
        shown = f"; {self._shown:,} shown" if self._shown != total else ""
        failed = f"; {self.failures:,} input(s) could not be read" if self.failures else ""
        return f"{total:,} memo{'' if total == 1 else 's'}: {parts}{shown}{failed}"
