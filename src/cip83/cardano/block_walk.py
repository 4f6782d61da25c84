"""Finding blocks in bytes, bare or in the node's [era, block] wrapper, and walking from one to the next."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache

from cip83 import limits
from cip83.cardano.block import SIZE_FIELD, Block, DijkstraBlock, Link, UsualMemo, link_of, unknown_layout
from cip83.cardano.payments import Wanted
from cip83.cardano.transaction import blake2b_256, later_era, new_blake2b_256
from cip83.errors import Cip83Error, InputError, MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Span

try:
    from cip83.cardano import _walk
except ImportError:  # Installed without a compiler.
    NATIVE = False
else:
    NATIVE = True

DIJKSTRA = 8
#: What the native walk hashes with and makes, and the methods that it calls.
_MAKERS = (new_blake2b_256, UsualMemo, "update", "digest", "hex")


def _head(major: int, arguments: Iterable[int]) -> bytes:
    """A pattern for a head with one of these arguments, at any width. An array may also be indefinite."""
    values = list(arguments)
    short = re.escape(bytes(major << 5 | value for value in values) + b"\x9f" * (major == cbor.ARRAY))
    longer = b"|".join(re.escape(bytes([major << 5 | 24 + size]) + bytes(2**size - 1)) for size in range(4))
    return b"(?:[%b]|(?:%b)[%b])" % (short, longer, re.escape(bytes(values)))


_PAIR = _head(cbor.ARRAY, [2])
# An optional era, the block's array, then its header: Byron's five fields, or [header body, signature].
_START = re.compile(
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
    return _START.match(data, pos) is not None


@cache
def _usual_header() -> re.Pattern[bytes]:
    """A block's head and its header as nodes write them from Babbage on, with a group for each field."""
    number, key = rb"(?:[\x00-\x17]|\x18.|\x19..|\x1a.{4}|\x1b.{8})", rb"\x58\x20.{32}"
    proof, certificate = (
        rb"\x82\x58\x40.{64}\x58\x50.{80}",
        rb"\x84%b%b%b\x58\x40.{64}" % (key, number, number),
    )
    fields = (number, number, key, key, key, proof, number, key, certificate, rb"\x82" + 2 * number)
    return re.compile(rb"\x85\x82\x8a(%b)\x59\x01\xc0.{448}" % b")(".join(fields), re.DOTALL)


def _spans_of(data: bytes, start: re.Match[bytes]) -> tuple[list[Span], list[Span], int]:
    """Of the block's parts and of its header's fields, and the offset after it."""
    # Most blocks are little but a header, which Python takes far longer to walk than to match.
    header = None if cbor.NATIVE else _usual_header().match(data, start.start("block"))
    if header is None:
        parts, end = cbor.children(data, start.start("block"))
        return parts, cbor.children(data, start.start("fields"))[0], end
    parts, end = [(header.start() + 1, header.end())], header.end()
    for _ in range(4):
        is_empty = data[end : end + 1] in (b"\x80", b"\xa0")
        parts.append((end, end := end + 1 if is_empty else cbor.skip(data, end)))
    return parts, [*map(header.span, range(1, 11))], end


def parse_block(data: bytes, pos: int = 0) -> tuple[Block | None, int]:
    """The block at `pos`, or None for Byron's, which hold no metadata; and the offset after it."""
    start = _START.match(data, pos)
    if start is None:
        if data[pos : pos + 1] == b"\x82" and DIJKSTRA < cbor.uint(data, pos + 1) < 24:
            raise later_era("block")
        raise MalformedError("this is not a block")
    if start["byron"]:
        return None, cbor.skip(data, pos)
    era = start["era"][-1] if start["era"] else None
    if era is not None and era > DIJKSTRA:
        raise later_era("block")
    parts, fields, end = _spans_of(data, start)
    if era is not None and data[pos] == 0x9F:
        end = cbor.skip(data, pos)
    if len(parts) == 2 and era in (None, DIJKSTRA) and len(fields) in (10, 12):
        return DijkstraBlock(data, parts, fields), end
    if len(parts) in (4, 5) and era != DIJKSTRA and len(fields) in SIZE_FIELD:
        return Block(data, parts, fields), end
    raise unknown_layout()


def refuse_byron_payments(data: bytes, start: int, end: int, wanted: Wanted | None) -> None:
    if wanted and wanted.all_payments and wanted.may_be_paid(data, start, end):
        raise InputError(
            "this Byron block names one of the addresses, and its payments are not read; start after Byron"
        )


def walk(
    data: bytes, pos: int, most: int, wanted: Wanted | None = None
) -> tuple[list[tuple[int, Block | UsualMemo]], int, Cip83Error | None]:
    """Walk blocks from `pos`, and hold each to the size that its header names. A scan spends its time here.

    Returns those that may give a result, each after its offset, until they have `most` bytes of auxiliary
    data; where the walk stopped; and what is wrong there, if anything.
    """
    all_payments = wanted is not None and wanted.all_payments
    has_address = wanted is not None and all_payments and wanted.may_be_paid(data, pos)
    found: list[tuple[int, Block | UsualMemo]] = []
    if NATIVE:  # It stops at Byron's blocks, at unusual heads and at any fault, which the loop below takes.
        kinds = ((Block, has_address), (DijkstraBlock, all_payments))
        keeps_memo = wanted.keeps_memo if wanted else None
        found, pos, most = _walk.sound_blocks(
            data, pos, most, kinds, keeps_memo, _MAKERS, limits.CBOR_VALUES, limits.NESTING
        )
    try:
        while most > 0 and starts_block(data, pos):
            block, end = parse_block(data, pos)
            if block is None:
                refuse_byron_payments(data, pos, end, wanted)
            else:
                block.check_size()
                size = block.memo_bytes()
                may_pay = has_address if block.has_whole_addresses else all_payments
                if size or (may_pay and block.has_transactions):
                    found.append((pos, block))
                    most -= size
            pos = end
    except Cip83Error as error:
        return found, pos, error.with_traceback(None)
    return found, pos, None


def header_only(data: bytes, pos: int) -> tuple[Link, int]:
    """A block's link, and where its header says that it ends. Its body is not read, and may be damaged."""
    start = _START.match(data, pos)
    fields = cbor.children(data, start.start("fields"))[0] if start and start["fields"] else []
    if start is None or len(fields) not in SIZE_FIELD:
        raise MalformedError("this is not a block")
    header = (start.end("block"), cbor.skip(data, start.end("block")))
    return link_of(data, header, fields), header[1] + cbor.uint(data, fields[SIZE_FIELD[len(fields)]][0])


def byron_link(data: bytes, epoch_slots: int) -> tuple[Link, bool]:
    """The link of a wrapped Byron block, and whether it is an epoch's boundary block."""
    header = data[3 : cbor.skip(data, 3)]
    block_hash = blake2b_256(data[:2] + header).hex()
    match cbor.decode(header):
        case [_, bytes(previous), _, [int(epoch), [int(height)]], _]:
            return Link(height, epoch * epoch_slots, block_hash, previous.hex()), True
        case [_, bytes(previous), _, [[int(epoch), int(slot)], _, [int(height)], _], _]:
            return Link(height, epoch * epoch_slots + slot, block_hash, previous.hex()), False
    raise MalformedError("this is not the header of a Byron block")
