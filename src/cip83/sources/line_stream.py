"""Text a line at a time, for the formats that are made of lines."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Protocol

from cip83 import limits
from cip83.formats.text import split_lines
from cip83.sources.records import Batches, Item, Notice
from cip83.sources.streams import pump


class LineParser(Protocol):
    def feed(self, line: str, place: str) -> Iterable[Item]: ...

    def flush(self) -> Iterable[Item]:
        """Whatever is still held when input ends."""


class _Splitter:
    def __init__(self, parser: LineParser, name: str) -> None:
        self._parser = parser
        self._name = name
        self._line = 0
        self._in_long_line = False

    def __call__(self, text: str, final: bool) -> tuple[list[Item], int]:
        # A CR at the very end may be half of a CRLF.
        end = len(text) if final else max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        items: list[Item] = []
        for line in split_lines(text[:end]):
            self._line += 1
            if not self._in_long_line and line.strip():
                items += self._parser.feed(line.lstrip("\ufeff"), f"{self._name}, line {self._line}")
            self._in_long_line = False
        if len(text) - end > limits.ROW_CHARS:
            if not self._in_long_line:
                message = f"the line is longer than the limit of {limits.ROW_CHARS:,} characters"
                items.append(Notice(f"{self._name}, line {self._line + 1}", message))
            end, self._in_long_line = len(text), True
        if final:
            items += self._parser.flush()
        return items, end


def read(chunks: Iterator[str], name: str, parser: LineParser) -> Batches:
    return pump(chunks, _Splitter(parser, name), "")
