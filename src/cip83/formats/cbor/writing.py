"""Encoding CBOR, with the shortest heads or by the rules of dCBOR."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from cip83.errors import MalformedError, UsageError
from cip83.formats.cbor.values import ARRAY, BYTES, MAP, TAG, UINT, Pairs, Raw, Tag, cbor2


def encode_head(major: int, argument: int, at_least: int = 1) -> bytes:
    """The shortest head that takes `at_least` bytes or more."""
    if argument < 24 and at_least <= 1:
        return bytes([major << 5 | argument])
    for info, size in ((24, 1), (25, 2), (26, 4), (27, 8)):
        if argument < 1 << (8 * size) and size + 1 >= at_least:
            return bytes([major << 5 | info]) + argument.to_bytes(size, "big")
    raise MalformedError("a number is too large for CBOR's 64 bits")


def _scalar(value: Any, deterministic: bool) -> bytes:
    if type(value) is int and 0 <= value < 2**64:
        return encode_head(UINT, value)
    if type(value) is bytes:
        return encode_head(BYTES, len(value)) + value
    if deterministic and isinstance(value, float) and value.is_integer() and -(2**63) <= value < 2**64:
        value = int(value)
    if deterministic and isinstance(value, str):
        value = unicodedata.normalize("NFC", value)
    if value is not None and not isinstance(value, int | float | str | bytes):
        raise UsageError(f"a {type(value).__name__} cannot be written as CBOR")
    try:
        return bytes(cbor2().dumps(value, canonical=True))
    except UnicodeEncodeError:
        raise UsageError("text with an unpaired surrogate cannot be written as UTF-8") from None


def _sorted(pairs: Iterable[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    keyed = sorted(((encode(key, deterministic=True), value) for key, value in pairs), key=lambda p: p[0])
    if any(left[0] == right[0] for left, right in pairwise(keyed)):
        raise MalformedError("a map in deterministic CBOR cannot repeat a key")
    return [(Raw(key), value) for key, value in keyed]


def encode(value: Any, *, deterministic: bool = False) -> bytes:
    """Encode with the shortest heads. `deterministic` adds the rules of Blockchain Commons' dCBOR."""
    out = []
    stack = [value]
    while stack:
        item = stack.pop()
        if isinstance(item, Raw):
            out.append(item.data)
        elif isinstance(item, Tag):
            out.append(encode_head(TAG, item.tag))
            stack.append(item.value)
        elif isinstance(item, list | tuple):
            out.append(encode_head(ARRAY, len(item)))
            stack.extend(reversed(item))
        elif isinstance(item, Mapping | Pairs):
            pairs = _sorted(item.items()) if deterministic else list(item.items())
            out.append(encode_head(MAP, len(pairs)))
            for key, entry in reversed(pairs):
                stack += (entry, key)
        else:
            out.append(_scalar(item, deterministic))
    return b"".join(out)
