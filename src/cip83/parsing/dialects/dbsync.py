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
        if digits := self.bytes or self.cbor_metadata or self.cbor:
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
    has_cbor = row.get("bytes") or row.get("cbor") or row.get("cbor_metadata")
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
