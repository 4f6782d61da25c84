"""CBOR items one after another, as in a node's chunk file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from cip83 import limits
from cip83.cardano import block
from cip83.cardano.transaction import may_hold_memo
from cip83.errors import Cip83Error, InputError
from cip83.formats import cbor
from cip83.sources import cbor_items
from cip83.sources.records import Batches, Item, Notice, Record, guarded
from cip83.sources.streams import STRIDE, pump


def _item(data: bytes, pos: int, place: str) -> tuple[Iterable[Item], int]:
    at = Record({}, place)
    if block.starts_block(data, pos):
        try:
            found, end = block.parse_block(data, pos)
        except InputError as error:  # A later era: we know where it ends, and nothing else.
            return [Notice(place, str(error))], cbor.skip(data, pos)
        return guarded(cbor_items.from_block(found, at), place), end
    end = cbor.skip(data, pos)
    if not cbor.ARRAY <= data[pos] >> 5 <= cbor.TAG:
        raise InputError(cbor_items.NOT_A_TRANSACTION)
    return guarded(cbor_items.from_item(data[pos:end], at), place), end


class _Parser:
    def __init__(self, name: str) -> None:
        self._name = name
        self._offset = 0
        #: After damage, only a block that ends where its header says can be told from noise.
        self._lost = False

    def __call__(self, data: bytes, final: bool) -> tuple[list[Item], int]:
        items: list[Item] = []
        pos = 0
        while (
            pos < len(data)
            and (final or pos < STRIDE)
            and (after := self._step(data, pos, final, items)) > pos
        ):
            pos = after
        self._offset += pos
        return items, pos

    def _step(self, data: bytes, pos: int, final: bool, items: list[Item]) -> int:
        """Read one item, and return the offset after it: `pos` itself if more data is needed."""
        if self._lost and not block.WRAPPED_START.match(data, pos):
            start = block.WRAPPED_START.search(data, pos)
            return start.start() if start else max(pos, len(data) - 4)
        end = block.claimed_end(data, pos) or 0
        # A block is judged together with the start of the next, unless it ends with the data.
        partial = end not in (0, len(data)) and len(data) < end + 5 <= pos + limits.CBOR_ITEM_BYTES
        if not final and (partial or (self._lost and not end and len(data) < pos + block.HEADER_BYTES)):
            return pos
        framed = end == len(data) or (
            0 < end < len(data) and block.WRAPPED_START.match(data, end) is not None
        )
        if self._lost and not framed:
            return pos + 1
        self._lost = False
        if framed and not may_hold_memo(data, pos, end):
            return end
        place = f"{self._name}, byte {self._offset + pos}" if self._offset + pos else self._name
        try:
            found, size = _item(data[pos:end], 0, place) if framed else _item(data, pos, place)
            items += found
            return pos + size if framed else size
        except Cip83Error as error:
            message = str(error)
            if isinstance(error, cbor.Truncated) and not final and not framed:
                if len(data) - pos <= limits.CBOR_ITEM_BYTES:
                    return pos
                message = f"a CBOR item is larger than the limit of {limits.CBOR_ITEM_BYTES:,} bytes"
        items.append(Notice(place, message))
        self._lost = not framed
        return end if framed else pos + 1


def read(chunks: Iterator[bytes], name: str) -> Batches:
    return pump(chunks, _Parser(name), b"")
