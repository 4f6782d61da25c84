"""cardano-serialization-lib's `to_json`, in which each label's value is the detailed schema as text."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cip83.cardano.metadata import Metadata
from cip83.errors import InputError
from cip83.formats.cbor import make_map
from cip83.parsing.dialects import labels
from cip83.parsing.dialects.fields import Validity
from cip83.parsing.dialects.rows import Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader

_STARTS = ('{"map":', '{"list":', '{"string":', '{"int":', '{"bytes":')


def wrote(found: Metadata) -> bool:
    """Whether a bare map of labels is a GeneralTransactionMetadata."""
    values = [value for _, value in found.items()]
    return bool(values) and all(isinstance(value, str) and value.startswith(_STARTS) for value in values)


def read_labels(found: Metadata, record: Record) -> list[Item]:
    if not all(isinstance(value, str) for _, value in found.items()):
        raise InputError(
            "a label's value is not text, as cardano-serialization-lib writes it; export it again"
        )
    return labels.detailed(
        make_map([(key, labels.parsed(text, "a label")) for key, text in found.items()]), record
    )


class AuxiliaryData(Row):
    SIGNS = ({"prefer_alonzo_format"}, {"metadata", "native_scripts"})

    metadata: Any

    def read(self, record: Record, reader: Reader) -> list[Item]:
        return read_labels(labels.by_label({} if self.metadata is None else self.metadata), record)


class Transaction(Row):
    """It holds no id, and its JSON does not fix the bytes that would give one."""

    CHILDREN = ("auxiliary_data",)

    body: Any
    witness_set: Any
    auxiliary_data: Any
    is_valid: Validity = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        return (
            [record]
            if self.auxiliary_data is None
            else reader.inner(self.auxiliary_data, record, (AuxiliaryData,))
        )


ROWS = (Transaction, AuxiliaryData)
