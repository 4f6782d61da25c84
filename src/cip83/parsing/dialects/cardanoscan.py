"""Cardanoscan's /transaction and /transaction/list."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cip83.parsing.dialects import labels
from cip83.parsing.dialects.fields import BlockHash, Height, Slot, Time, TxId, Validity
from cip83.parsing.dialects.rows import Part, Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader


class MetaDatum(Part):
    label: str | int
    #: JSON, as text.
    value: str


class Metadata(Part):
    data: list[MetaDatum]


class Transaction(Row):
    # Ledger Live passes these rows on without the block's hash.
    SIGNS = ({"hash", "fees", "blockHash"}, {"hash", "fees", "blockHeight"})

    hash: TxId
    fees: Any
    blockHash: BlockHash = None
    blockHeight: Height = None
    #: Counted from the start of its epoch, where `absSlot` is there too.
    slot: Slot = None
    absSlot: Slot = None
    timestamp: Time = None
    status: Validity = None
    metadata: Metadata | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        held = self.metadata.data if self.metadata else []
        memos = [
            (entry.label, labels.parsed(entry.value, "the value of label 674"))
            for entry in held
            if labels.names_memo(entry.label)
        ]
        return labels.no_schema(labels.entries(memos), record)


ROWS = (Transaction,)
