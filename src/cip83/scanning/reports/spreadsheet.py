"""CSV whose cells a spreadsheet cannot run."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence

from cip83.formats.text import escape
from cip83.scanning.reports import Report
from cip83.scanning.results import Result

_COLUMNS = (
    *("tx_hash", "status", "mode", "lines", "problems", "source"),
    *("slot", "block", "block_hash", "time", "scripts_failed", "rolled_back"),
)
# A spreadsheet that splits at semicolons ignores our quotes, so a cell may also start after one of those,
# or after a line end. The last four signs are the full-width ones.
_FORMULA = re.compile(r"""(^|[;\n])(?=[^\S\n]*["']*[^\S\n]*[-=+@＝＋－＠])""")


def _cell(value: object) -> str:
    if isinstance(value, list | tuple):
        text = "\n".join(escape(str(part)) for part in value)
    else:
        text = "" if value is None else str(value).lower() if isinstance(value, bool) else escape(str(value))
    return _FORMULA.sub(r"\1'", text)


def _write(rows: Iterable[Iterable[str]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    return buffer.getvalue().encode()


class Csv(Report):
    def begin(self) -> bytes:
        return _write([_COLUMNS])

    def rows(self, results: Sequence[Result]) -> bytes:
        return _write([_cell(getattr(result, name)) for name in _COLUMNS] for result in results)
