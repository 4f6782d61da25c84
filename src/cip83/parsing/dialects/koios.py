"""Koios."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from msgspec import UNSET

from cip83.cardano.metadata import LABEL
from cip83.formats.cbor import Pairs
from cip83.parsing.dialects import blockfrost, cardano_cli, dbsync, labels, ledger
from cip83.parsing.dialects.fields import BlockHash, Height, Slot, Time, TxHash, TxId, Validity
from cip83.parsing.dialects.rows import Row
from cip83.parsing.records import Item, Notice, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader

_NOT_ASKED = (
    "tx_info gives null for metadata unless it is asked for; if this reply was made without "
    '"_metadata": true, its memos are missing, so fetch it again'
)


class Transaction(Row):
    """/tx_cbor, /tx_metadata and /tx_info."""

    SIGNS = ({"metadata"}, {"cbor"})

    id: TxId = None
    hash: TxId = None
    tx_hash: TxHash = None
    block_hash: BlockHash = None
    block_height: Height = None
    absolute_slot: Slot = None
    tx_timestamp: Time = None
    valid_contract: Validity = None
    cbor: str | None = None
    #: A map of labels. Before version 1 it was a list of {key, json}.
    metadata: Any = UNSET
    #: Only /tx_info has it.
    fee: Any = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        held = self.metadata
        if isinstance(digits := self.cbor or held, str):
            return ledger.from_hex_field(digits, record)
        if held is UNSET:
            return [
                Notice(
                    record.place, "the provider had no CBOR for this transaction; ask for its metadata", False
                )
            ]
        if held is None or held == []:
            is_tx_info = self.fee is not None and self.tx_hash is not None
            return [record, *reader.warn_once(record, _NOT_ASKED)] if is_tx_info else [record]
        if isinstance(held, list):
            entries = [entry for entry in held if entry != {"key": None, "json": None}]
            return [record, *reader.inner(entries, record, (dbsync.Metadata, blockfrost.Label))]
        is_wrapper = record.tx_hash is None and isinstance(
            held, dict | Pairs
        )  # A user's own, and no provider's.
        if is_wrapper and cardano_cli.is_metadata([key for key, _ in held.items()]):
            return cardano_cli.read_metadata(held, record)
        if isinstance(held, dict) and "msg" in held and "674" not in held:
            return labels.no_schema({LABEL: held}, record)
        return labels.no_schema(labels.by_label(held), record)


class Listed(Row, forbid_unknown_fields=True):
    """/address_txs, /account_txs and /tx_by_metalabel."""

    tx_hash: TxHash
    block_height: Height = None
    block_hash: BlockHash = None
    block_time: Time = None
    tx_timestamp: Time = None
    absolute_slot: Slot = None
    epoch_no: int | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        return reader.warn_once(record, blockfrost.NO_METADATA)


ROWS = (Transaction, Listed)
