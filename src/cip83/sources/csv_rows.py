"""db-sync's tables as CSV, from psql or by way of a spreadsheet."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from typing import Any

from cip83.errors import InputError
from cip83.formats import json_text
from cip83.sources import shapes
from cip83.sources.records import Item, Notice, Record, guarded
from cip83.sources.row_fields import TIME_NAMES, time_of

_JSON_COLUMNS = ("json", "json_metadata", "metadata")
_CONTENT = {*_JSON_COLUMNS, "bytes", "cbor", "cbor_metadata"}
#: tx_metadata as `COPY` writes it without HEADER.
_TABLE = ["id", "key", "json", "bytes", "tx_id"]
_HEADLESS = re.compile(r"\d+([,\t])\d+\1.*\1\\{1,2}x[0-9a-f]+\1\d+")
#: psql's rule under a header, and its count of rows.
_DECORATION = re.compile(r"[-+ ]+|\(\d+ rows?\)")
_LINES_IN_A_ROW = 2_000


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return []


def header_of(line: str) -> tuple[str, list[str]] | None:
    """The delimiter and the column names, if this line is a header or the first row of a bare table."""
    if headless := _HEADLESS.fullmatch(line.strip()):
        return headless[1], _TABLE
    for delimiter in ",;\t|" if len(line) < 2_000 else "":
        names = [re.sub(r"[\s-]+", "_", cell.lower()).rpartition(".")[2] for cell in _cells(line, delimiter)]
        if _CONTENT.intersection(names) and (len(list(filter(None, names))) > 1 or names[0] != "metadata"):
            return delimiter, names
    return None


def _row(names: list[str], cells: list[str], at: Record) -> Iterator[Item]:
    if len(cells) < len(names) or any(cells[len(names) :]):
        raise InputError(f"the row does not have the header's {len(names)} columns; export it again as CSV")
    pairs = zip(names, cells, strict=False)
    row: dict[str, Any] = {name: None if cell in ("", "NULL", "\\N") else cell for name, cell in pairs}
    has_cbor = any(row.get(name) for name in _CONTENT.difference(_JSON_COLUMNS))
    for name in _JSON_COLUMNS:
        if row.get(name) and not has_cbor and (name != "metadata" or row[name][0] in "{["):
            try:
                row[name] = json_text.parse(row[name])
            except json_text.JsonError as error:
                raise InputError(
                    f"its {name} column is not JSON ({error}); export the bytes column too"
                ) from None
    yield from shapes.from_row(row, at)


class CsvRows:
    """Lines above the header are a title, and are passed over."""

    def __init__(self) -> None:
        self._header: tuple[str, list[str]] | None = None
        self._header_line = ""
        #: The lines of a row whose quotes are still open.
        self._held: list[str] = []
        self._place = ""
        self._doubted_time = False

    def feed(self, line: str, place: str) -> Iterator[Item]:
        if self._header is None:
            self._header = header_of(line)
            if self._header is None or self._header[1] is not _TABLE:
                self._header_line = line
                return
        delimiter, names = self._header
        is_open = line.count('"') % 2 == 1
        if self._held and not is_open and len(_cells(line, delimiter)) >= max(len(names), 2):
            yield from self.flush()  # A whole row: the one before it was cut, and must not swallow it.
        closes = is_open == bool(self._held)
        self._place = self._place if self._held else place
        self._held.append(line)
        if closes or len(self._held) > _LINES_IN_A_ROW:
            yield from self.flush()

    def flush(self) -> Iterator[Item]:
        text, self._held = "\n".join(self._held), []
        if not text or self._header is None or text == self._header_line or _DECORATION.fullmatch(text):
            return
        cells = _cells(text, self._header[0])
        if not cells:
            yield Notice(self._place, "the row is not CSV, or a cell is too long; export it again")
        elif any(cells):
            times = [cell for name, cell in zip(self._header[1], cells, strict=False) if name in TIME_NAMES]
            if not self._doubted_time and any(cell and time_of(cell) is None for cell in times):
                self._doubted_time = True
                message = (
                    "times in this form are ambiguous, and are left out; write them as 2024-03-01 10:00:00"
                )
                yield Notice(self._place, message, failed=False)
            yield from guarded(_row(self._header[1], cells, Record({}, self._place)), self._place)
