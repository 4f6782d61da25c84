"""Kupo's /metadata/{slot}."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cip83.parsing.dialects import labels, ledger
from cip83.parsing.dialects.fields import TxId
from cip83.parsing.dialects.rows import Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader


class Metadata(Row):
    """Its `hash` is that of the auxiliary data, and not the transaction's id."""

    SIGNS = ({"hash", "raw"}, {"hash", "schema"}, {"transaction_id", "raw"}, {"schema", "raw"})

    transaction_id: TxId = None
    raw: str | None = None
    schema: Any = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.raw:
            return ledger.from_hex_field(self.raw, record)
        return labels.detailed(labels.by_label(self.schema), record)


ROWS = (Metadata,)
