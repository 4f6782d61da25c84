"""The table on a terminal: fitted to its width, with the status in colour.

Every line that a memo's text is on begins with a bar of ours, or lies in the memo's own column. So no text
can pass for a row or a remark, however it wraps.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import regex

from cip83.formats.text import escape, escape_lines
from cip83.pipeline.results import Result
from cip83.sinks import amounts
from cip83.sinks.reports import Format, Layout, wrong_kind
from cip83.sinks.reports.table import remarks_on, status_of

#: A memo goes beside the other columns only if a whole line of 64 letters then fits.
_MEMO_WIDTH = 64
_BAR = "  | "
_RED, _GREEN, _YELLOW, _CYAN = 31, 32, 33, 36
_COLOURS = {
    "decrypted": _GREEN,
    "locked": _YELLOW,
    "unsupported": _YELLOW,
    "invalid": _RED,
    "rolled back": _RED,
    "no-memo": _CYAN,
}


class _Column(NamedTuple):
    title: str
    width: int


_STATUS, _MODE = _Column("STATUS", 11), _Column("MODE", 10)
_DATE, _SHORT_DATE, _ADA = _Column("DATE (UTC)", 19), _Column("DATE (UTC)", 16), _Column("ADA", 13)


def _width_of_cluster(cluster: str) -> int:
    if "\ufe0f" in cluster or "\U0001f1e6" <= cluster[0] <= "\U0001f1ff":  # An emoji, or a flag.
        return 2 * (1 + cluster.count("\u200d"))
    # Terminals differ on whether they join the parts of an emoji, so each part is counted.
    return sum(
        2
        if unicodedata.east_asian_width(char) in "WF"
        else unicodedata.category(char) not in ("Mn", "Me", "Cf")
        for char in cluster
    )


def width_of(text: str) -> int:
    return len(text) if text.isascii() else sum(map(_width_of_cluster, regex.findall(r"\X", text)))


def wrapped(text: str, width: int) -> list[str]:
    """Broken after a space where there is one, and never inside a character."""
    if width_of(text) <= width:
        return [text]
    lines, line, used = [], "", 0
    for cluster in regex.findall(r"\X", text):
        size = _width_of_cluster(cluster)
        if line and used + size > width:
            head, space, rest = line.rpartition(" ")
            done, line = (
                (head + space, rest) if head.strip() and width_of(rest) + size <= width else (line, "")
            )
            lines.append(done)
            used = width_of(line)
        line, used = line + cluster, used + size
    return [*lines, line]


def _length(columns: list[_Column]) -> int:
    return sum(column.width + 2 for column in columns)


def _choices(layout: Layout) -> list[list[_Column]]:
    """From the fullest to the leanest."""
    ada = [_ADA] * bool(layout.addresses)
    whole, short = _Column("TRANSACTION", 64), _Column("TRANSACTION", 12)
    return [
        [whole, _STATUS, _MODE, *[_DATE] * layout.dates, *ada],
        [short, _STATUS, _MODE, *[_DATE] * layout.dates, *ada],
        [short, _STATUS, *[_SHORT_DATE] * layout.dates, *ada],
        [short, _STATUS, *ada],
    ]


class Screen(Format):
    def __init__(self, layout: Layout, width: int, colour: bool) -> None:
        self._tokens, self._width, self._colour = layout.tokens, max(width, 20), colour
        choices = _choices(layout)
        beside = [columns for columns in choices[:2] if _length(columns) + _MEMO_WIDTH <= width]
        above = [columns for columns in choices if _length(columns) - 2 <= width]
        self._memo_is_beside = bool(beside)
        self._columns = (beside or above or choices[-1:])[0]

    def _lead(self, cells: dict[str, str]) -> str:
        texts = []
        for title, width in self._columns:
            cell = cells[title]
            text = f"{cell:>{width}}" if title == _ADA.title else f"{cell:{width}.{width}}"
            colour = _COLOURS.get(cell) if title == _STATUS.title and self._colour else None
            texts.append(f"\x1b[{colour}m{text}\x1b[0m" if colour else text)
        return "  ".join(texts)

    def begin(self) -> bytes:
        header = self._lead({column.title: column.title for column in self._columns})
        return f"{header}  MEMO\n".encode() if self._memo_is_beside else f"{header.rstrip()}\n".encode()

    def _row(self, result: Result) -> list[str]:
        lead = self._lead(
            {
                "TRANSACTION": _ascii(result.tx_hash or "-"),
                _STATUS.title: status_of(result),
                _MODE.title: _ascii(result.mode or "-"),
                _DATE.title: amounts.date_of(result) or "-",
                _ADA.title: amounts.signed_ada_of(result) or "-",
            }
        )
        indent = " " * _length(self._columns) if self._memo_is_beside else _BAR
        memo = [
            part
            for line in escape_lines(result.lines or [])
            for part in wrapped(line, self._width - len(indent))
        ]
        if self._memo_is_beside and memo:
            lead += f"  {memo.pop(0)}"
        return [lead, *(indent + line for line in memo)]

    def _remarks(self, result: Result) -> list[str]:
        return [
            ("    " if number else "  ") + part
            for remark in remarks_on(result, self._tokens)
            for number, part in enumerate(wrapped(remark, self._width - 4))
        ]

    def rows(self, results: Sequence[Result]) -> bytes:
        lines = (line for result in results for line in (*self._row(result), *self._remarks(result)))
        return "".join(f"{line.rstrip(' ')}\n" for line in lines).encode()

    def resume(self, old: BinaryIO) -> tuple[int, bytes]:
        raise wrong_kind()


def _ascii(text: str) -> str:
    """For a cell of fixed width, which a stranger may have filled."""
    return escape(text).encode("ascii", "replace").decode()
