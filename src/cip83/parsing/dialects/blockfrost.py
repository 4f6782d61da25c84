"""Blockfrost, and the servers that copy its API."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cip83.cardano import metadata
from cip83.cardano.metadata import LABEL
from cip83.errors import Cip83Error
from cip83.formats.cbor import Pairs
from cip83.parsing.dialects import labels, ledger
from cip83.parsing.dialects.fields import Height, Time, TxHash, TxId
from cip83.parsing.dialects.rows import Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader

NO_METADATA = "these rows only list transactions, and do not hold their metadata; fetch that by their ids"


def _is_wrapped(value: Any, label: int | None) -> bool:
    """Whether decoded CBOR is Blockfrost's {label: value}. Dingo gives the value alone."""
    if not isinstance(value, dict | Pairs):
        return False
    keys = [key for key, _ in value.items()]
    return {*map(type, keys)} == {int} and (label is None or label in keys)


class Label(Row):
    """/txs/{hash}/metadata and /metadata/txs/labels/{label}, each with its /cbor."""

    SIGNS = ({"json_metadata"}, {"cbor_metadata"}, {"label", "metadata"})

    hash: TxId = None
    tx_id: TxId = None
    tx_hash: TxHash = None
    #: Rows by label leave it out.
    label: Any = None
    json_metadata: Any = None
    #: CBOR as hex, as is the older `cbor_metadata`.
    metadata: Any = None
    cbor_metadata: str | None = None
    #: The whole transaction, if the user has joined it.
    cbor: str | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        named = self.label is not None
        if named and not labels.names_memo(self.label):
            return [record]
        if digits := (isinstance(self.metadata, str) and self.metadata) or self.cbor_metadata:
            value = metadata.from_cbor(ledger.unhex(digits))
            if (type(value) is dict and value.keys() == {LABEL}) or _is_wrapped(
                value, LABEL if named else None
            ):
                record.labels = value
            else:
                record.labels, record.label_assumed = {LABEL: value}, not named
            return [record]
        if self.cbor:
            return ledger.from_hex_field(self.cbor, record)
        record.label_assumed = not named
        return labels.no_schema(
            {LABEL: self.metadata if self.json_metadata is None else self.json_metadata}, record
        )


class BareLabel(Label):
    """From a server that is known to give the value alone, even where that looks like {label: value}."""

    def read(self, record: Record, reader: Reader) -> list[Item]:
        digits = self.metadata or self.cbor_metadata
        return (
            ledger.from_metadatum(digits, record) if isinstance(digits, str) else super().read(record, reader)
        )


def has_bare_value(row: dict[str, Any]) -> bool:
    """Of a row of label 674."""
    try:
        digits = row.get("metadata") or row.get("cbor_metadata")
        return isinstance(digits, str) and not _is_wrapped(metadata.from_cbor(ledger.unhex(digits)), LABEL)
    except Cip83Error:
        return False


class Listed(Row, forbid_unknown_fields=True):
    """/addresses/{address}/transactions and /accounts/{stake}/transactions."""

    tx_hash: TxHash
    tx_index: int
    block_height: Height
    block_time: Time = None
    address: str | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        return reader.warn_once(record, NO_METADATA)


#: /txs/{hash}/cbor and /blocks/{id}/txs/cbor are as Koios's.
ROWS = (Label, Listed)
