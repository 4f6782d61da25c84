"""The major types, and the values that stand for what Python's own types cannot hold."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Any

from cip83.errors import MalformedError

UINT, NINT, BYTES, TEXT, ARRAY, MAP, TAG, SIMPLE = range(8)
BREAK = 0xFF
NULL = b"\xf6"

Span = tuple[int, int]


@dataclass(frozen=True)
class Tag:
    tag: int
    value: Any


@dataclass(frozen=True)
class Pairs:
    """A map that a dict cannot hold: it repeats a key, or has one that is no number or string."""

    pairs: list[tuple[Any, Any]]

    def items(self) -> list[tuple[Any, Any]]:
        return self.pairs

    def __contains__(self, key: object) -> bool:
        return any(type(found) is type(key) and found == key for found, _ in self.pairs)

    def __getitem__(self, key: object) -> Any:
        """The last value under `key`, which is the one that JSON parsers keep."""
        for found, value in reversed(self.pairs):
            if type(found) is type(key) and found == key:
                return value
        raise KeyError(key)

    __iter__ = None  # Python would otherwise try to walk it with __getitem__.


@dataclass(frozen=True)
class Raw:
    """An item that is already encoded."""

    data: bytes


class Truncated(MalformedError):
    def __init__(self, message: str = "the CBOR ends in the middle of an item; get a complete copy") -> None:
        super().__init__(message)


@cache
def cbor2() -> Any:
    """Imported on first use: writing JSON and scanning need none of it."""
    import cbor2

    return cbor2


def make_map(pairs: list[tuple[Any, Any]]) -> dict[Any, Any] | Pairs:
    """A dict where that loses nothing, else Pairs."""
    for key, _ in pairs:
        if type(key) not in (str, int, bytes):
            return Pairs(pairs)
    mapping = dict(pairs)
    return mapping if len(mapping) == len(pairs) else Pairs(pairs)
