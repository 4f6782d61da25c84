"""Decoded CBOR in diagnostic notation, for people to read."""

from __future__ import annotations

import json
import math
from typing import Any

from cip83.formats.cbor import Pairs, Raw, Tag

_as_json = json.JSONEncoder(ensure_ascii=False).encode
_LITERALS = {None: "null", False: "false", True: "true"}


def diagnostic(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return _LITERALS[value]
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return repr(value)
    if isinstance(value, bytes):
        return f"h'{value.hex()}'"
    if isinstance(value, Tag):
        return f"{value.tag}({diagnostic(value.value)})"
    if isinstance(value, Raw):
        return f"simple(0x{value.data.hex()})"
    if isinstance(value, list):
        return "[" + ", ".join(map(diagnostic, value)) + "]"
    if isinstance(value, dict | Pairs):
        return "{" + ", ".join(f"{diagnostic(k)}: {diagnostic(v)}" for k, v in value.items()) + "}"
    return _as_json(value)
