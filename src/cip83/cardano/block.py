"""Blocks from Byron to Conway, bare or in the node's [era, block] wrapper."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from cip83.cardano.transaction import blake2b_256, later_era
from cip83.errors import MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Span

CONWAY = 7
_BYRON_EPOCH_SLOTS = 21_600
# An optional era, the block's array, then its header: Byron's five fields, or [header body, signature].
_START = re.compile(
    rb"(?:\x82(?P<era>[\x00-\x17]))?"
    rb"(?:(?P<byron>\x83\x85[\x00-\x1b])|[\x82-\x88\x9f]\x82[\x8a-\x97][\x00-\x1b])"
)
#: The same from Shelley to Conway. The match ends where the block's own array begins.
_KNOWN_START = re.compile(rb"(?:\x82[\x00-\x07])?(?=[\x84\x85]\x82[\x8a\x8f][\x00-\x1b])")
#: By the number of fields in a header, the one that holds the body's size. Its hash comes next.
_SIZE_FIELD = {10: 6, 15: 7}
_DAMAGED = "the block is damaged: its body does not have the {} that its header names; get a good copy"


class Link(NamedTuple):
    """Where a block stands in its chain."""

    height: int
    slot: int
    hash: str
    #: None for the first block of a chain.
    previous: str | None


class Block(msgspec.Struct, gc=False):
    """A block from Shelley on, as spans of `data`."""

    data: bytes
    #: The header, bodies, witness sets and auxiliary data, and from Alonzo on the failed transactions.
    parts: list[Span]
    header_fields: list[Span]

    def link(self) -> Link:
        return _link(self.data, self.parts[0], self.header_fields)

    @property
    def has_auxiliary(self) -> bool:
        start, end = self.parts[3]
        return end - start > 1

    def check_size(self) -> None:
        size = cbor.uint(self.data, self.header_fields[_SIZE_FIELD[len(self.header_fields)]][0])
        if size != self.parts[-1][1] - self.parts[0][1]:
            raise MalformedError(_DAMAGED.format("size"))

    def check_hash(self) -> bool:
        """False if there is nothing to check: made-up blocks fill the hash with one repeated byte."""
        data = self.data
        end = self.header_fields[_SIZE_FIELD[len(self.header_fields)] + 1][1]
        named = data[end - 32 : end]
        if named.count(named[0]) == 32:
            return False
        view = memoryview(data)
        if blake2b_256(b"".join([blake2b_256(view[start:end]) for start, end in self.parts[1:]])) != named:
            raise MalformedError(_DAMAGED.format("hash"))
        return True

    def auxiliary(self) -> list[tuple[int, bytes]]:
        """The index and the auxiliary data of each transaction that has any, in order."""
        data = self.data
        spans = cbor.fields(data, self.parts[3][0])
        return [(index, data[start:end]) for index, (start, end) in sorted(spans.items())]

    def transactions(self, indexes: list[int]) -> Iterator[tuple[bytes, bytes, bool]]:
        """The body, the witness set and whether its scripts failed, for each of these."""
        data, parts = self.data, self.parts
        bodies, witnesses = cbor.children(data, parts[1][0])[0], cbor.children(data, parts[2][0])[0]
        failed = (
            [cbor.uint(data, start) for start, _ in cbor.children(data, parts[4][0])[0]] if parts[4:] else []
        )
        for index in indexes:
            if index >= len(bodies) or index >= len(witnesses):
                raise MalformedError("the block has auxiliary data for a transaction that it does not hold")
            body, witness_set = bodies[index], witnesses[index]
            yield data[body[0] : body[1]], data[witness_set[0] : witness_set[1]], index in failed


def _link(data: bytes, header: Span, fields: list[Span]) -> Link:
    start, end = fields[2]
    return Link(
        cbor.uint(data, fields[0][0]),
        cbor.uint(data, fields[1][0]),
        blake2b_256(data[header[0] : header[1]]).hex(),
        data[end - 32 : end].hex() if end - start > 32 else None,
    )


def starts_block(data: bytes, pos: int = 0) -> bool:
    return _START.match(data, pos) is not None


def parse_block(data: bytes, pos: int = 0) -> tuple[Block | None, int]:
    """The block at `pos`, or None for Byron's, which hold no metadata; and the offset after it."""
    if known := _KNOWN_START.match(data, pos):
        parts, end = cbor.children(data, known.end())
        return Block(data, parts, cbor.children(data, parts[0][0] + 1)[0]), end
    start = _START.match(data, pos)
    if start and start["byron"]:
        return None, cbor.skip(data, pos)
    if start or (data[pos : pos + 1] == b"\x82" and CONWAY < cbor.uint(data, pos + 1) < 24):
        raise later_era("block")
    raise MalformedError("this is not a block")


def header_only(data: bytes, pos: int) -> tuple[Link, int]:
    """A block's link, and where its header says that it ends. Its body is not read, and may be damaged."""
    known = _KNOWN_START.match(data, pos)
    if known is None:
        raise MalformedError("this is not a block")
    header = (known.end() + 1, cbor.skip(data, known.end() + 1))
    fields = cbor.children(data, header[0] + 1)[0]
    return _link(data, header, fields), header[1] + cbor.uint(data, fields[_SIZE_FIELD[len(fields)]][0])


def byron_link(data: bytes) -> tuple[Link, bool]:
    """The link of a wrapped Byron block, and whether it is an epoch's boundary block."""
    header = data[3 : cbor.skip(data, 3)]
    block_hash = blake2b_256(data[:2] + header).hex()
    match cbor.decode(header):
        case [_, bytes(previous), _, [int(epoch), [int(height)]], _]:
            return Link(height, epoch * _BYRON_EPOCH_SLOTS, block_hash, previous.hex()), True
        case [_, bytes(previous), _, [[int(epoch), int(slot)], _, [int(height)], _], _]:
            return Link(height, epoch * _BYRON_EPOCH_SLOTS + slot, block_hash, previous.hex()), False
    raise MalformedError("this is not the header of a Byron block")
