"""Blocks from Byron to Conway, bare or in the node's [era, block] wrapper."""

from __future__ import annotations

import re

import msgspec

from cip83 import limits
from cip83.cardano.transaction import blake2b_256, later_era
from cip83.errors import Cip83Error, MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Span

try:
    from cip83.cardano import _walk
except ImportError:  # Installed without a compiler.
    NATIVE = False
else:
    NATIVE = True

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


class Link(msgspec.Struct, gc=False):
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
        named = cbor.uint(self.data, self.header_fields[_SIZE_FIELD[len(self.header_fields)]][0])
        if named != self.parts[-1][1] - self.parts[0][1]:
            raise MalformedError(_DAMAGED.format("size"))

    def check_hash(self) -> bool:
        """False if there is nothing to check: made-up blocks fill the hash with one repeated byte."""
        data = self.data
        end = self.header_fields[_SIZE_FIELD[len(self.header_fields)] + 1][1]
        named = data[end - 32 : end]
        if named.count(named[0]) == 32:
            return False
        hashes = b""
        for start, end in self.parts[1:]:
            hashes += blake2b_256(data[start:end])
        if blake2b_256(hashes) != named:
            raise MalformedError(_DAMAGED.format("hash"))
        return True

    def auxiliary(self) -> dict[int, Span]:
        """Where the auxiliary data of each transaction that has any lies, by its index."""
        return cbor.fields(self.data, self.parts[3][0])

    def bodies(self) -> list[Span]:
        return cbor.children(self.data, self.parts[1][0])[0]

    def failed(self) -> list[int]:
        """The indexes of the transactions whose scripts failed."""
        data, parts = self.data, self.parts
        if len(parts) < 5 or parts[4][1] - parts[4][0] == 1:
            return []
        return [cbor.uint(data, start) for start, _ in cbor.children(data, parts[4][0])[0]]

    def witnesses(self, index: int) -> bytes:
        sets = cbor.children(self.data, self.parts[2][0])[0]
        if index >= len(sets):
            raise MalformedError("the block has a transaction without a witness set")
        return self.data[slice(*sets[index])]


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


def walk(data: bytes, pos: int, most: int) -> tuple[list[tuple[int, Block]], int, Cip83Error | None]:
    """Walk blocks from `pos`, and hold each to the size that its header names. A scan spends its time here.

    Returns those that have auxiliary data, each after its offset, until they have `most` bytes of it; where
    the walk stopped; and what is wrong there, if anything.
    """
    found: list[tuple[int, Block]] = []
    if NATIVE:  # It stops at Byron's blocks and at any fault, which the loop below then names.
        found, pos, most = _walk.sound_blocks(data, pos, most, Block, limits.CBOR_VALUES, limits.NESTING)
    try:
        while most > 0 and starts_block(data, pos):
            block, end = parse_block(data, pos)
            if block:
                block.check_size()
                if block.has_auxiliary:
                    found.append((pos, block))
                    most -= block.parts[3][1] - block.parts[3][0]
            pos = end
    except Cip83Error as error:
        return found, pos, error.with_traceback(None)
    return found, pos, None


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
