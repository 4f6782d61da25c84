"""Uniform Resources (BCR-2020-005): typed CBOR as text. The outermost tag is left to the type."""

from __future__ import annotations

import re

from cip83 import limits
from cip83.errors import MalformedError
from cip83.formats import bytewords, cbor

__all__ = ["decode", "encode"]

_PART = re.compile(r"([a-z0-9-]{1,64})/(?:(\d{1,9})-(\d{1,9})/)?([^/]*)")


def encode(kind: str, content: bytes) -> str:
    return f"ur:{kind}/{bytewords.encode(content)}"


def decode(text: str) -> tuple[str, bytes]:
    """The type and CBOR of one UR, in either case, wrapped or not, or of all its numbered parts."""
    before, *pieces = "".join(text.split()).lower().split("ur:")
    parts = [match for piece in pieces if (match := _PART.fullmatch(piece))]
    if before or not parts or len(parts) != len(pieces):
        raise MalformedError("this is not a UR, which reads ur:TYPE/LETTERS")
    kind = parts[0][1]
    if len(parts) == 1 and parts[0][2] is None:
        return kind, bytewords.decode(parts[0][4])
    if any(part[1] != kind or part[2] is None for part in parts):
        raise MalformedError("there are several URs here; give one at a time")
    return kind, _join([cbor.decode(bytewords.decode(part[4])) for part in parts])


def _join(parts: list[object]) -> bytes:
    fragments: dict[int, bytes] = {}
    wholes = set()
    for part in parts:
        match part:
            case [int(number), int(count), int(size), int(crc), bytes(fragment)]:
                wholes.add((count, size, crc))
                fragments[number] = fragment
            case _:
                raise MalformedError("a part of the UR is not [number, count, length, checksum, fragment]")
    count, size, crc = wholes.pop()
    if wholes or not 0 < count <= limits.UR_PARTS:
        raise MalformedError(f"the parts are not those of one UR of at most {limits.UR_PARTS:,} parts")
    if missing := [number for number in range(1, count + 1) if number not in fragments]:
        raise MalformedError(
            f"part {missing[0]} of {count} of the UR is missing; give parts 1 to {count} "
            "(later, fountain-coded parts are not used)"
        )
    data = b"".join(fragments[number] for number in range(1, count + 1))[:size]
    if int.from_bytes(bytewords.checksum(data), "big") != crc:
        raise MalformedError("the parts of the UR do not add up to its checksum; copy them again")
    return data
