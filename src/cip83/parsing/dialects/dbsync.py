"""cardano-db-sync's tx_metadata, as JSON or as a table, with whatever columns the user joined to it."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from cip83.cardano.metadata import LABEL
from cip83.errors import InputError
from cip83.parsing.dialects import fields, labels, ledger
from cip83.parsing.dialects.fields import FeePaid, TxHash, TxId
from cip83.parsing.dialects.rows import Row
from cip83.parsing.framing import tables
from cip83.parsing.framing.tables import Columns
from cip83.parsing.records import Item, Notice, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader

_NO_ID = (
    "the transactions' ids are a placeholder for bytes, so these memos have none; "
    "export encode(hash, 'hex') in place of that column"
)
_NO_BYTES = "the bytes are a placeholder, and the row has no JSON; export encode(bytes, 'hex') in their place"
#: A few words, where hex that is cut or damaged would still be mostly digits.
_PLACEHOLDER = re.compile(r"(?!\\*x|0x|[0-9a-f]{6})(?=.*[g-z].*[g-z]|\[B@).{1,40}", re.IGNORECASE)
_NAMES_BYTES = re.compile(r"binary|blob|byte|buffer|memory|\[B@", re.IGNORECASE).search


def is_placeholder(cell: object) -> bool:
    """A database's window writes one for bytes, such as "binary data", "[BLOB]" or "System.Byte[]"."""
    return type(cell) is str and _PLACEHOLDER.fullmatch(cell) is not None


class Metadata(Row):
    SIGNS = ({"json"}, {"bytes"})

    tx_id: TxId = None
    hash: TxId = None
    tx_hash: TxHash = None
    key: Any = None
    label: Any = None
    json: Any = None
    #: {key: value} here, and a whole transaction in the table tx_cbor.
    bytes: str | None = None
    cbor: str | None = None
    #: Blockfrost's names, in a row that mixes the two.
    cbor_metadata: str | None = None
    json_metadata: Any = None
    fee: FeePaid = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        label = self.key if self.label is None else self.label
        if label is not None and not labels.names_memo(label):
            return [record]
        if is_placeholder(self.tx_hash) and _NAMES_BYTES(self.tx_hash):  # Other words are the user's own key.
            record.tx_hash = None
        has_lost_id = record.tx_hash is None and any(map(is_placeholder, (self.hash, self.tx_hash)))
        return [*self._memo(label, record), *(reader.warn_once(record, _NO_ID) if has_lost_id else ())]

    def _memo(self, label: Any, record: Record) -> list[Item]:
        digits = self.bytes or self.cbor_metadata or self.cbor
        if digits and is_placeholder(digits) and self.json is None and self.json_metadata is None:
            raise InputError(_NO_BYTES)
        if digits and not is_placeholder(digits):
            return (
                ledger.from_hex_field(digits, record)
                if label is None
                else ledger.from_label_field(digits, record)
            )
        record.label_assumed = label is None
        return labels.no_schema({LABEL: self.json_metadata if self.json is None else self.json}, record)


ROWS = (Metadata,)

_JSON_COLUMNS = ("json", "json_metadata", "metadata", "body")
_CBOR_COLUMNS = ("bytes", "cbor", "cbor_metadata")
_TIME_COLUMNS = [name for name, fact in fields.COMMON.items() if fact is fields.Time]
#: A position is often shorter than the one above it, so that is no sign of a cut.
_FACTS = [name for name, fact in fields.COMMON.items() if fact is not fields.TxIndex]
COLUMNS = Columns(
    content=(*_JSON_COLUMNS, *_CBOR_COLUMNS),
    telling=({"json"}, {"json_metadata"}, {"label", "body"}, *({name} for name in _CBOR_COLUMNS)),
    json=_JSON_COLUMNS,
    facts=(*_FACTS, "key", "label", "hash"),
    unused=("id", "tx_id", "block_id", "block_index", "epoch_no", "fee", "size"),
    headless_row=re.compile(r"\d+([,\t|])\d+\1.*\1\\{1,2}x[0-9a-f]+\1\d+"),
    headless=("id", "key", "json", "bytes", "tx_id"),
)
_AMBIGUOUS_BACKSLASHES = (
    "doubled backslashes are ambiguous in this CSV, and were read as one, since Koios doubles them; "
    "ask for JSON to leave no doubt"
)
_AMBIGUOUS_TIME = "times in this form are ambiguous, and are left out; write them as 2024-03-01 10:00:00"


def _undo_doubled_backslashes(row: dict[str, Any]) -> bool:
    """Koios's CSV comes from PostgREST, which doubles each backslash. True if this row's seem to be."""
    cell = row["metadata"] or ""
    if "\\" not in cell or "\\" in cell.replace("\\\\", ""):
        return False
    single = cell.replace("\\\\", "\\")
    try:
        labels.parsed(single, "its metadata column")
    except InputError:
        return False
    row["metadata"] = single
    return True


def _parse_json_cells(row: dict[str, Any], names: list[str]) -> None:
    """The JSON is parsed only where there is no CBOR, which is always preferred."""
    digits = row.get("bytes") or row.get("cbor") or row.get("cbor_metadata")
    has_cbor = digits and not is_placeholder(digits)
    for name in names:
        if row[name] and (name != "metadata" or row[name][0] in "{["):
            row[name] = None if has_cbor else labels.parsed(row[name], f"its {name} column")


def read_table(rows: list[dict[str, Any]], places: list[str], reader: Reader) -> list[Item]:
    """Every cell is text, and every row has the same columns."""
    json_names = [name for name in _JSON_COLUMNS[:3] if rows and name in rows[0]]
    items: list[Item] = []
    for name in (name for name in _TIME_COLUMNS if rows and name in rows[0]):
        for row, place in zip(rows, places, strict=True):
            if row[name] and fields.time_of(row[name]) is None:
                items += reader.warn_once(Record(place), _AMBIGUOUS_TIME)
    if rows and "tx_hash" in rows[0] and "metadata" in rows[0]:
        for row, place in zip(rows, places, strict=True):
            if _undo_doubled_backslashes(row):
                items += reader.warn_once(Record(place), _AMBIGUOUS_BACKSLASHES)
    start = 0
    for index, row in enumerate(rows):
        try:
            _parse_json_cells(row, json_names)
        except InputError as error:
            items += [
                *reader.read_all(rows[start:index], places[start:index]),
                Notice(places[index], str(error)),
            ]
            start = index + 1
    return items + reader.read_all(rows[start:], places[start:])


def is_text_row(row: dict[Any, Any]) -> bool:
    """Whether a dict is a row of db-sync's table as a CSV reader gives it, with its JSON still in text."""
    cell = row.get("json")
    return type(cell) is str and cell.startswith(("{", "[", '"')) and {*map(type, row.values())} == {str}


def read_text_row(row: dict[Any, Any], place: str, reader: Reader) -> list[Item]:
    if None in row or None in row.values():
        return [Notice(place, "the row is not CSV with the header's columns; export it again")]
    cells = tables.row_of(map(tables.column_name, row), map(str.strip, row.values()))
    return read_table([cells], [place], reader)
