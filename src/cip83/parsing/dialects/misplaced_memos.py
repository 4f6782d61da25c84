"""The check behind every "no memo": does the row hold one somewhere that its dialect did not look?

A provider that renames or moves a field must cause an error, and never a quiet nothing. What is found here
is only ever a reason for that error. Other labels' values, datums and scripts are passed over, since a
stranger could otherwise raise it at will.
"""

from __future__ import annotations

import base64
import re
from contextlib import suppress
from typing import Any

import msgspec

from cip83.errors import Cip83Error
from cip83.formats.cbor import Pairs
from cip83.formats.text import from_hex
from cip83.parsing.dialects import labels, ledger
from cip83.parsing.records import Record

FOUND = (
    "the row seems to hold a memo where its kind of row keeps none, so it was not read; "
    "export it as its provider writes it, or as CBOR"
)
HASH_ALONE = (
    "the row names the hash of auxiliary data, and shows no labels in a form that cip83 knows; "
    "give the transaction's CBOR instead"
)
_HASH_NAMES = re.compile(r"(?i)(aux(iliary)?_?(data)?|metadata)_?hash")
#: Label 674 or msg: as JSON, as hex, and in base64 at each alignment.
_HINT = re.compile(rb'674["\\,}.]|msg|1902[aA]2|GQKi|kCo|ZAq')
_STRANGERS_FIELDS = re.compile(
    r"(?i)datum|(?<!de)script(?!s_successful)|redeemer|plutus|cip[12]5|url|relay|asset|token|mint"
)
#: Under these a stranger chooses bytes, such as a key's chain code, though not the names of fields.
_STRANGERS_BYTES = re.compile(
    r"(?i)witness|sign|bootstrap|chain_?code|attribute|address|credential|cert|propos|vot|anchor"
    r"|hash|guard|key|policy|^id$"
)


def _label_of(node: dict[Any, Any]) -> bool | None:
    """Whether the object is the entry of label 674, or None if it is no label's."""
    label = node.get("label", node.get("key"))
    try:
        return labels.names_memo(label) if isinstance(label, str | int) and len(str(label)) < 40 else None
    except (Cip83Error, ValueError):
        return None


def _text_holds_memo(text: str) -> bool:
    if text.lstrip().startswith(("{", "[")):
        return '"msg"' in text or '"674"' in text
    with suppress(Cip83Error, ValueError):
        found = ledger.from_item(from_hex(text) or base64.b64decode(text, validate=True), Record(""))
        # A hash can happen to parse as a payload.
        return any(isinstance(item, Record) and item.has_memo and not item.bare for item in found)
    return False


def _has_hint(value: Any) -> bool:
    try:
        return _HINT.search(msgspec.json.encode(value)) is not None
    except (TypeError, ValueError, OverflowError, RecursionError, msgspec.MsgspecError):
        return True


def names_auxiliary_data(row: Any) -> bool:
    """Whether a row, or the transaction body in it, has a field with the hash of auxiliary data."""
    holders = [row, row.get("body")] if isinstance(row, dict) else []
    return any(
        isinstance(value, str) and len(value) >= 44 and isinstance(key, str) and _HASH_NAMES.fullmatch(key)
        for holder in holders
        if isinstance(holder, dict)
        for key, value in holder.items()
    )


def may_hold_memo(row: Any) -> bool:
    stack = [(row, True)] if _has_hint(row) else []
    visited = set()
    while stack:
        node, reads_text = stack.pop()
        if isinstance(node, str):
            if reads_text and len(node) > 8 and _has_hint(node) and _text_holds_memo(node):
                return True
        elif id(node) in visited:
            continue
        elif isinstance(node, list | tuple):
            visited.add(id(node))
            if len(node) == 2 and node[0] == "msg":  # An entry of a map that is written as pairs.
                return True
            stack += [(element, reads_text) for element in node]
        elif isinstance(node, dict | Pairs):
            visited.add(id(node))
            is_memo = _label_of(node) if isinstance(node, dict) else None
            if is_memo:
                return True
            for key, value in node.items() if is_memo is None else ():
                if key in ("674", 674, "msg") or (key in ("string", "text") and value == "msg"):
                    return True
                is_label = not isinstance(key, str) or re.fullmatch(r"-?[1-9][0-9]*|0", key)
                if not is_label and not _STRANGERS_FIELDS.search(key):
                    stack.append((value, reads_text and not _STRANGERS_BYTES.search(key)))
    return False
