"""One row of a table into its cells: CSV, psql's bars, and the text format of COPY."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection
from functools import cache
from typing import Any

from cip83.formats import json_text

_COPY_ESCAPES = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v", "N": ""}
#: A cell that CSV put in quotes. No JSON starts like this.
_CSV_QUOTED = re.compile(r'"[{\[]+\s*""|"""')


@cache
def _dialect(delimiter: str) -> Any:
    return csv.reader((), delimiter=delimiter, skipinitialspace=True, strict=True).dialect


def quoted(text: str, delimiter: str) -> list[str] | None:
    """None if it is not CSV, as when a quote stays open."""
    if '"' not in text:
        return text.split(delimiter)
    try:
        return next(csv.reader((text,), _dialect(delimiter)))
    except csv.Error:
        return None


def quoted_lines(lines: list[str], delimiter: str) -> list[list[str]] | None:
    """None unless each line is one row."""
    try:
        rows = list(csv.reader(lines, _dialect(delimiter)))
    except csv.Error:
        return None
    return rows if len(rows) == len(lines) else None


def is_quoted(cells: list[str], json_columns: Collection[int]) -> bool:
    """Whether cells that were split without regard to quotes came from a writer that uses them."""
    return any(
        _CSV_QUOTED.match(cell.lstrip()) if index in json_columns else cell.lstrip().startswith('"')
        for index, cell in enumerate(cells)
    )


def between_bars(text: str, json_columns: Collection[int]) -> list[str]:
    """psql quotes nothing, so a JSON cell is passed over as JSON, with whatever bars it holds."""
    cells: list[str] = []
    start = 0
    while True:
        end = start
        if len(cells) in json_columns:
            try:
                end = json_text.parse_at(text, json_text.skip_space(text, start))[1]
            except json_text.JsonError:
                end = start  # Empty, or bad: whoever reads the cell says so.
        bar = text.find("|", end)
        cells.append(text[start : bar if bar >= 0 else None])
        if bar < 0:
            return cells
        start = bar + 1


def from_copy_text(cell: str) -> str:
    return re.sub(r"\\(.)", lambda found: _COPY_ESCAPES.get(found[1], found[1]), cell)
