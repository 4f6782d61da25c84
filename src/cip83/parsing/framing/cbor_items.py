"""CBOR items one after another, as in a node's chunk file.

A script or a datum can hold the bytes of a whole block. So after damage there is one way back in: a block
that names the damaged one as its parent, which nothing inside that one can do. Otherwise reading stops.
"""

from __future__ import annotations

import re
from collections.abc import Generator

from cip83 import limits
from cip83.cardano import block_walk, links
from cip83.cardano.wanted import Wanted
from cip83.errors import Cip83Error, InputError
from cip83.formats import cbor
from cip83.parsing.events import BlocksRead, Flush
from cip83.parsing.framing.window import STOPPED, STRIDE, Frame, Frames, Window
from cip83.parsing.records import Notice

#: Arrays and maps, which no UTF-8 text starts with; and the tags that we know, with what follows them.
START = re.compile(
    rb"[\x80-\xbf]|\xd9\x01\x03|\xd9\x9c[\x42\x53][\x82-\x85]|\xd8[\x30\x31\x37\x60-\x62\xc8\xc9]"
    rb"|[\xd0-\xd2][\x83\x84][\x40-\x59]|\xd8\x18[\x58-\x5b]"
)
#: Bytes of auxiliary data, or of bodies, in a frame. Blocks give far fewer values for them than rows do.
_STRIDE = 4 * STRIDE
#: More than the header of any era takes.
_HEADER_BYTES = 1_100
#: The head of the 448 bytes that end a header. No string in metadata is so long.
_KES_SIGNATURE = b"\x59\x01\xc0"
_TOO_LARGE = f"a CBOR item is larger than the limit of {limits.CBOR_ITEM_BYTES:,} bytes"


def _place(window: Window[bytes], name: str, pos: int) -> str:
    return f"{name}, byte {window.offset + pos}" if window.offset + pos else name


def _blocks(window: Window[bytes], name: str, wanted: Wanted | None) -> Frames:
    """A stride of the blocks in the window. Those that can give no result are left out."""
    start = window.pos
    found, window.pos, fault = block_walk.walk(window.data, start, _STRIDE, wanted)
    places = [f"{name}, byte {at}" if (at := window.offset + pos) else name for pos, _ in found]
    yield Frame([one for _, one in found], places)
    yield BlocksRead.between(window.data, start, window.pos)
    if fault:
        try:
            raise fault
        finally:
            del fault  # It would hold this frame, and the frame it, with all the window's data.


def _has_damaged_wrapper(window: Window[bytes]) -> bool:
    """A flipped bit in [era, block] can make it a map of labels, which would hide the next blocks too."""
    inside = window.pos + 2
    has_signature = _KES_SIGNATURE in window.data[inside : inside + _HEADER_BYTES]
    return block_walk.starts_block(window.data, inside) and has_signature


def _other_item(window: Window[bytes], name: str) -> Frames:
    end = cbor.skip(window.data, window.pos)
    if end - window.pos > limits.CBOR_ITEM_BYTES:
        raise InputError(_TOO_LARGE)
    item, place = window.data[window.pos : end], _place(window, name, window.pos)
    window.pos = end
    if not window.held and not window.ended:
        yield from window.grow(wait=False)
    # An item that ends where no other begins was closed early by damage, and is not what it was.
    if window.held and not cbor.ARRAY <= window.data[window.pos] >> 5 <= cbor.TAG:
        window.offset -= len(item)  # So that the error names the item's own place.
        raise InputError("stray bytes follow the CBOR item here; get a good copy")
    yield Frame([item], [place], fragile=window.held > 0)


def _find_child(window: Window[bytes]) -> Generator[Flush, None, bool]:
    """Move from a damaged block to the next, if that is where its header says and names it."""
    try:
        link, end = links.header_only(window.data, window.pos)
        size = end - window.pos
        while size <= limits.CBOR_ITEM_BYTES and window.held < size + _HEADER_BYTES and not window.ended:
            yield from window.grow()
        if size > window.held or links.header_only(window.data, window.pos + size)[0].previous != link.hash:
            return False
    except Cip83Error:
        return False
    window.pos += size
    return True


def read(window: Window[bytes], name: str, wanted: Wanted | None) -> Frames:
    while window.held or not window.ended:
        try:
            if block_walk.starts_block(window.data, window.pos):
                yield from _blocks(window, name, wanted)
            elif _has_damaged_wrapper(window):
                yield Notice(_place(window, name, window.pos), "this block's era is damaged; get a good copy")
                window.pos += 2
            else:
                yield from _other_item(window, name)
        except Cip83Error as error:
            message, cut = str(error), isinstance(error, cbor.Truncated)
            if cut and not window.ended:
                if window.held <= limits.CBOR_ITEM_BYTES:
                    yield from window.grow()
                    continue
                message, cut = _TOO_LARGE, False
            place = _place(window, name, window.pos)
            if not (yield from _find_child(window)):
                yield Notice(place, message if cut else f"{message} ({STOPPED})")
                return
            yield Notice(place, message)
