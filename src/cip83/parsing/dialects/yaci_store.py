"""Yaci Store's TxMetadataLabel, in its table and its events. Its API's other rows are as Blockfrost's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from msgspec import UNSET

from cip83.cardano.metadata import LABEL
from cip83.parsing.dialects import labels, ledger
from cip83.parsing.dialects.fields import Height, Slot, Time, TxHash
from cip83.parsing.dialects.rows import Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader


class TxMetadataLabel(Row):
    label: Any
    #: JSON as text. The API parses it, and gives it again as `json_metadata`.
    body: Any
    json_metadata: Any = UNSET
    #: {label: value}
    cbor: str | None = None
    slot: Slot = None
    #: The API's names, and then the events'.
    tx_hash: TxHash = None
    block_number: Height = None
    block_time: Time = None
    txHash: TxHash = None
    blockNumber: Height = None
    blockTime: Time = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if not labels.names_memo(self.label):
            return [record]
        if self.cbor:
            return ledger.from_label_field(self.cbor, record)
        value = self.json_metadata
        if value is UNSET:
            value = labels.parsed(self.body, "its body") if isinstance(self.body, str) else self.body
        return labels.no_schema({LABEL: value}, record)


ROWS = (TxMetadataLabel,)
