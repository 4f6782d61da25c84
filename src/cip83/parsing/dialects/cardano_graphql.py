"""cardano-graphql's `transactions`. A query chooses its fields, so only `metadata` is sure to be there."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cip83.parsing.dialects import labels
from cip83.parsing.dialects.fields import BlockHash, Height, Slot, Time, TxId, TxIndex, Validity
from cip83.parsing.dialects.rows import Part, Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader


class TransactionMetadata(Part):
    key: str | int
    value: Any


class Block(Part):
    hash: BlockHash = None
    number: Height = None
    slotNo: Slot = None


class Transaction(Row):
    SIGNS = ({"hash", "metadata"}, {"includedAt", "metadata"})

    metadata: list[TransactionMetadata]
    hash: TxId = None
    includedAt: Time = None
    validContract: Validity = None
    blockIndex: TxIndex = None
    block: Block | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.block:
            self.block.locate(record)
        return labels.no_schema(labels.entries([(entry.key, entry.value) for entry in self.metadata]), record)


ROWS = (Transaction,)
