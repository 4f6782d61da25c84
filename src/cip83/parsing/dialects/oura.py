"""Oura's events: those of version 2, and those of version 1, which version 2 can also wrap."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from msgspec import UNSET

from cip83.errors import InputError
from cip83.parsing.dialects import labels, ledger
from cip83.parsing.dialects.fields import BlockHash, Height, Slot, Time, TxHash, TxId, TxIndex
from cip83.parsing.dialects.rows import Part, Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader

#: The events of version 1 that never hold a label.
_OTHER_EVENTS = (
    *("tx_input", "tx_output", "output_asset", "mint", "collateral", "cip25_asset", "cip15_asset"),
    *("v_key_witness", "vkey_witness", "native_witness", "plutus_witness", "plutus_redeemer", "plutus_datum"),
    *("native_script", "plutus_script", "stake_registration", "stake_deregistration", "stake_delegation"),
    *("pool_registration", "pool_retirement", "genesis_key_delegation", "move_instantaneous_rewards_cert"),
    *("reg_cert", "un_reg_cert", "vote_deleg", "stake_vote_deleg", "stake_reg_deleg", "vote_reg_deleg"),
    *("stake_vote_reg_deleg", "auth_committee_hot", "resign_committee_cold"),
    *("reg_d_rep_cert", "un_reg_d_rep_cert", "update_d_rep_cert"),
)


class Point(Part):
    slot: Slot
    hash: BlockHash = None


class Event(Row):
    CHILDREN = ("record",)

    event: Literal["apply", "undo", "reset"]
    point: Point | str
    record: Any = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if isinstance(self.point, Point):
            self.point.locate(record)
        is_first, reader.has_read_events = not reader.has_read_events, True
        if self.event == "reset":
            # Every run opens with a reset to where it starts, which takes nothing back.
            return [] if is_first else reader.rollback(record, record.slot)
        if self.record is None:
            raise InputError("the event has no record; export it again")
        record.rolled_back = self.event == "undo"
        return reader.inner(self.record, record)


class Hex(Row):
    """A block or a transaction."""

    hex: str

    def read(self, record: Record, reader: Reader) -> list[Item]:
        return ledger.from_hex_field(self.hex, record)


class MetadataRecord(Row):
    SIGNS = tuple(
        {"label", name} for name in ("map_json", "array_json", "int_scalar", "text_scalar", "bytes_hex")
    )

    label: Any
    map_json: Any = UNSET
    array_json: Any = UNSET
    int_scalar: Any = UNSET
    text_scalar: Any = UNSET
    bytes_hex: Any = UNSET

    def read(self, record: Record, reader: Reader) -> list[Item]:
        forms = (self.map_json, self.array_json, self.int_scalar, self.text_scalar, self.bytes_hex)
        value = next(form for form in forms if form is not UNSET)
        return labels.no_schema(labels.entries([(self.label, value)]), record)


class TransactionRecord(Row):
    """Without `include_transaction_details` its metadata is null, and comes in the events that follow."""

    SIGNS = ({"hash"}, {"metadata"})
    CHILDREN = ("metadata",)

    hash: TxId = None
    metadata: list[Any] | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        return [record, *reader.inner(self.metadata or [], record, (MetadataRecord,))]


class BlockRecord(Row):
    CHILDREN = ("transactions", "cbor_hex")

    hash: BlockHash
    slot: Slot = None
    number: Height = None
    cbor_hex: str | None = None
    transactions: list[Any] | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.cbor_hex:
            return ledger.from_hex_field(self.cbor_hex, record)
        return [record, *reader.each(self.transactions or [], record, (TransactionRecord,), is_block=True)]


class Context(Part):
    block_hash: BlockHash = None
    block_number: Height = None
    slot: Slot = None
    timestamp: Time = None
    tx_hash: TxHash = None
    tx_idx: TxIndex = None


_RECORDS: dict[str, type[Row]] = {
    "metadata": MetadataRecord,
    "transaction": TransactionRecord,
    "transaction_end": TransactionRecord,
    "block": BlockRecord,
    "block_end": BlockRecord,
}


class Version1Event(Row):
    SIGNS = tuple({"context", name} for name in (*_RECORDS, "roll_back", *_OTHER_EVENTS))
    CHILDREN = tuple(_RECORDS)

    context: Context
    metadata: Any = UNSET
    transaction: Any = UNSET
    transaction_end: Any = UNSET
    block: Any = UNSET
    block_end: Any = UNSET
    roll_back: dict[str, Any] | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        self.context.locate(record)
        if self.roll_back is not None:
            return reader.rollback(record, self.roll_back.get("block_slot"))
        items: list[Item] = [record]
        for name, kind in _RECORDS.items():
            if (held := getattr(self, name)) is not UNSET:
                items += reader.without_repeats(reader.inner(held, record, (kind,)), name)
        return items


ROWS = (Event, Version1Event, Hex, MetadataRecord)
