"""Walking and decoding CBOR in Python. `_native.c` is its twin, and a test holds the two equal.

Nothing here recurses on what it reads, because legal metadata nests deeper than Python's stack.
"""

from __future__ import annotations

from itertools import repeat
from typing import Any

from cip83 import limits
from cip83.errors import MalformedError
from cip83.formats.cbor.values import (
    ARRAY,
    BREAK,
    BYTES,
    MAP,
    NINT,
    SIMPLE,
    TAG,
    TEXT,
    UINT,
    Raw,
    Span,
    Tag,
    Truncated,
    cbor2,
    make_map,
)

#: Each fault by the name that both twins use, and its message, which may show one number.
_FAULTS = {
    "invalid": "the data is not valid CBOR (byte {}); check that it was copied whole",
    "too deep": "the CBOR nests deeper than the limit of {:,} levels",
    "too many values": "a CBOR item holds more than the limit of {:,} values",
    "too wide": "a CBOR container exceeds the limit of {:,} items",
    "no array": "expected a CBOR array at byte {}",
    "no map": "expected a CBOR map at byte {}",
    "no uint": "expected an unsigned integer at byte {}",
    "repeated key": "the CBOR map at byte {} repeats a key",
    "no UTF-8": "the CBOR text at byte {} is not UTF-8",
    "stray bytes": "{:,} stray bytes follow the CBOR item; remove them",
}


def fault(name: str, number: int) -> MalformedError:
    return Truncated() if name == "cut" else MalformedError(_FAULTS[name].format(number))


def simple_value(item: bytes) -> Any:
    """False, true, null and floats as Python's own, and any other simple value as it is."""
    return cbor2().loads(item) if 0xF4 <= item[0] <= 0xF6 or item[0] > 0xF8 else Raw(item)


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
    raise fault("invalid", pos)


def _size_of(first: int) -> int:
    major, info = first >> 5, first & 31
    if major in (UINT, NINT, SIMPLE) and info < 28:
        return 1 if info < 24 else 1 + (1 << (info - 24))
    return 1 + info if major in (BYTES, TEXT) and info < 24 else 0


#: The whole size of each item whose first byte tells it, else 0.
_SIZE = [_size_of(first) for first in range(256)]


def skip(data: bytes, pos: int = 0) -> int:
    """The offset after the item at `pos`."""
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
                        raise fault("too deep", limits.NESTING)
                elif major <= TEXT:
                    pos += count
                    due -= 1
                elif major != TAG:
                    due += (count if major == ARRAY else 2 * count) - 1
        else:
            raise fault("too many values", limits.CBOR_VALUES)
    except IndexError:
        raise Truncated from None
    if pos > len(data):
        raise Truncated
    return pos


def children(data: bytes, pos: int, major: int = ARRAY) -> tuple[list[Span], int]:
    """The spans inside the array or map at `pos` (keys and values in turn), and the offset after it."""
    found, count, at = head(data, pos)
    if found != major:
        raise fault("no array" if major == ARRAY else "no map", pos)
    count *= 2 if major == MAP else 1
    spans: list[Span] = []
    while len(spans) != count:
        if count < 0 and at < len(data) and data[at] == BREAK:
            if major == MAP and len(spans) % 2:
                raise fault("invalid", at)
            return spans, at + 1
        if len(spans) >= limits.METADATA_VALUES:
            raise fault("too wide", limits.METADATA_VALUES)
        end = skip(data, at)
        spans.append((at, end))
        at = end
    return spans, at


def fields(data: bytes, pos: int = 0) -> dict[int, Span]:
    """The span of each value in a map whose keys are distinct unsigned integers."""
    spans, _ = children(data, pos, MAP)
    found = {uint(data, key[0]): value for key, value in zip(spans[::2], spans[1::2], strict=True)}
    if 2 * len(found) != len(spans):
        raise fault("repeated key", pos)
    return found


def uint(data: bytes, pos: int) -> int:
    major, number, _ = head(data, pos)
    if major != UINT:
        raise fault("no uint", pos)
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
            raise fault("invalid", pos)
        piece, pos = _string(data, major, size, after)
        pieces.append(piece)
    return b"".join(pieces), pos + 1


def _close(major: int, argument: int, items: list[Any]) -> Any:
    if major == TAG:
        return Tag(argument, items[0])
    return items if major == ARRAY else make_map(list(zip(items[::2], items[1::2], strict=True)))


def decode(data: bytes, nesting: int, text_errors: str) -> Any:
    stack: list[tuple[int, int, int, list[Any]]] = []  # Major type, argument, items due, items so far.
    pos = 0
    value: Any
    while True:
        start = pos
        if stack and stack[-1][2] < 0 and data[pos : pos + 1] == b"\xff":
            major, argument, _, items = stack.pop()
            if major == MAP and len(items) % 2:
                raise fault("invalid", pos)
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
                        raise fault("no UTF-8", start) from None
            elif major == SIMPLE:
                if data[start] == 0xF8 and argument < 32:
                    raise fault("invalid", start)
                value = simple_value(data[start:pos])
            elif due := 1 if major == TAG else argument * (2 if major == MAP else 1):
                if len(stack) >= nesting:
                    raise fault("too deep", nesting)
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
                raise fault("stray bytes", len(data) - pos)
            return value
