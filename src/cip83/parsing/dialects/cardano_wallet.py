"""cardano-wallet."""

from __future__ import annotations

import base64
from typing import TYPE_CHECKING, Any

from cip83.errors import InputError
from cip83.formats.text import from_hex
from cip83.parsing.dialects import labels, ledger
from cip83.parsing.dialects.fields import Height, Slot, Time, TxId, Validity
from cip83.parsing.dialects.rows import Part, Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader


class InsertedAt(Part):
    absolute_slot_number: Slot = None
    height: Height = None
    time: Time = None


class Transaction(Row):
    id: TxId
    #: In the detailed schema, or with ?simple-metadata in none. The reply does not say which.
    metadata: dict[Any, Any] | None
    status: str | None = None
    inserted_at: InsertedAt | None = None
    script_validity: Validity = None
    #: A row that has this beside an `id` is from a database.
    tx_hash: None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.inserted_at:
            self.inserted_at.locate(record)
        if self.status in ("pending", "submitted", "expired"):
            labels.mark_not_on_chain(record, f"the wallet lists this transaction as {self.status}")
        found = labels.by_label(self.metadata or {})
        return (labels.detailed if labels.all_look_detailed(found) else labels.no_schema)(found, record)


class Serialised(Row):
    """What constructing and signing return."""

    transaction: str

    def read(self, record: Record, reader: Reader) -> list[Item]:
        try:
            data = from_hex(self.transaction) or base64.b64decode(self.transaction, validate=True)
        except ValueError:
            raise InputError("the transaction is not base64 or hex, or is cut; export it again") from None
        return ledger.from_item(data, record)


ROWS = (Transaction, Serialised)
