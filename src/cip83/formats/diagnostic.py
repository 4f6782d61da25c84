"""Decoded CBOR in diagnostic notation, for people to read."""

from __future__ import annotations

import json
from typing import Any

from cip83.formats.cbor import Pairs, Raw, Tag


def diagnostic(value: Any) -> str:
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
    return json.dumps(value, ensure_ascii=False)
