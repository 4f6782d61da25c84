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
from cip83.sources.streams import pump


def _item(data: bytes, pos: int, place: str) -> tuple[Iterable[Item], int]:
    at = Record({}, place)
    if block.starts_block(data, pos):
        try:
            found, end = block.parse_block(data, pos)
        except InputError as error:  # A later era: we know where it ends, and nothing else.
            return [Notice(place, str(error))], cbor.skip(data, pos)
        return guarded(cbor_items.from_block(found, at), place), end
    end = cbor.skip(data, pos)
    return list(cbor_items.from_item(data[pos:end], at)), end


class _Parser:
    def __init__(self, name: str) -> None:
        self._name = name
        self._offset = 0
        self._lost = False

    def __call__(self, data: bytes, final: bool) -> tuple[list[Item], int]:
        items: list[Item] = []
        pos = 0
        while pos < len(data):
            if self._lost:  # After damage, only the start of a block can be told from noise.
                start = block.WRAPPED_START.search(data, pos)
                if start is None:
                    pos = max(pos, len(data) - 4)
                    break
                pos, self._lost = start.start(), False
            offset = self._offset + pos
            place = f"{self._name}, byte {offset}" if offset else self._name
            try:
                if end := block.claimed_end(data, pos):
                    # The size is believed only if another block starts where it says.
                    if (
                        end < len(data)
                        and block.WRAPPED_START.match(data, end)
                        and not may_hold_memo(data, pos, end)
                    ):
                        pos = end
                        continue
                    if len(data) < end <= pos + limits.CBOR_ITEM_BYTES and not final:
                        break
                found, pos = _item(data, pos, place)
                items += found
            except Cip83Error as error:
                message = str(error)
                if isinstance(error, cbor.Truncated) and not final:
                    if len(data) - pos <= limits.CBOR_ITEM_BYTES:
                        break
                    message = f"a CBOR item is larger than the limit of {limits.CBOR_ITEM_BYTES:,} bytes"
                items.append(Notice(place, message))
                pos, self._lost = pos + 1, True
        self._offset += pos
        return items, pos


def read(chunks: Iterator[bytes], name: str) -> Batches:
    return pump(chunks, _Parser(name), b"")
