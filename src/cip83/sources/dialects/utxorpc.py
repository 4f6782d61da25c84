"""UTxO RPC as protobuf's JSON, which leaves out whatever is false or empty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cip83.cardano import metadata
from cip83.sources.dialects import labels
from cip83.sources.dialects.facts import BlockHash, Height, Slot, TxId, number_of
from cip83.sources.dialects.rows import Part, Row
from cip83.sources.records import Item, Record

if TYPE_CHECKING:
    from cip83.sources.dialects.reader import Reader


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

    def read(self, at: Record, reader: Reader) -> list[Item]:
        at.scripts_failed = self.successful is False or (self.inputs is not None and not self.successful)
        held = self.auxiliary.metadata if self.auxiliary else ()
        at.labels = labels.entries([(entry.label, entry.value) for entry in held])
        at.notation = metadata.from_utxorpc
        return [at]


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

    def read(self, at: Record, reader: Reader) -> list[Item]:
        self.header.locate(at)
        if milliseconds := number_of(self.timestamp):
            at.time = milliseconds // 1_000
        return reader.inner(self.body.tx, at, (Transaction,))


ROWS = (Block, Transaction)
