"""JSON documents, JSON Lines and arrays of any length, a row at a time."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from typing import Any

import msgspec

from cip83 import limits
from cip83.formats import json_text
from cip83.formats.json_text import JsonError
from cip83.formats.text import scrub
from cip83.sources import shapes, usual_rows
from cip83.sources.records import Batches, Item, Notice
from cip83.sources.streams import STRIDE, pump

_decode = msgspec.json.Decoder().decode
_encode = msgspec.json.Encoder().encode
_GAP = re.compile(r"[\s,\ufeff\x1e\x1a]*")
#: Where reading goes on after a bad row: at a new line, and in an array also at what opens a known row.
_NEXT_LINE = re.compile(r'(?<=[\r\n])(?:[{\[]|[ \t,]{1,16}\{")')
_NEXT_ROW = re.compile(
    _NEXT_LINE.pattern + r'|\{\s{0,64}"(?:tx_hash|id|label|json_metadata|cbor_metadata|jsonrpc|event|hash)"'
)
_TAIL = 100


def _quick_rows(text: str) -> list[Any] | None:
    """One value for each line, or None where the careful parser might see anything else.

    msgspec keeps the last of two equal keys without a word. Writing the values back shows that: a lost key
    takes its quotes with it, and only the escape \\u0022 could make up for them.
    """
    try:
        rows = list(map(_decode, text.split("\n")))
        if _encode(rows).count(b'"') == text.count('"') and "\\u0022" not in text:
            return rows
    except (msgspec.MsgspecError, ValueError, RecursionError):
        pass
    return None


class _Parser:
    def __init__(self, name: str) -> None:
        self._name = name
        self._line = 1
        #: The number of the next element, inside a top-level array.
        self._element: int | None = None
        self._lost = False

    def _place(self) -> str:
        return f"{self._name}, line {self._line}" + (f", item {self._element}" if self._element else "")

    def _way_back(self) -> re.Pattern[str]:
        return _NEXT_ROW if self._element else _NEXT_LINE

    def __call__(self, text: str, final: bool) -> tuple[list[Item], int]:
        items: list[Item] = []
        pos = 0
        start = 1 if text.startswith("\n") else 0
        end = text.rfind("\n", 0, STRIDE)
        if end > start and not self._element and not self._lost and (rows := _quick_rows(text[start:end])):
            items = usual_rows.from_lines(rows, f"{self._name}, line ", self._line + start)
            self._line += start + len(rows)
            pos = end + 1
        while (final or pos < STRIDE) and (after := self._step(text, pos, final, items)) > pos:
            self._line += text.count("\n", pos, after)
            pos = after
        if final and self._element:
            items.append(Notice(self._place(), "the JSON array is never closed; get a complete copy"))
        return items, pos

    def _step(self, text: str, pos: int, final: bool, items: list[Item]) -> int:
        """Read one thing, and return the offset after it: `pos` itself if more text is needed."""
        if self._lost:
            found = self._way_back().search(text, pos)
            if found is None:
                return max(pos, len(text) - _TAIL)
            self._lost = False
            if found.start() > pos:
                return found.start()
        if (gap := _GAP.match(text, pos)) and (gap.end() > pos or pos == len(text)):
            return gap.end()
        if text[pos] == ("]" if self._element else "["):
            self._element = None if self._element else 1
            return pos + 1
        try:
            value, end = json_text.parse_at(text, pos)
            items += shapes.from_value(value, self._place())
        except JsonError as error:
            too_long = len(text) - pos > limits.ROW_CHARS
            if error.cut and not final and not too_long:
                return pos
            reason = f"the row is longer than the limit of {limits.ROW_CHARS:,} characters"
            if not (error.cut and too_long):
                line = self._line + text.count("\n", pos, error.pos)
                reason = f"this is not valid JSON ({error}, on line {line}); mend it, or get a complete copy"
                if scrub(row := text[pos : error.pos + 1]) != row:
                    reason = "this is not UTF-8, which JSON must be; save it as UTF-8"
            items.append(Notice(self._place(), reason))
            # A cut row can swallow the next one as its value, so look back two rows from the error.
            passed = deque(self._way_back().finditer(text, pos + 1, error.pos + 1), maxlen=2)
            end, self._lost = (passed[0].start(), False) if passed else (max(error.pos, pos + 1), True)
        if self._element:
            self._element += 1
        return end


def read(chunks: Iterator[str], name: str) -> Batches:
    return pump(chunks, _Parser(name), "")
