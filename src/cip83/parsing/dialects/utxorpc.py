"""UTxO RPC as protobuf's JSON, which leaves out whatever is false or empty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cip83.cardano import metadata
from cip83.parsing.dialects import labels
from cip83.parsing.dialects.fields import BlockHash, Height, Slot, TxId, number_of
from cip83.parsing.dialects.rows import Part, Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader


class Entry(Part, forbid_unknown_fields=True):
    value: Any
    label: int | str = 0


class Auxiliary(Part):
    metadata: tuple[Entry, ...] = ()


class Transaction(Row):
    SIGNS = ({"auxiliary"}, {"hash", "inputs"})

    hash: TxId = None
    inputs: list[Any] | None = None
    successful: bool | None = None
    auxiliary: Auxiliary | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        record.scripts_failed = self.successful is False or (self.inputs is not None and not self.successful)
        held = self.auxiliary.metadata if self.auxiliary else ()
        record.labels = labels.entries([(entry.label, entry.value) for entry in held])
        record.notation = metadata.from_utxorpc
        return [record]


class Header(Part):
    slot: Slot = None
    height: Height = None
    hash: BlockHash = None


class Body(Part, forbid_unknown_fields=True):
    tx: tuple[Any, ...] = ()


class Block(Row):
    CHILDREN = ("body",)

    header: Header
    body: Body
    #: In milliseconds.
    timestamp: Any = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        self.header.locate(record)
        if milliseconds := number_of(self.timestamp):
            record.time = milliseconds // 1_000
        return reader.each(self.body.tx, record, (Transaction,), is_block=True)


ROWS = (Block, Transaction)
