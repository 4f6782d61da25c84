"""Finding blocks in bytes, bare or in the node's [era, block] wrapper, and walking from one to the next.

`_walk.c` finds the same spans in well-formed blocks from Shelley on, and leaves all others to the code here.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

from cip83 import limits
from cip83.cardano.address_book import START_BYTES
from cip83.cardano.block import (
    AUXILIARY,
    BODIES,
    HEADER,
    Block,
    DijkstraBlock,
    Edges,
    edges_at,
    size_field,
    unknown_layout,
)
from cip83.cardano.transaction import Body, later_era
from cip83.errors import Cip83Error, InputError, MalformedError
from cip83.formats import cbor

if TYPE_CHECKING:
    from cip83.cardano.wanted import Wanted

try:
    from cip83.cardano import _walk
except ImportError:  # Installed without a compiler.
    NATIVE = False
else:
    NATIVE = True
    _walk.setup(limits.CBOR_VALUES, limits.METADATA_VALUES, limits.NESTING - 1)

DIJKSTRA = 8


def _head(major: int, arguments: Iterable[int]) -> bytes:
    """A pattern for a head with one of these arguments, at any width. An array may also be indefinite."""
    values = list(arguments)
    short = re.escape(bytes(major << 5 | value for value in values) + b"\x9f" * (major == cbor.ARRAY))
    longer = b"|".join(re.escape(bytes([major << 5 | 24 + size]) + bytes(2**size - 1)) for size in range(4))
    return b"(?:[%b]|(?:%b)[%b])" % (short, longer, re.escape(bytes(values)))


_PAIR = _head(cbor.ARRAY, [2])
# An optional era, the block's array, then its header: Byron's five fields, or [header body, signature].
START = re.compile(
    rb"(?:%b(?P<era>%b))?(?:(?P<byron>\x83\x85[\x00-\x1b])|(?P<block>%b)%b(?P<fields>%b)[\x00-\x1b])"
    % (
        _PAIR,
        _head(cbor.UINT, range(24)),
        _head(cbor.ARRAY, range(2, 9)),
        _PAIR,
        _head(cbor.ARRAY, range(10, 24)),
    )
)


def starts_block(data: bytes, pos: int = 0) -> bool:
    return START.match(data, pos) is not None


@cache
def _common_header() -> re.Pattern[bytes]:
    """A block's head and its header as nodes write them from Babbage on, with a group for each field."""
    number, key = rb"(?:[\x00-\x17]|\x18.|\x19..|\x1a.{4}|\x1b.{8})", rb"\x58\x20.{32}"
    proof, certificate = (
        rb"\x82\x58\x40.{64}\x58\x50.{80}",
        rb"\x84%b%b%b\x58\x40.{64}" % (key, number, number),
    )
    fields = (number, number, key, key, key, proof, number, key, certificate, rb"\x82" + 2 * number)
    return re.compile(rb"\x85\x82\x8a(%b)\x59\x01\xc0.{448}" % b")(".join(fields), re.DOTALL)


def _edges_of(data: bytes, start: re.Match[bytes]) -> tuple[Edges, Edges]:
    """Of the block's parts, and of its header's fields."""
    # Most blocks are little but a header, which Python takes far longer to walk than to match.
    header = None if cbor.NATIVE else _common_header().match(data, start.start("block"))
    if header is None:
        return edges_at(data, start.start("block")), edges_at(data, start.start("fields"))
    parts = [header.start() + 1, end := header.end()]
    for _ in range(4):
        is_empty = data[end : end + 1] in (b"\x80", b"\xa0")
        parts.append(end := end + 1 if is_empty else cbor.skip(data, end))
    return parts, [header.start(1), *map(header.end, range(1, 11))]


def _native_blocks(data: bytes, pos: int, part: int, most: int) -> tuple[list[tuple[int, Block]], int, int]:
    """As far as the native walk comes. It stops at Byron, a certifying block, an oddity or a fault."""
    if not NATIVE:
        return [], pos, most
    found, pos, most = _walk.blocks(data, pos, part, most)
    blocks = [
        (offset, (DijkstraBlock if len(parts) == 3 else Block)(data, parts, fields, (first, second, third)))
        for offset, fields, first, second, third, parts in found
    ]
    return blocks, pos, most


def parse_block(data: bytes, pos: int = 0) -> tuple[Block | None, int]:
    """The block at `pos`, or None for Byron's, which hold no metadata; and the offset after it."""
    found, end, _ = _native_blocks(data, pos, HEADER, 1)
    if found:
        return found[0][1], end
    start = START.match(data, pos)
    if start is None:
        if data[pos : pos + 1] == b"\x82" and DIJKSTRA < cbor.uint(data, pos + 1) < 24:
            raise later_era("block")
        raise MalformedError("this is not a block")
    if start["byron"]:
        return None, cbor.skip(data, pos)
    era = start["era"][-1] if start["era"] else None
    if era is not None and era > DIJKSTRA:
        raise later_era("block")
    parts, fields = _edges_of(data, start)
    has_break = 0x9F in (data[pos], data[start.start("block")])
    end = cbor.skip(data, pos) if has_break else parts[-1]
    if parts[-1] - parts[HEADER] > limits.CBOR_ITEM_BYTES:
        raise InputError(f"this block is larger than the limit of {limits.CBOR_ITEM_BYTES:,} bytes")
    part_count, field_count = len(parts) - 1, len(fields) - 1
    if part_count == 2 and era in (None, DIJKSTRA) and field_count in (10, 12):
        return DijkstraBlock(data, parts, fields), end
    if part_count in (4, 5) and era != DIJKSTRA and size_field(fields):
        return Block(data, parts, fields), end
    raise unknown_layout()


def telling_part(wanted: Wanted | None) -> int:
    """A block in which this part is empty gives no result."""
    return BODIES if wanted and wanted.all_payments else AUXILIARY


def refuse_byron_payments(block: bytes, wanted: Wanted | None) -> None:
    if wanted and wanted.all_payments and wanted.addresses.is_named_in_byron(block):
        raise InputError(
            "this Byron block names one of the addresses, and its payments are not read; start after Byron"
        )


def walk(
    data: bytes, pos: int, most: int, wanted: Wanted | None = None, part: int | None = None
) -> tuple[list[tuple[int, Block]], int, Cip83Error | None]:
    """Walk blocks from `pos`, and hold each to the size that its header names.

    Returns those that may give a result, each after its offset, until they have `most` bytes in `part`;
    where the walk stopped; and what is wrong there, if anything. `part` is by default the `telling_part`.
    """
    part = part or telling_part(wanted)
    found, pos, most = _native_blocks(data, pos, part, most)
    try:
        while most > 0 and starts_block(data, pos):
            block, end = parse_block(data, pos)
            if block is None:
                refuse_byron_payments(data[pos:end], wanted)
            else:
                block.check_size()
                if size := block.size_of(part):
                    found.append((pos, block))
                    most -= size
            pos = end
    except Cip83Error as error:
        return found, pos, error.with_traceback(None)
    return found, pos, None


def _field_at(data: bytes, pos: int, key: int) -> int:
    edges = edges_at(data, pos, cbor.MAP)
    for index in range(0, len(edges) - 1, 2):
        if cbor.uint(data, edges[index]) == key:
            return edges[index + 1]
    raise MalformedError("a field is missing")


def _address_start(data: bytes, output: int) -> bytes:
    major, _, first_item = cbor.head(data, output)
    is_list = major == cbor.ARRAY and len(edges_at(data, output)) > 1
    major, size, start = cbor.head(data, first_item if is_list else _field_at(data, output, 0))
    if major != cbor.BYTES or size < 0:
        raise MalformedError("the address is not in one piece")
    return data[start : start + min(size, START_BYTES)]


def address_starts(data: bytes, bodies: list[int]) -> list[bytes] | None:
    """The first bytes of each output's address, in the bodies at these offsets. None if one is unusual."""
    if NATIVE:
        return _walk.addresses(data, bodies, START_BYTES)
    try:
        lists = [edges_at(data, _field_at(data, body, Body.OUTPUTS)) for body in bodies]
        return [_address_start(data, output) for outputs in lists for output in outputs[:-1]]
    except MalformedError:
        return None


def first_addresses(data: bytes, pos: int) -> list[bytes]:
    """The first bytes of those that the first transaction from `pos` on pays. None from a damaged block."""
    for _, block in walk(data, pos, 1, part=BODIES)[0]:
        with suppress(Cip83Error):
            block.check_hash()
            for view in block.transactions(only_memos=False):
                return address_starts(view.body, [0]) or []
    return []
