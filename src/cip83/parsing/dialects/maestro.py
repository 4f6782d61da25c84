"""Maestro's /transactions/{hash}. Its /cbor is hex under `data`, which any wrapper may hold."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cip83.parsing.dialects import labels
from cip83.parsing.dialects.fields import BlockHash, Height, Slot, Time, TxHash, TxIndex, Validity
from cip83.parsing.dialects.rows import Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader


class Transaction(Row):
    tx_hash: TxHash
    scripts_successful: Validity
    block_hash: BlockHash = None
    block_height: Height = None
    block_absolute_slot: Slot = None
    block_timestamp: Time = None
    block_tx_index: TxIndex = None
    metadata: Any = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        return labels.no_schema(labels.by_label({} if self.metadata is None else self.metadata), record)


ROWS = (Transaction,)
