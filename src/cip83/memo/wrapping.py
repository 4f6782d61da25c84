"""A memo that a builder has wrapped once too often: in text, as JSON or CBOR, or under a second 674."""

from __future__ import annotations

import re
from typing import Any

from cip83.cardano import metadata
from cip83.cardano.metadata import LABEL
from cip83.errors import MalformedError
from cip83.formats import json_text
from cip83.formats.cbor import Pairs

_JSON = re.compile(r'[ \t\n\r]*"?[\[{][ \t\n\r]*\\*["{]')
#: How a memo begins in any language's notation, even if it is cut.
_PRINTED = re.compile(r"""[\s"']*\{[\s\\"']*(?:msg|enc|674)[\\"']*\s*(?::|=>)""", re.ASCII)
#: A map in hex, with the key "msg" somewhere in it.
_CBOR = re.compile(r"(?i)(?=.*636d7367)[ab][0-9a-f](?:[0-9a-f]{2})+")


def text_of(value: Any) -> str | None:
    """Of text, or of the array into which a builder has cut it."""
    parts = value if isinstance(value, list) else [value]
    return "".join(parts) if all(isinstance(part, str) for part in parts) else None


def looks_serialized(value: Any) -> bool:
    text = text_of(value) or ""
    return bool(_JSON.match(text) or _PRINTED.match(text) or _CBOR.fullmatch(text))


def is_printed_memo(value: Any) -> bool:
    return _PRINTED.match(text_of(value) or "") is not None


def inside_itself(value: Any) -> Any:
    """What a map holds under 674, if that is its only key. Otherwise None."""
    pairs = list(value.items()) if isinstance(value, dict | Pairs) else []
    is_label = len(pairs) == 1 and type(pairs[0][0]) in (int, str) and pairs[0][0] in (LABEL, str(LABEL))
    return pairs[0][1] if is_label else None


def _from_json(text: str) -> Any:
    held = json_text.parse(text)
    if isinstance(held, str):  # It was written out twice.
        held = json_text.parse(held)
    held = inside_itself(held) or held
    return metadata.from_detailed(held) if metadata.looks_detailed(held) else metadata.from_no_schema(held)


def _from_hex(text: str) -> Any:
    held = metadata.from_cbor(bytes.fromhex(text))
    return inside_itself(held) or held


def in_text(value: Any) -> Any:
    """The map with a `msg` that this text holds as JSON or as hex, under 674 or not. Otherwise None."""
    if not looks_serialized(value):
        return None
    text = text_of(value) or ""
    try:
        held = _from_hex(text) if _CBOR.fullmatch(text) else _from_json(text)
    except (json_text.JsonError, MalformedError):
        return None
    return held if isinstance(held, dict | Pairs) and "msg" in held else None
