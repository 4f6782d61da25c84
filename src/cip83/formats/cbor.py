"""What cbor2 cannot do: byte spans, duplicate keys, uninterpreted tags and deterministic encoding.

Nothing here recurses on what it reads, because legal metadata nests deeper than Python's stack.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, repeat
from typing import Any

from cip83 import limits
from cip83.errors import MalformedError, UsageError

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


@dataclass(frozen=True)
class Raw:
    """An item that is already encoded."""

    data: bytes


class Truncated(MalformedError):
    def __init__(self, message: str = "the CBOR ends in the middle of an item; get a complete copy") -> None:
        super().__init__(message)


@cache
def _cbor2() -> Any:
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


def _bad(pos: int) -> MalformedError:
    return MalformedError(f"the data is not valid CBOR (byte {pos}); check that it was copied whole")


def _too_deep(limit: int) -> MalformedError:
    return MalformedError(f"the CBOR nests deeper than the limit of {limit:,} levels")


def head(data: bytes, pos: int) -> tuple[int, int, int]:
    """The major type, the argument (-1 for indefinite length) and the offset after the head."""
    if pos >= len(data):
        raise Truncated
    major, info = data[pos] >> 5, data[pos] & 31
    if info < 24:
        return major, info, pos + 1
    if info < 28:
        end = pos + 1 + (1 << (info - 24))
        if end > len(data):
            raise Truncated
        return major, int.from_bytes(data[pos + 1 : end], "big"), end
    if info == 31 and BYTES <= major <= MAP:
        return major, -1, pos + 1
    raise _bad(pos)


def _size_of(first: int) -> int:
    major, info = first >> 5, first & 31
    if major in (UINT, NINT, SIMPLE) and info < 28:
        return 1 if info < 24 else 1 + (1 << (info - 24))
    return 1 + info if major in (BYTES, TEXT) and info < 24 else 0


#: The whole size of each item whose first byte tells it, else 0.
_SIZE = [_size_of(first) for first in range(256)]


def skip(data: bytes, pos: int = 0) -> int:
    """The offset after the item at `pos`. Scanning blocks spends its time here."""
    sizes = _SIZE
    due = 1  # Items still to pass before the innermost indefinite-length container goes on.
    outer: list[int] = []
    try:
        for _ in repeat(None, limits.CBOR_VALUES):
            if not due:
                if not outer:
                    break
                if data[pos] == BREAK:
                    pos += 1
                    due = outer.pop()
                    continue
                due = 1
            first = data[pos]
            if size := sizes[first]:
                pos += size
                due -= 1
            elif first == 0x58 or first == 0x78:
                pos += 2 + data[pos + 1]
                due -= 1
            elif 0x80 <= first < 0x98:
                pos += 1
                due += first - 0x81
            elif 0xA0 <= first < 0xB8:
                pos += 1
                due += 2 * first - 0x141
            elif first == 0xD8:
                pos += 2
            elif first == 0xD9:
                pos += 3
            elif first == 0x59:
                pos += 3 + (data[pos + 1] << 8 | data[pos + 2])
                due -= 1
            else:
                major, count, pos = head(data, pos)
                if count < 0:
                    outer.append(due - 1)
                    due = 0
                    if len(outer) > limits.NESTING:
                        raise _too_deep(limits.NESTING)
                elif major <= TEXT:
                    pos += count
                    due -= 1
                elif major != TAG:
                    due += (count if major == ARRAY else 2 * count) - 1
        else:
            raise MalformedError(f"a CBOR item holds more than the limit of {limits.CBOR_VALUES:,} values")
    except IndexError:
        raise Truncated from None
    if pos > len(data):
        raise Truncated
    return pos


def children(data: bytes, pos: int, major: int = ARRAY) -> tuple[list[Span], int]:
    """The spans inside the array or map at `pos` (keys and values in turn), and the offset after it."""
    found, count, at = head(data, pos)
    if found != major:
        raise MalformedError(f"expected a CBOR {'array' if major == ARRAY else 'map'} at byte {pos}")
    count *= 2 if major == MAP else 1
    spans: list[Span] = []
    while len(spans) != count:
        if count < 0 and at < len(data) and data[at] == BREAK:
            if major == MAP and len(spans) % 2:
                raise _bad(at)
            return spans, at + 1
        if len(spans) >= limits.METADATA_VALUES:
            raise MalformedError(f"a CBOR container exceeds the limit of {limits.METADATA_VALUES:,} items")
        end = skip(data, at)
        spans.append((at, end))
        at = end
    return spans, at


def fields(data: bytes, pos: int = 0) -> dict[int, Span]:
    """The span of each value in a map whose keys are distinct unsigned integers."""
    return fields_and_end(data, pos)[0]


def fields_and_end(data: bytes, pos: int) -> tuple[dict[int, Span], int]:
    spans, end = children(data, pos, MAP)
    found = {uint(data, key[0]): value for key, value in zip(spans[::2], spans[1::2], strict=True)}
    if 2 * len(found) != len(spans):
        raise MalformedError(f"the CBOR map at byte {pos} repeats a key")
    return found, end


def uint(data: bytes, pos: int) -> int:
    major, number, _ = head(data, pos)
    if major != UINT:
        raise MalformedError(f"expected an unsigned integer at byte {pos}")
    return number


def _string(data: bytes, major: int, size: int, pos: int) -> tuple[bytes, int]:
    if size >= 0:
        if pos + size > len(data):
            raise Truncated
        return data[pos : pos + size], pos + size
    pieces = []
    while data[pos : pos + 1] != b"\xff":
        found, size, after = head(data, pos)
        if found != major or size < 0:
            raise _bad(pos)
        piece, pos = _string(data, major, size, after)
        pieces.append(piece)
    return b"".join(pieces), pos + 1


def _close(major: int, argument: int, items: list[Any]) -> Any:
    if major == TAG:
        return Tag(argument, items[0])
    return items if major == ARRAY else make_map(list(zip(items[::2], items[1::2], strict=True)))


def decode(data: bytes, *, nesting: int = limits.STRUCTURE_NESTING, text_errors: str = "strict") -> Any:
    """The one item that `data` holds, with maps as dict or Pairs and every tag as Tag."""
    stack: list[tuple[int, int, int, list[Any]]] = []  # Major type, argument, items due, items so far.
    pos = 0
    value: Any
    while True:
        start = pos
        if stack and stack[-1][2] < 0 and data[pos : pos + 1] == b"\xff":
            major, argument, _, items = stack.pop()
            if major == MAP and len(items) % 2:
                raise _bad(pos)
            value, pos = _close(major, argument, items), pos + 1
        else:
            major, argument, pos = head(data, pos)
            if major <= NINT:
                value = argument if major == UINT else -1 - argument
            elif major <= TEXT:
                value, pos = _string(data, major, argument, pos)
                if major == TEXT:
                    try:
                        value = value.decode("utf-8", text_errors)
                    except UnicodeDecodeError:
                        raise MalformedError(f"the CBOR text at byte {start} is not UTF-8") from None
            elif major == SIMPLE:
                if data[start] == 0xF8 and argument < 32:
                    raise _bad(start)
                plain = 0xF4 <= data[start] <= 0xF6 or data[start] > 0xF8
                value = _cbor2().loads(data[start:pos]) if plain else Raw(data[start:pos])
            elif due := 1 if major == TAG else argument * (2 if major == MAP else 1):
                if len(stack) >= nesting:
                    raise _too_deep(nesting)
                stack.append((major, argument, due, []))
                continue
            else:
                value = _close(major, 0, [])
        while stack:
            major, argument, due, items = stack[-1]
            items.append(value)
            if len(items) != due:
                break
            stack.pop()
            value = _close(major, argument, items)
        else:
            if pos != len(data):
                raise MalformedError(f"{len(data) - pos:,} stray bytes follow the CBOR item; remove them")
            return value


def encode_head(major: int, argument: int, at_least: int = 1) -> bytes:
    """The shortest head that takes `at_least` bytes or more."""
    if argument < 24 and at_least <= 1:
        return bytes([major << 5 | argument])
    for info, size in ((24, 1), (25, 2), (26, 4), (27, 8)):
        if argument < 1 << (8 * size) and size + 1 >= at_least:
            return bytes([major << 5 | info]) + argument.to_bytes(size, "big")
    raise MalformedError("a number is too large for CBOR's 64 bits")


def _scalar(value: Any, deterministic: bool) -> bytes:
    if deterministic and isinstance(value, float) and value.is_integer() and -(2**63) <= value < 2**64:
        value = int(value)
    if deterministic and isinstance(value, str):
        value = unicodedata.normalize("NFC", value)
    if value is not None and not isinstance(value, int | float | str | bytes):
        raise UsageError(f"a {type(value).__name__} cannot be written as CBOR")
    try:
        return bytes(_cbor2().dumps(value, canonical=True))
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


def decode_deterministic(data: bytes) -> Any:
    value = decode(data)
    if encode(value, deterministic=True) != data or _has_odd_simple(value):
        raise MalformedError("the CBOR is not in the deterministic form that this format requires")
    return value


def _has_odd_simple(value: Any) -> bool:
    if isinstance(value, dict | Pairs):
        return any(_has_odd_simple(list(pair)) for pair in value.items())
    if isinstance(value, list):
        return any(map(_has_odd_simple, value))
    return _has_odd_simple(value.value) if isinstance(value, Tag) else isinstance(value, Raw)
