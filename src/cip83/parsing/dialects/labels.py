"""A row's labels in JSON. The dialect says which notation they are in, and never the value."""

from __future__ import annotations

import re
from typing import Any

from cip83.cardano import metadata
from cip83.cardano.metadata import LABEL, Metadata
from cip83.errors import InputError
from cip83.formats import json_text
from cip83.formats.cbor import Pairs, make_map
from cip83.parsing.records import Item, Record
from cip83.problems import error, warning

IN_MEMPOOL = "the transaction is in a mempool, and may never reach the chain"
_UNAVAILABLE = error(
    "metadata-unavailable",
    "674",
    "the provider has no copy of this label in this form (db-sync's JSON is null for text with a NUL); "
    "ask for the CBOR, or for the JSON if this was the CBOR",
)


def lines_as_text(value: Any) -> Any:
    """No-schema JSON in which a line that looks like bytes stays text."""
    lines = value.get("msg") if type(value) is dict else None
    if type(lines) is not list:
        return metadata.from_no_schema(value)
    for line in lines:
        if type(line) is not str:
            converted = metadata.from_no_schema(lines)
            lines = [old if isinstance(old, str) else new for old, new in zip(lines, converted, strict=True)]
            break
    else:
        if len(value) == 1 or (len(value) == 2 and value.get("enc") == "basic"):
            return value  # The usual memo has nothing to convert.
    others = metadata.from_no_schema({**value, "msg": None})
    return make_map([(key, lines if key == "msg" else held) for key, held in others.items()])


def looks_like_label(key: Any) -> bool:
    """Whether it is meant as a number, even if it is no valid label."""
    return isinstance(key, int) or (isinstance(key, str) and key.strip().lstrip("+-").isdigit())


def is_label_map(value: Any) -> bool:
    if not isinstance(value, dict | Pairs):
        return False
    return not value.items() or any(looks_like_label(key) for key, _ in value.items())


def by_label(document: Any) -> Metadata:
    """A JSON object of labels, with numbers for its keys and its values as they were."""
    if type(document) is dict and len(document) == 1 and "674" in document:
        return {LABEL: document["674"]}
    if not is_label_map(document):
        raise InputError("the row's metadata is not a map of labels; export it again")
    return make_map([(metadata.label_from_json(key), value) for key, value in document.items()])


def names_memo(label: Any) -> bool:
    """Whether a row's label is 674. Spreadsheets turn it into 674,00, and others into 1,967 or 1.8E+19."""
    if label == "674" or type(label) in (int, float):
        return label in ("674", LABEL)
    if not isinstance(label, str) or not re.fullmatch(r"'?[0-9][0-9.,'\s]*([eE]\+?[0-9]+)?", label.strip()):
        raise InputError("the row's label is not a number; export it again")
    return re.fullmatch(r"'?0*674([.,]0{1,2})?|6[.,]740*[eE]\+?0?2", label.strip()) is not None


def parsed(text: str, what: str) -> Any:
    """JSON that a row holds as a string."""
    try:
        return json_text.parse(text)
    except json_text.JsonError as failure:
        raise InputError(f"{what} is not JSON ({failure}); export it again, with its CBOR") from None


def no_schema(labels: Metadata, record: Record) -> list[Item]:
    """As db-sync writes them, and those who serve its tables."""
    record.labels = labels
    if LABEL in labels and labels[LABEL] is None:
        record.available, record.problems = False, (*record.problems, _UNAVAILABLE)
    else:
        record.notation, record.blurs_bytes, record.ordered = lines_as_text, True, False
    return [record]


def detailed(labels: Metadata, record: Record) -> list[Item]:
    record.labels, record.notation = labels, metadata.from_detailed
    return [record]


def all_look_detailed(labels: Metadata) -> bool:
    """For a system that writes either notation, by a setting that its rows do not show."""
    return all(metadata.looks_detailed(value) for _, value in labels.items())


def entries(pairs: list[tuple[Any, Any]]) -> Metadata:
    """The memos among a list of (label, value)."""
    return make_map([(LABEL, value) for label, value in pairs if names_memo(label)])


def mark_not_on_chain(record: Record, reason: str) -> None:
    record.problems += (warning("not-on-chain", "", reason),)
