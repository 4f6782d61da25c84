"""Labels in JSON: which notation they are in, and what it leaves ambiguous."""

from __future__ import annotations

import re
from typing import Any

from cip83.cardano import metadata
from cip83.cardano.metadata import LABEL, values_of
from cip83.errors import InputError
from cip83.formats.cbor import Pairs, make_map
from cip83.problems import error
from cip83.sources.records import Record, lines_in

_UNAVAILABLE = error(
    "metadata-unavailable",
    "674",
    "the provider has no copy of this label in this form (db-sync's JSON is null for text with a NUL); "
    "ask for the CBOR, or for the JSON if this was the CBOR",
)


def lines_as_text(value: Any) -> Any:
    """No-schema JSON in which a line that looks like bytes stays text."""
    lines = lines_in(value)
    if {*map(type, lines)} == {str} and (
        len(value) == 1 or (len(value) == 2 and value.get("enc") == "basic")
    ):
        return value  # The usual memo has nothing to convert.
    converted = metadata.from_no_schema(value)
    for msg in values_of(converted, "msg") if lines else ():
        msg[:] = [old if isinstance(old, str) else new for old, new in zip(lines, msg, strict=True)]
    return converted


def is_label_map(value: Any) -> bool:
    """By any key that is meant as a number, even one that is no valid label."""
    if not isinstance(value, dict | Pairs):
        return False
    keys = [key for key, _ in value.items()]
    return not keys or any(
        isinstance(key, int) or (isinstance(key, str) and key.strip().lstrip("+-").isdigit()) for key in keys
    )


def from_labels(document: Any, at: Record, *, provider: bool = False) -> Record:
    """A map of labels in either of cardano-cli's schemas, or as Python values if its keys are numbers."""
    if any(isinstance(key, int) for key, _ in document.items()):
        return at.but(labels=metadata.from_python(document))
    labels = make_map([(metadata.key_from_json(key), value) for key, value in document.items()])
    memos = values_of(labels, LABEL)
    if all(map(metadata.looks_detailed, memos or [value for _, value in labels.items()])):
        return at.but(labels=labels, convert=metadata.from_detailed)
    if not provider:
        return at.but(labels=labels, convert=metadata.from_no_schema)
    if memos and memos[-1] is None:
        return at.but(labels=labels, available=False).noting(_UNAVAILABLE)
    return at.but(labels=labels, convert=lines_as_text, blurs_bytes=True)


def from_provider(value: Any, at: Record) -> Record:
    """The value of label 674, as db-sync and those who serve it write it."""
    return from_labels({str(LABEL): value}, at, provider=True)


def names_memo(label: Any) -> bool:
    """Whether a row's label is 674. Spreadsheets turn it into 674,00, and others into 1,967 or 1.8E+19."""
    if isinstance(label, int | float):
        return label == LABEL
    if not isinstance(label, str) or not re.fullmatch(r"'?[0-9][0-9.,'\s]*([eE]\+?[0-9]+)?", label.strip()):
        raise InputError("the row's label is not a number; export it again")
    return re.fullmatch(r"'?0*674([.,]0{1,2})?|6[.,]740*[eE]\+?0?2", label.strip()) is not None
