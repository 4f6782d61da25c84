"""Blocks from Byron to Conway, bare or in the node's [era, block] wrapper."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from cip83.cardano.transaction import blake2b_256, later_era
from cip83.errors import MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Span

CONWAY = 7
#: How a wrapped block from Shelley on begins: the way back in after damage in a chunk file.
WRAPPED_START = re.compile(rb"\x82[\x02-\x07][\x84\x85]\x82[\x8a\x8f]")
# An optional era, the block's array, then its header: Byron's five fields, or [header body, signature].
_START = re.compile(
    rb"(?:\x82(?P<era>[\x00-\x17]))?"
    rb"(?:(?P<byron>\x83\x85[\x00-\x1b])|[\x82-\x88\x9f]\x82(?P<fields>[\x8a-\x97])[\x00-\x1b])"
)


@dataclass(frozen=True)
class Block:
    data: bytes
    header: Span
    bodies: list[Span]
    auxiliary: dict[int, Span]
    failed: frozenset[int]

    def position(self) -> tuple[int, int, str]:
        """The height, slot and hash."""
        height_at = self.header[0] + 2
        height, slot = cbor.uint(self.data, height_at), cbor.uint(self.data, cbor.skip(self.data, height_at))
        return height, slot, blake2b_256(self.data[self.header[0] : self.header[1]]).hex()

    def with_auxiliary(self) -> Iterator[tuple[bytes, bytes, bool]]:
        """The body, auxiliary data and whether its scripts failed, for each transaction that has any."""
        for index, (start, end) in sorted(self.auxiliary.items()):
            body_start, body_end = self.bodies[index]
            yield self.data[body_start:body_end], self.data[start:end], index in self.failed


def starts_block(data: bytes, pos: int = 0) -> bool:
    return _START.match(data, pos) is not None


def parse_block(data: bytes, pos: int = 0) -> tuple[Block | None, int]:
    """The block at `pos`, or None for Byron's, which hold no metadata; and the offset after it."""
    start = _START.match(data, pos)
    if start is None:
        raise MalformedError("this is not a block")
    if start["byron"]:
        return None, cbor.skip(data, pos)
    era = start["era"][0] if start["era"] else None
    at = pos if era is None else pos + 2
    if (era or 0) > CONWAY or data[at] not in (0x84, 0x85) or start["fields"] not in b"\x8a\x8f":
        raise later_era("block")
    header = (at + 1, cbor.skip(data, at + 1))
    bodies, after = cbor.children(data, header[1])
    auxiliary_at = cbor.skip(data, after)
    auxiliary = cbor.fields(data, auxiliary_at)
    end = cbor.skip(data, auxiliary_at) if data[auxiliary_at] != 0xA0 else auxiliary_at + 1
    failed: list[Span] = []
    if data[at] == 0x85:
        failed, end = cbor.children(data, end)
    if any(index >= len(bodies) for index in auxiliary):
        raise MalformedError("the block has auxiliary data for a transaction that it does not hold")
    return Block(data, header, bodies, auxiliary, frozenset(cbor.uint(data, s) for s, _ in failed)), end


def claimed_end(data: bytes, pos: int) -> int | None:
    """Where the block at `pos` ends by the body size in its header, if another block starts there.

    This passes over a block without reading its transactions.
    """
    if not WRAPPED_START.match(data, pos):
        return None
    at = pos + 5
    for _ in range(6 if data[pos + 4] == 0x8A else 7):
        at = cbor.skip(data, at)
    end = cbor.skip(data, pos + 3) + cbor.head(data, at)[1]
    return end if end < len(data) and WRAPPED_START.match(data, end) else None
