"""CBOR as hex: one item on each line, or wrapped over many.

A line of a wrapped item can be a whole item of a stranger's making. So a line counts by itself only where
it cannot be part of another: nothing is open before it, or it is wider than wrapping would leave it.
"""

from __future__ import annotations

import re

from cip83 import limits
from cip83.cardano import block_walk
from cip83.cardano.wanted import Wanted
from cip83.errors import Cip83Error
from cip83.formats import cbor
from cip83.formats.text import from_hex, hex_digits
from cip83.parsing.events import BlocksRead
from cip83.parsing.framing import cbor_items, lines
from cip83.parsing.framing.window import Frame, Frames, Window
from cip83.parsing.records import Notice

#: How a block, a transaction, auxiliary data or a memo begins, which a wrapped line seldom does by chance.
START = re.compile(
    r"(?i)(d818(59....|5a.{8}))?(820[0-8](8[2-5]|9f)[89]|8[245]828[acf]|8[34][ab].00|8[34]b[8f])"
    r"|d90103|(82)?a.1902a2"
)
#: Tools wrap hex between these widths. A shorter line counts as the narrowest, which bounds their number.
_NARROWEST, _WIDEST = 32, 160
_TOO_LONG = (
    f"wrapped hex is longer than the limit of {limits.ROW_CHARS:,} digits "
    f"or {limits.ROW_CHARS // _NARROWEST:,} lines; put each item on one line"
)


def _whole(digits: str) -> bytes | None:
    data = from_hex(digits)
    try:
        return data if data and cbor.skip(data) == len(data) else None
    except Cip83Error:
        return None


class _Reader:
    def __init__(self, wanted: Wanted | None) -> None:
        self._wanted = wanted
        #: The lines of an item that has not ended, and the place of the first.
        self._open: list[str] = []
        self._place = ""
        self._size = 0
        #: An item has come on one line, and none has come wrapped.
        self._one_a_line = False
        #: A line was lost, so a narrow line after it may be from the middle of an item.
        self._lost = False

    def _stands_alone(self, digits: str) -> bool:
        if not self._open:
            return not self._lost or len(digits) > _WIDEST
        # The last part of a wrapped transaction is its auxiliary data, which is whole by itself.
        if _whole("".join(self._open) + digits):
            return False
        return self._one_a_line or len(digits) > min(_WIDEST, max(map(len, self._open)))

    def line(self, text: str, place: str) -> Frames:
        digits = hex_digits(text.strip().strip('"'))
        if digits is None:
            yield from self.close()
            yield Notice(place, "this line is not hex, as the others are; remove it")
            self._lost = not self._one_a_line
        elif START.match(digits) and (data := _whole(digits)) and self._stands_alone(digits):
            yield from self.close()
            self._one_a_line, self._lost = True, False
            yield Frame([data], [place])
            if block_walk.starts_block(data):
                yield BlocksRead.between(data, 0, len(data))
        else:
            self._place = self._place if self._open else place
            self._open.append(digits)
            self._size += max(len(digits), _NARROWEST)
            if self._size > limits.ROW_CHARS:
                self._open, self._size, self._lost = [], 0, True
                yield Notice(self._place, _TOO_LONG)

    def close(self) -> Frames:
        digits, self._open, self._size = "".join(self._open), [], 0
        if digits and self._lost:
            yield Notice(self._place, "wrapped hex cannot be read after a bad line; mend that line")
        elif len(digits) % 2:
            yield Notice(self._place, "the hex has an odd number of digits; get a complete copy")
        elif digits:
            yield from cbor_items.read(Window(iter([bytes.fromhex(digits)]), b""), self._place, self._wanted)


def read(window: Window[str], name: str, wanted: Wanted | None) -> Frames:
    reader = _Reader(wanted)
    for found in lines.read(window, name):
        if not isinstance(found, lines.Lines):
            yield found
            continue
        for number, text in enumerate(found.texts, found.first):
            if text.strip():
                yield from reader.line(text.lstrip("\ufeff"), f"{name}, line {number}")
    yield from reader.close()
