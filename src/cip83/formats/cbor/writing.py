"""Encoding CBOR, with the shortest heads or by the rules of dCBOR."""

from __future__ import annotations

import math
import struct
import unicodedata
from collections.abc import Mapping
from typing import Any

from cip83.errors import MalformedError, UsageError
from cip83.formats.cbor.values import ARRAY, BYTES, MAP, NINT, TAG, TEXT, UINT, Pairs, Raw, Tag, cbor2

_ONE_BYTE = [bytes([byte]) for byte in range(256)]
_SCALARS = frozenset((int, bytes, str, float, bool, type(None)))
_LITERALS = {None: b"\xf6", False: b"\xf4", True: b"\xf5"}


def encode_head(major: int, argument: int, at_least: int = 1) -> bytes:
    """The shortest head that takes `at_least` bytes or more."""
    if 0 <= argument < 24 and at_least <= 1:
        return _ONE_BYTE[major << 5 | argument]
    for info, size in ((24, 1), (25, 2), (26, 4), (27, 8)):
        if argument < 1 << (8 * size) and size + 1 >= at_least:
            return _ONE_BYTE[major << 5 | info] + argument.to_bytes(size, "big")
    raise MalformedError("a number is too large for CBOR's 64 bits")


def _text(value: str, deterministic: bool) -> bytes:
    try:
        data = (unicodedata.normalize("NFC", value) if deterministic else value).encode()
    except UnicodeEncodeError:
        raise UsageError("text with an unpaired surrogate cannot be written as UTF-8") from None
    return encode_head(TEXT, len(data)) + data


def _float(value: float, deterministic: bool) -> bytes:
    """In the fewest bytes that hold it exactly."""
    if deterministic and value.is_integer() and -(2**63) <= value < 2**64:
        return _scalar(int(value), deterministic)
    if math.isnan(value):
        return b"\xf9\x7e\x00"
    for head, form in ((b"\xf9", ">e"), (b"\xfa", ">f")):
        try:
            packed = struct.pack(form, value)
        except OverflowError:
            continue
        if struct.unpack(form, packed)[0] == value:
            return head + packed
    return b"\xfb" + struct.pack(">d", value)


def _scalar(value: Any, deterministic: bool) -> bytes:
    if type(value) is int and -(2**64) <= value < 2**64:
        return encode_head(UINT, value) if value >= 0 else encode_head(NINT, -1 - value)
    if isinstance(value, bytes):
        return encode_head(BYTES, len(value)) + value
    if isinstance(value, str):
        return _text(value, deterministic)
    if value is None or isinstance(value, bool):
        return _LITERALS[value]
    if isinstance(value, float):
        return _float(value, deterministic)
    if isinstance(value, int):
        return bytes(cbor2().dumps(value))
    raise UsageError(f"a {type(value).__name__} cannot be written as CBOR")


def _sorted(pairs: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    if len(pairs) < 2:
        return pairs
    keyed = {encode(key, deterministic=True): value for key, value in pairs}
    if len(keyed) < len(pairs):
        raise MalformedError("a map in deterministic CBOR cannot repeat a key")
    return [(Raw(key), keyed[key]) for key in sorted(keyed)]


def encode(value: Any, *, deterministic: bool = False) -> bytes:
    """Encode with the shortest heads. `deterministic` adds the rules of Blockchain Commons' dCBOR."""
    out = []
    stack = [value]
    while stack:
        item = stack.pop()
        if type(item) in _SCALARS:
            out.append(_scalar(item, deterministic))
        elif isinstance(item, Raw):
            out.append(item.data)
        elif isinstance(item, Tag):
            out.append(encode_head(TAG, item.tag))
            stack.append(item.value)
        elif isinstance(item, (list, tuple)):
            out.append(encode_head(ARRAY, len(item)))
            stack.extend(reversed(item))
        elif isinstance(item, (dict, Pairs, Mapping)):
            pairs = list(item.items())
            out.append(encode_head(MAP, len(pairs)))
            for key, entry in reversed(_sorted(pairs) if deterministic else pairs):
                stack += (entry, key)
        else:
            out.append(_scalar(item, deterministic))
    return b"".join(out)
