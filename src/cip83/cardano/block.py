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
#: More than the header of any era takes.
HEADER_BYTES = 1_100
#: How a wrapped block from Shelley on begins: the way back in after damage in a chunk file.
WRAPPED_START = re.compile(rb"\x82[\x02-\x07][\x84\x85]\x82[\x8a\x8f]")
# An optional era, the block's array, then its header: Byron's five fields, or [header body, signature].
_START = re.compile(
    rb"(?:\x82(?P<era>[\x00-\x17]))?"
    rb"(?:(?P<byron>\x83\x85[\x00-\x1b])|[\x82-\x88\x9f]\x82(?P<fields>[\x8a-\x97])[\x00-\x1b])"
)
_UINT = rb"(?:[\x00-\x17]|\x18.|\x19..|\x1a.{4}|\x1b.{8})"
# A whole header from Babbage on: height, slot, three hashes and keys, the VRF result, the body's size and
# hash, the operational certificate, the protocol version and the signature.
_PRAOS_HEADER = re.compile(
    rb"\x82[\x06\x07]\x85\x82\x8aU{2}(?:\x58\x20.{32}){3}\x82\x58\x40.{64}\x58\x50.{80}(U)\x58\x20.{32}"
    rb"\x84\x58\x20.{32}U{2}\x58\x40.{64}\x82U{2}\x59\x01\xc0.{448}".replace(b"U", _UINT),
    re.DOTALL,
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
    witnesses_end = cbor.skip(data, after)
    auxiliary, end = cbor.fields(data, witnesses_end), cbor.skip(data, witnesses_end)
    failed: list[Span] = []
    if data[at] == 0x85:
        failed, end = cbor.children(data, end)
    if any(index >= len(bodies) for index in auxiliary):
        raise MalformedError("the block has auxiliary data for a transaction that it does not hold")
    return Block(data, header, bodies, auxiliary, frozenset(cbor.uint(data, s) for s, _ in failed)), end


def claimed_end(data: bytes, pos: int) -> int | None:
    """Where a wrapped block ends by the size in its header, which spares reading its transactions."""
    if header := _PRAOS_HEADER.match(data, pos):
        return header.end() + cbor.uint(data, header.start(1))
    if not WRAPPED_START.match(data, pos) or data[pos + 4] != 0x8F:
        return None
    start, at = data[pos : pos + HEADER_BYTES], 5
    try:
        for _ in range(7):  # Up to Alonzo, the size is the header's eighth field.
            at = cbor.skip(start, at)
        return pos + cbor.skip(start, 3) + cbor.head(start, at)[1]
    except MalformedError:
        return None
