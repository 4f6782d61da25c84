"""Kupo's /metadata/{slot}."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cip83.sources.dialects import labels, ledger
from cip83.sources.dialects.facts import TxId
from cip83.sources.dialects.rows import Row
from cip83.sources.records import Item, Record

if TYPE_CHECKING:
    from cip83.sources.dialects.reader import Reader


class Metadata(Row):
    """Its `hash` is that of the auxiliary data, and not the transaction's id."""

    SIGNS = ({"hash", "raw"}, {"hash", "schema"}, {"transaction_id", "raw"}, {"schema", "raw"})

    transaction_id: TxId = None
    raw: str | None = None
    schema: Any = None

    def read(self, at: Record, reader: Reader) -> list[Item]:
        if self.raw:
            return ledger.from_hex_field(self.raw, at)
        return labels.detailed(labels.by_label(self.schema), at)


ROWS = (Metadata,)
