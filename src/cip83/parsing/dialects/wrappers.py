"""What lies around rows: a reply's `data` or `result`, a reply saved beside its path, and error replies."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from cip83.cardano.metadata import LABEL
from cip83.formats.text import quote
from cip83.parsing.dialects.rows import Row
from cip83.parsing.records import Item, Notice, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader

_KEYS = ("response", "result", "data", "rows", "transactions", "errors", "error")


class SavedReply(Row):
    """The paths tell what the reply does not: its label, or its transaction."""

    CHILDREN = ("response", "endpoints")

    endpoints: list[str]
    response: Any

    def read(self, record: Record, reader: Reader) -> list[Item]:
        path = " ".join(self.endpoints)
        label = re.search(r"labels/([0-9]{1,20})", path)
        if label and int(label[1]) != LABEL:
            return []
        if len(hashes := set(re.findall(r"txs/([0-9a-f]{64})", path))) == 1:
            record.tx_hash = hashes.pop()
        items = reader.inner(self.response, record)
        for item in items:
            if label and isinstance(item, Record):
                item.label_assumed = False
        return items


ROWS = (SavedReply,)


def error_reply(record: Record, said: object, failed: bool = True) -> list[Item]:
    """Whatever was asked for is missing, so it is a failure unless the error means "nothing here"."""
    said = said.get("message") if isinstance(said, dict) else said
    shown = quote(said, 80) if isinstance(said, str) else "no reason given"
    return [
        Notice(record.place, f"this reply is an error and holds no data: {shown}; fetch it again", failed)
    ]


def keys_of(value: dict[Any, Any]) -> list[str]:
    """The keys under which this object wraps rows. Documentation lists its examples by their paths."""
    found = [key for key in value if key in _KEYS or (isinstance(key, str) and key.startswith("/"))]
    return [key for key in found if not key.startswith("error") or value[key]]


def _errors(held: Any, value: dict[Any, Any], record: Record, reader: Reader) -> list[Item]:
    if isinstance(held, list):  # GraphQL's, which may come beside part of the data.
        return error_reply(record, held[0])
    if isinstance(held, dict) and all(str(status)[:3].isdigit() for status in held):  # Examples, by status.
        examples = reader.each(held.values(), record)
        return [replace(item, failed=False) if isinstance(item, Notice) else item for item in examples]
    return error_reply(record, value.get("message") or held, failed=value.get("status_code") != 404)


def read(value: dict[Any, Any], keys: list[str], record: Record, reader: Reader) -> list[Item]:
    items: list[Item] = []
    for key in keys:
        if key.startswith("error"):
            items += _errors(value[key], value, record, reader)
    held = [
        value[key] for key in keys if not key.startswith("error") and (value[key] is not None or not items)
    ]
    return (reader.inner(held[0], record) if len(held) == 1 else reader.each(held, record)) + items
