"""Text a line at a time, for the framings that are made of lines."""

from __future__ import annotations

from collections.abc import Iterator

import msgspec

from cip83 import limits
from cip83.formats.text import split_lines
from cip83.parsing.events import Flush
from cip83.parsing.framing.window import STRIDE, Window
from cip83.parsing.records import Notice


class Lines(msgspec.Struct, frozen=True):
    #: The number of the first one.
    first: int
    texts: list[str]
    #: False for a last line with no line end, which may have been cut.
    closed: bool = True


def _end_of_lines(window: Window[str]) -> int:
    """Where a stride of whole lines ends, or the one line that is longer; 0 if no line is whole yet."""
    data, reach = window.data, STRIDE
    while True:
        # A CR at the very end may be half of a CRLF.
        stop = min(window.pos + reach, len(data))
        last = max(data.rfind("\n", window.pos, stop), data.rfind("\r", window.pos, stop - 1))
        if last >= 0 or stop == len(data):
            return last + 1
        reach *= 2


def read(window: Window[str], name: str, number: int = 1) -> Iterator[Lines | Notice | Flush]:
    too_long = False
    while window.held or not window.ended:
        end = _end_of_lines(window) if window.held else 0
        if end or window.ended:
            text = window.data[window.pos : end or None]
            window.pos += len(text)
            texts = split_lines(text)
            yield Lines(number + too_long, texts[too_long:], text.endswith(("\n", "\r")))
            number, too_long = number + len(texts), False
            continue
        if window.held > limits.ROW_CHARS:
            if not too_long:
                message = f"the line is longer than the limit of {limits.ROW_CHARS:,} characters"
                yield Notice(f"{name}, line {number}", message)
            window.pos, too_long = len(window.data), True
        yield from window.grow()
