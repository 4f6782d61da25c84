"""Where the results of `scan` and `watch` go: into a report, on stdout or in a file."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO

import cip83
from cip83 import files
from cip83.cli import flags, terminal
from cip83.cli.progress import Progress
from cip83.pipeline.results import STATUSES
from cip83.sinks import Layout, Report
from cip83.sinks.amounts import Totals

#: Notices that a report lists. Stderr gets them all.
_NOTICES = 100
#: Totals in the closing lines, those with a name first. Anyone can send hundreds of worthless tokens.
_TOTALS = 20


def _report(form: str, to_terminal: bool, layout: Layout) -> Report:
    """Only the report that is used is imported."""
    if form == "jsonl":
        from cip83.sinks.jsonl import JsonLines

        return JsonLines()
    if form == "csv":
        from cip83.sinks.csv import Csv

        return Csv(layout)
    if form == "html":
        from cip83.sinks.html import Page

        return Page(layout)
    if to_terminal:
        from cip83.sinks.screen import Screen

        return Screen(layout, terminal.width(), terminal.has_colour())
    from cip83.sinks.table import Table

    return Table(layout)


class Sink:
    def __init__(self, form: str, path: str | None, progress: Progress, layout: Layout) -> None:
        self._path, self._progress = path, progress
        to_terminal = path is None and terminal.is_terminal(terminal.stdout())
        self._report = _report(form, to_terminal, layout)
        self._layout = layout
        self._totals = Totals()
        self._stream: BinaryIO | None = None
        #: Rows go straight to the end of a file, which a failed write must not leave with half of one.
        self._appending = False
        self._unsynced = False
        self._notices: list[str] = []
        self._noticed = 0
        self.shown = 0
        self.failures = 0

    def _resume(self, path: str) -> bytes:
        with open(path, "r+b") as old:
            try:
                keep, first = self._report.resume(old)
            except cip83.UsageError as error:
                raise cip83.UsageError(f"cannot add to {path}: {error}") from None
            if keep < old.seek(0, os.SEEK_END):
                old.truncate(keep)
        return first

    @contextmanager
    def open(self, append: bool) -> Iterator[None]:
        """Without `append`, a file is replaced only if the block ends without an error."""
        path = self._path if append else None
        with ExitStack() as stack:
            self._stream = stack.enter_context(terminal.output_stream(self._path, append))
            self._appending = path is not None and os.path.isfile(path)
            has_rows = path is not None and self._appending and os.path.getsize(path) > 0
            self._write(self._resume(path) if path and has_rows else self._report.begin())
            if path and self._appending and not has_rows:
                files.sync_folder(os.path.dirname(os.path.realpath(path)))
            yield
            unlisted = self._noticed - len(self._notices)
            self._write(self._report.end(self._notices + [f"and {unlisted:,} more"] * bool(unlisted)))

    def _write(self, data: bytes) -> None:
        assert self._stream is not None
        if self._stream.isatty():
            self._progress.clear()
        size = os.fstat(self._stream.fileno()).st_size if self._appending else 0
        self._unsynced = True
        try:
            rest = memoryview(data)
            while rest:  # An unbuffered file may take only part.
                rest = rest[self._stream.write(rest) :]
            self._stream.flush()
        except BaseException:
            if self._appending:
                with suppress(OSError):  # The next run drops what is left of the row.
                    self._stream.truncate(size)
            raise

    def sync(self) -> None:
        """The cursor must never be ahead of the output, even after a power cut. A pipe has no disk."""
        if self._stream and self._unsynced and stat.S_ISREG(os.fstat(self._stream.fileno()).st_mode):
            os.fsync(self._stream.fileno())
        self._unsynced = False

    def take(self, results: list[cip83.Result]) -> None:
        self.shown += len(results)
        if self._layout.addresses:
            self._totals.add(results)
        if results:
            self._write(self._report.rows(results))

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

    def _summary(self, results: cip83.Results) -> str:
        counts = results.tally.counts
        total = counts.total()
        memos = total - counts["no-memo"]
        parts = ", ".join(f"{counts[status]:,} {status}" for status in STATUSES if status != "no-memo")
        parts += f"; {counts['no-memo']:,} payment(s) without a memo" if counts["no-memo"] else ""
        undone = results.tally.rolled_back
        shown = f"; {self.shown - undone:,} shown" if self.shown - undone != total else ""
        shown += f"; {undone:,} rolled back" if undone else ""
        failed = f"; {self.failures:,} input(s) could not be read" if self.failures else ""
        return f"{memos:,} memo{'' if memos == 1 else 's'}: {parts}{shown}{failed}"

    def say_summary(self, results: cip83.Results) -> None:
        if self._layout.addresses and (self._totals.lovelace or self._totals.assets):
            amounts = self._totals.describe(self._layout.tokens)
            for amount in amounts[:_TOTALS]:
                terminal.say(f"total paid, without own: {amount}")
            if len(amounts) > _TOTALS:
                terminal.say(f"and {len(amounts) - _TOTALS:,} more tokens")
        terminal.say(self._summary(results))
