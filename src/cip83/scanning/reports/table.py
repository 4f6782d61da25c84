"""A table for people. Each further line of a memo is indented, so none can pass for a row."""

from __future__ import annotations

from collections.abc import Sequence

from cip83.formats.text import escape
from cip83.scanning.reports import Report
from cip83.scanning.results import Result


class Table(Report):
    def __init__(self, narrow: bool) -> None:
        """`narrow` shows only the start of each id."""
        self._width = 12 if narrow else 64

    def _lead(self, tx_hash: str, status: str, mode: str) -> str:
        return f"{tx_hash:{self._width}.{self._width}}  {status:11}  {mode:10.10}  "

    def begin(self) -> bytes:
        return f"{self._lead('TRANSACTION', 'STATUS', 'MODE')}MEMO\n".encode()

    def rows(self, results: Sequence[Result]) -> bytes:
        out = []
        for result in results:
            lead = self._lead(escape(result.tx_hash or "-"), result.status, escape(result.mode or "-"))
            for line in result.lines or [""]:
                out.append(f"{lead}{escape(line)}".rstrip(" "))
                lead = " " * len(lead)
            # Problems start further left than a memo's text can.
            out += [f"  {problem.severity}: {escape(str(problem))}" for problem in result.problems]
            if result.problems and not result.tx_hash:
                out.append(f"  in {escape(result.source or '')}")
        return "".join(f"{line}\n" for line in out).encode()
