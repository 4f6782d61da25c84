"""A user's own JSON file of metadata, and what cardano-cli would have against it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from cip83.formats import text
from cip83.formats.cbor import Pairs
from cip83.parsing import document
from cip83.parsing.dialects import cardano_cli, serialization_lib
from cip83.parsing.dialects.labels import by_label
from cip83.parsing.framing import streams
from cip83.parsing.records import Record
from cip83.problems import Problem, warning

#: More than any file has around its metadata.
_DEPTH = 8


class Objection(NamedTuple):
    """Why cardano-cli would refuse the file, what to do about it, and what `repair` then says it did."""

    cause: str
    fix: str
    change: str

    def as_problem(self) -> Problem:
        return warning(
            "not-for-cardano-cli", "", f"cardano-cli would refuse this file: {self.cause}; {self.fix}"
        )


_NO_LABEL = Objection("it has no label", 'put {"674": ...} around it', "put the memo under label 674")
_WRAPPED = Objection(
    "something lies around the metadata",
    'keep only the object that has "674" as a key',
    "took the metadata out of what lay around it",
)
_JSON_IN_TEXT = Objection(
    "its values are JSON inside strings", "write each value as JSON", "wrote each label's value as JSON"
)
_PACKED = Objection("it is compressed", "unpack it", "unpacked the file")


def _inside(value: Any) -> Any:
    """What a wrapper holds, or None. A provider's reply has other fields beside its `data` or `result`."""
    if isinstance(value, list):
        return value[0] if len(value) == 1 and isinstance(value[0], dict | Pairs) else None
    if not isinstance(value, dict):
        return None
    return next(iter(value.values())) if len(value) == 1 and "labels" not in value else value.get("metadata")


def _of_shape(value: Any) -> list[Objection] | None:
    """None if `value` is a provider's reply, a transaction or the like."""
    if isinstance(value, str) or (
        isinstance(value, list) and not any(isinstance(v, dict | Pairs) for v in value)
    ):
        return [_NO_LABEL]
    for depth in range(_DEPTH):
        keys = [key for key, _ in value.items()] if isinstance(value, dict | Pairs) else []
        if keys and cardano_cli.is_metadata(keys):
            found = [_WRAPPED] if depth else []
            if cardano_cli.is_label_value(keys):
                return [*found, _NO_LABEL]
            return [*found, _JSON_IN_TEXT] if serialization_lib.wrote(by_label(value)) else found
        value = _inside(value)
    return None


def _of_encoding(content: bytes) -> Iterator[Objection]:
    if content.startswith(streams.GZIP):
        yield _PACKED
    elif encoding := text.marked_encoding(content) or text.unmarked_utf16(content):
        found = "UTF-8 with a byte-order mark" if encoding == "utf-8-sig" else encoding[:6].upper()
        yield Objection(
            f"it is {found}, as Windows PowerShell's `>` and Out-File write",
            "write it with cip83's -o, or save it as UTF-8 without a byte-order mark",
            f"changed the file from {found} to plain UTF-8",
        )


def objections(content: bytes, record: Record) -> list[Objection] | None:
    """None unless `content`, in which `record` was found, is a user's own JSON."""
    value = None if record.tx_hash else document.as_json(document.unpacked(content))
    found = None if value is None else _of_shape(value)
    return None if found is None else [*_of_encoding(content), *found]
