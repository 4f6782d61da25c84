"""What cbor2 cannot do: byte spans, duplicate keys, uninterpreted tags and deterministic encoding."""

from __future__ import annotations

from typing import Any

from cip83 import limits
from cip83.errors import MalformedError
from cip83.formats.cbor import reading
from cip83.formats.cbor.values import (
    ARRAY,
    BREAK,
    BYTES,
    MAP,
    NINT,
    NULL,
    SIMPLE,
    TAG,
    TEXT,
    UINT,
    Pairs,
    Raw,
    Span,
    Tag,
    Truncated,
    make_map,
)
from cip83.formats.cbor.writing import encode, encode_head

__all__ = [
    "ARRAY",
    "BREAK",
    "BYTES",
    "MAP",
    "NATIVE",
    "NINT",
    "NULL",
    "SIMPLE",
    "TAG",
    "TEXT",
    "UINT",
    "Pairs",
    "Raw",
    "Span",
    "Tag",
    "Truncated",
    "check_deterministic",
    "children",
    "decode",
    "decode_deterministic",
    "encode",
    "encode_head",
    "fields",
    "head",
    "make_map",
    "skip",
    "uint",
]

try:
    from cip83.formats.cbor import _native
except ImportError:  # Installed without a compiler.
    NATIVE = False
    head, uint = reading.head, reading.uint
    skip, children, fields, _decode = reading.skip, reading.children, reading.fields, reading.decode
else:
    NATIVE = True
    _native.setup(
        reading.fault,
        reading.simple_value,
        make_map,
        Tag,
        limits.CBOR_VALUES,
        limits.METADATA_VALUES,
        limits.NESTING,
    )
    head, uint = _native.head, _native.uint
    skip, children, fields, _decode = _native.skip, _native.children, _native.fields, _native.decode


def decode(data: bytes, *, nesting: int = limits.STRUCTURE_NESTING, text_errors: str = "strict") -> Any:
    """The one item that `data` holds, with maps as dict or Pairs and every tag as Tag."""
    return _decode(data, nesting, text_errors)


def check_deterministic(data: bytes, value: Any) -> None:
    """`value` is what `data` decodes to."""
    if encode(value, deterministic=True) != data or _has_odd_simple(value):
        raise MalformedError("the CBOR is not in the deterministic form that this format requires")


def decode_deterministic(data: bytes) -> Any:
    value = decode(data)
    check_deterministic(data, value)
    return value


def _has_odd_simple(root: Any) -> bool:
    found = [root]
    for value in found:  # The list grows as it is read.
        kind = type(value)
        if kind is list:
            found += value
        elif kind is dict or kind is Pairs:
            for pair in value.items():
                found += pair
        elif kind is Tag:
            found.append(value.value)
        elif kind is Raw:
            return True
    return False
