"""Where blocks stand in their chain, from their headers alone."""

from __future__ import annotations

from contextlib import suppress

from cip83.cardano import block_walk
from cip83.cardano.block import Link, edges_at, link_of, size_field
from cip83.cardano.block_walk import START
from cip83.cardano.transaction import blake2b_256
from cip83.errors import Cip83Error, MalformedError
from cip83.formats import cbor


def header_only(data: bytes, pos: int) -> tuple[Link, int]:
    """A block's link, and where its header says that it ends. Its body is not read, and may be damaged."""
    start = START.match(data, pos)
    fields = edges_at(data, start.start("fields")) if start and start["fields"] else []
    if start is None or not (index := size_field(fields)):
        raise MalformedError("this is not a block")
    end = cbor.skip(data, start.end("block"))
    return link_of(data, data[start.end("block") : end], fields), end + cbor.uint(data, fields[index])


def byron_link(data: bytes, epoch_slots: int) -> Link:
    """Of a wrapped Byron block."""
    header = data[3 : cbor.skip(data, 3)]
    block_hash = blake2b_256(data[:2] + header).hex()
    match cbor.decode(header):
        case [_, bytes(previous), _, [int(epoch), [int(height)]], _]:
            return Link(height, epoch * epoch_slots, block_hash, previous.hex(), is_boundary=True)
        case [_, bytes(previous), _, [[int(epoch), int(slot)], _, [int(height)], _], _]:
            return Link(height, epoch * epoch_slots + slot, block_hash, previous.hex())
    raise MalformedError("this is not the header of a Byron block")


def _native_links(data: bytes, pos: int, end: int) -> tuple[list[Link], int]:
    if not block_walk.NATIVE:
        return [], pos
    from cip83.cardano import _walk

    found, pos = _walk.headers(data, pos, end)
    links = [Link(height, slot, blake2b_256(header).hex(), parent) for height, slot, header, parent in found]
    return links, pos


def links_in(data: bytes, pos: int, end: int, byron_epoch_slots: int) -> list[Link]:
    """Of the blocks that a walk has passed. One whose header cannot be read is left out, and so is a gap."""
    links, pos = _native_links(data, pos, end)
    while pos < end:
        start, after = START.match(data, pos), cbor.skip(data, pos)
        with suppress(Cip83Error):
            if start and start["byron"]:
                links.append(byron_link(data[pos:after], byron_epoch_slots))
            else:
                links.append(header_only(data, pos)[0])
        usual, pos = _native_links(data, after, end)
        links += usual
    return links
