"""Canonical CBOR, which hardware wallets need (CIP-21): shortest heads, definite lengths, sorted keys."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from cip83.formats import cbor


def _rank(encoded: bytes) -> tuple[int, bytes]:
    return len(encoded), encoded


def sorted_pairs(pairs: Iterable[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """A map's entries by their encoded keys, the shorter first. This is also cardano-cli's order."""
    return sorted(pairs, key=lambda pair: _rank(cbor.encode(pair[0])))


def is_canonical(data: bytes) -> bool:
    """`data` is one well-formed item."""
    position = 0
    while position < len(data):
        major, argument, after = cbor.head(data, position)
        if argument < 0 or data[position:after] != cbor.encode_head(major, argument):
            return False
        if major == cbor.MAP:
            keys = [data[start:end] for start, end in cbor.children(data, position, cbor.MAP)[0][::2]]
            if keys != sorted(keys, key=_rank):
                return False
        position = after + (argument if major in (cbor.BYTES, cbor.TEXT) else 0)
    return True
