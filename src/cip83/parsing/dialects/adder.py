"""Adder's events. Older versions call them chainsync.*, and newer ones input.*."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cip83.errors import InputError
from cip83.formats.text import quote
from cip83.parsing.dialects import labels, ledger
from cip83.parsing.dialects.fields import BlockHash, Height, Slot, TxId, TxIndex
from cip83.parsing.dialects.rows import Part, Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader


class Context(Part):
    blockNumber: Height = None
    slotNumber: Slot = None
    transactionHash: TxId = None
    transactionIdx: TxIndex = None


class Transaction(Row):
    SIGNS = ({"blockHash"}, {"inputs"}, {"transactionCbor"}, {"metadata"})

    blockHash: BlockHash = None
    transactionCbor: str | None = None
    #: Left out where there is none. Its form has changed with each version of Adder's CBOR library.
    metadata: Any = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        held = self.metadata
        if digits := self.transactionCbor or (isinstance(held, dict) and held.get("cbor")):
            return ledger.from_hex_field(str(digits), record)
        if held is None:
            return [record]
        if not labels.is_label_map(held):
            raise InputError(
                "this form of Adder's metadata is not read; run it with --input-chainsync-include-cbor"
            )
        return labels.no_schema(labels.by_label(held), record)


class Block(Row):
    """Without its CBOR, its transactions come only in the events that follow."""

    blockHash: BlockHash
    blockCbor: str | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        return ledger.from_hex_field(self.blockCbor, record) if self.blockCbor else [record]


class Event(Row):
    CHILDREN = ("payload",)

    type: str
    payload: dict[str, Any]
    context: Context | None = None
    #: When Adder saw it, which is not the block's time.
    timestamp: Any = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        source, _, kind = self.type.partition(".")
        if self.context:
            self.context.locate(record)
        if kind == "rollback":
            return reader.rollback(record, self.payload.get("slotNumber"))
        if kind == "governance" or kind.startswith("drep"):
            return [record]
        if kind not in ("transaction", "block"):
            raise InputError(f"an event of type {quote(self.type)} is not one of Adder's that cip83 knows")
        if source == "mempool":
            record.tx_index = None  # Adder writes 0 for what it does not know.
            labels.mark_not_on_chain(record, labels.IN_MEMPOOL)
        items = reader.inner(self.payload, record, (Transaction if kind == "transaction" else Block,))
        return reader.without_repeats(items, kind)


ROWS = (Event,)
