"""A short cut for the JSON rows that exports are mostly made of. It gives what `shapes` would."""

from __future__ import annotations

from typing import Any

from cip83.cardano.metadata import LABEL
from cip83.sources import shapes
from cip83.sources.json_labels import lines_as_text
from cip83.sources.records import Item, Record
from cip83.sources.row_fields import FIELD_OF

_READ = ("tx_hash", "json_metadata", "metadata")


def _add_rest(record: Record, row: dict[str, Any]) -> bool:
    """False if the row has any more than its label and some plain numbers."""
    context = {}
    for name, value in row.items():
        if name in _READ:
            continue
        if name == "label" and value in ("674", LABEL) and "json_metadata" in row:
            record.label_assumed = False
        elif (
            (field := FIELD_OF.get(name))
            and type(value) is int
            and 0 <= value < 2**64
            and field not in context
        ):
            context[field] = value
        else:
            return False
    record.context = context or None
    return "json_metadata" not in row or "metadata" not in row


def from_lines(rows: list[Any], prefix: str, first: int) -> list[Item]:
    """`rows` are those of consecutive lines, from line `first`."""
    items: list[Item] = []
    for number, row in enumerate(rows, first):
        place = f"{prefix}{number}"
        if type(row) is dict and type(tx_hash := row.get("tx_hash")) is str and len(tx_hash) == 64:
            value = row.get("json_metadata")
            assumed = value is not None
            if not assumed and type(labels := row.get("metadata")) is dict and len(labels) == 1:
                value = labels.get("674")
            if type(value) is dict and "msg" in value:
                record = Record({LABEL: value}, place, tx_hash.lower(), lines_as_text, assumed, True)
                if len(row) == 2 or _add_rest(record, row):
                    items.append(record)
                    continue
        items += shapes.from_value(row, place)
    return items
