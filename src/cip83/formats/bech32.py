"""Bech32 (BIP-173) without its cap of 90 characters, which Cardano's keys and addresses and age's pass."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache, reduce
from operator import xor

from cip83.errors import MalformedError

_ALPHABET = "qpzry9x8gf2tvdw0s3jn54khce6mua7l"
_GENERATOR = (0x3B6A57B2, 0x26508E6D, 0x1EA119FA, 0x3D4233DD, 0x2A1462B3)
_SHAPE = re.compile(r"([a-z][a-z0-9_-]{1,30})1([02-9ac-hj-np-z]{7,2000})")
_CHECK_GROUPS = 6
#: What each value of the five bits that leave the checksum adds to it.
_FEEDBACK = [
    reduce(xor, (term for bit, term in enumerate(_GENERATOR) if top >> bit & 1), 0) for top in range(32)
]
_TO_GROUPS = bytes.maketrans(_ALPHABET.encode(), bytes(range(32)))
_TO_BASE_32 = str.maketrans(_ALPHABET, "0123456789abcdefghijklmnopqrstuv")


def _continued(check: int, groups: Iterable[int]) -> int:
    for value in groups:
        check = (check & 0x1FFFFFF) << 5 ^ value ^ _FEEDBACK[check >> 25]
    return check


@lru_cache(maxsize=16)
def _checksum_of(prefix: str) -> int:
    return _continued(1, [*(ord(c) >> 5 for c in prefix), 0, *(ord(c) & 31 for c in prefix)])


def _checksum(prefix: str, groups: Iterable[int]) -> int:
    return _continued(_checksum_of(prefix), groups)


def _groups(number: int, count: int) -> list[int]:
    return [number >> 5 * place & 31 for place in reversed(range(count))]


def prefix_of(text: str) -> str | None:
    match = _SHAPE.fullmatch(text.lower())
    return match[1] if match else None


def encode(prefix: str, data: bytes) -> str:
    spare = -8 * len(data) % 5
    groups = _groups(int.from_bytes(data, "big") << spare, (8 * len(data) + spare) // 5)
    groups += _groups(_checksum(prefix, groups + [0] * _CHECK_GROUPS) ^ 1, _CHECK_GROUPS)
    return f"{prefix}1{''.join(_ALPHABET[group] for group in groups)}"


def decode(text: str) -> tuple[str, bytes]:
    """The prefix and the data. Errors never quote the text: it may be a key."""
    match = _SHAPE.fullmatch(text.lower())
    if not match:
        raise MalformedError("this is not bech32; copy it again, whole")
    prefix, letters = match.groups()
    if _checksum(prefix, letters.encode().translate(_TO_GROUPS)) != 1:
        raise MalformedError("the bech32 checksum is wrong; copy it again, whole")
    number = int(letters[:-_CHECK_GROUPS].translate(_TO_BASE_32), 32)
    size, spare = divmod(5 * (len(letters) - _CHECK_GROUPS), 8)
    return prefix, (number >> spare).to_bytes(size, "big")
