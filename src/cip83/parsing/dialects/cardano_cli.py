"""cardano-cli: metadata files in its two schemas, and text envelopes."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from cip83.cardano import metadata
from cip83.cardano.metadata import LABEL, values_of
from cip83.errors import InputError
from cip83.formats.text import quote
from cip83.parsing.dialects import labels, ledger, serialization_lib
from cip83.parsing.dialects.rows import Row
from cip83.parsing.framing.pasted import TRANSACTION_VIEW
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader


class TextEnvelope(Row):
    cborHex: str
    type: str | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.type and ("Tx" not in self.type or "TxWitness" in self.type):
            raise InputError(f"this is not a transaction: the file's type is {quote(self.type)}")
        return ledger.from_hex_field(self.cborHex, record)


class TransactionView(Row):
    era: Any
    fee: Any
    metadata: Any

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.metadata is not None:
            raise InputError(TRANSACTION_VIEW)
        return [record]


ROWS = (TextEnvelope, TransactionView)


def is_label_value(keys: Collection[Any]) -> bool:
    has_label = str(LABEL) in keys or LABEL in keys
    return (("msg" in keys or "enc" in keys) and not has_label) or list(keys) == ["map"]


def is_metadata(keys: Collection[Any]) -> bool:
    """Whether an object with these keys is a map of labels, or the value of label 674 alone."""
    return is_label_value(keys) or not keys or any(map(labels.looks_like_label, keys))


def _is_view(value: Any) -> bool:
    """`transaction view` writes a map as a list of pairs."""
    pairs = isinstance(value, list) and all(isinstance(pair, list) and len(pair) == 2 for pair in value)
    return pairs and any(key == "msg" for key, _ in value)


def read_metadata(document: Any, record: Record) -> list[Item]:
    """A user's own file does not name its schema, so here alone the look of the values tells it."""
    keys = [key for key, _ in document.items()]
    if is_label_value(keys):
        document = {str(LABEL): document}
    elif any(isinstance(key, int) for key in keys):
        record.labels, record.ordered = metadata.from_python(document), False
        return [record]
    found = labels.by_label(document)
    memos = values_of(found, LABEL)
    if any(map(_is_view, memos)):
        raise InputError(TRANSACTION_VIEW)
    if serialization_lib.wrote(found):
        return serialization_lib.read_labels(found, record)
    if all(map(metadata.looks_detailed, memos or [value for _, value in found.items()])):
        return labels.detailed(found, record)
    record.labels, record.notation, record.ordered = found, metadata.from_no_schema, False
    return [record]
