"""CBOR as hex: one item on each line, or wrapped over many."""

from __future__ import annotations

import re
from collections.abc import Iterator

from cip83 import limits
from cip83.errors import Cip83Error
from cip83.formats import cbor
from cip83.formats.text import from_hex, hex_digits
from cip83.sources import cbor_items, cbor_stream
from cip83.sources.records import Item, Notice, Record, guarded

#: How a block, a transaction, auxiliary data or a memo begins, which a wrapped line seldom does by chance.
START = re.compile(r"(?i)820[0-7]8[3-5]8|8[45]828[af]|8[34][ab].00|8[34]b[8f]|d90103|(82)?a.1902a2")
#: No tool wraps hex closer. A shorter line counts as this long, which bounds the number of lines.
_NARROWEST = 32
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


class HexLines:
    def __init__(self) -> None:
        self._held: list[str] = []
        self._size = 0
        self._place = ""

    def feed(self, line: str, place: str) -> Iterator[Item]:
        digits = hex_digits(line.strip().strip('"'))
        if digits is None:
            yield from self.flush()
            yield Notice(place, "this line is not hex, as the others are; remove it")
            return
        if START.match(digits) and (data := _whole(digits)):
            # It may also be the end of a wrapped transaction, whose last part is its auxiliary data.
            if not self._held or not _whole("".join(self._held) + digits):
                yield from self.flush()
                yield from guarded(cbor_items.from_item(data, Record({}, place)), place)
                return
            self._held.append(digits)
            yield from self.flush()
            return
        self._place = self._place if self._held else place
        self._held.append(digits)
        self._size += max(len(digits), _NARROWEST)
        if self._size > limits.ROW_CHARS:
            self._held, self._size = [], 0
            yield Notice(self._place, _TOO_LONG)

    def flush(self) -> Iterator[Item]:
        digits, self._held, self._size = "".join(self._held), [], 0
        if len(digits) % 2:
            yield Notice(self._place, "the hex has an odd number of digits; get a complete copy")
        elif digits:
            for batch in cbor_stream.read(iter([bytes.fromhex(digits)]), self._place):
                yield from batch
