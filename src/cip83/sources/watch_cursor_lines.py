"""The lines of a cursor of `watch`. It is a stored format.

The file is JSON Lines, and is added to, so that saving costs the same however much it holds:

    {"cip83-watch": 3, "magic": N, "filters": {...}, "serial": N}
    {"start": [slot, hash, height], "at_tip": true}     everything up to this block has been read
    {"block": [slot, hash, height], "memos": [...], "stamp": [serial, time]}
    {"stale": true, "memos": [...], "stamp": [...]}     a table's rows that are about to be taken back
    {"taken": serial}                                   the memos up to here reached their reader
    {"leaving": [hash, ...]}                            these blocks' memos are about to be taken back
    {"left": [hash, ...]}                               these blocks are off the chain, and that was told
    {"tables": [{"mark": text, ...}]}                   the last write to each table

Long memos are "packed" instead: their JSON, deflated, in base64. A last line that was cut short was never
acted on, and is ignored. A line may hold several of these keys. Version 2 lacks "stale" and "tables".
Earlier versions are read too, and written anew as version 3.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import msgspec

from cip83.parsing.events import Stamp
from cip83.sources.chain import Point, height_of

#: Release 0.2.0 left its start behind, and listed this many blocks again on a provider.
_OLD_OVERLAP = 120

Place = tuple[int, str, int | None]


class TableMark(msgspec.Struct, frozen=True, omit_defaults=True):
    #: What the sink's `last_write` gave.
    mark: str
    filters: dict[str, Any]
    #: The height from which the cursor has had those filters, if it had others before.
    filtered_from: int | None = None
    #: No block lies between the table's position for them and this cursor.
    is_joined: bool = False
    #: The height from which the table was complete, and how many scans it had had.
    first_height: int | None = None
    scans: int = 0


class Line(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    start: Place | None = None
    at_tip: bool = False
    block: Place | None = None
    stale: bool = False
    memos: msgspec.Raw = msgspec.Raw()
    packed: bytes = b""
    stamp: Stamp | None = None
    taken: int | None = None
    leaving: tuple[str, ...] = ()
    left: tuple[str, ...] = ()
    tables: list[TableMark] | None = None
    #: Version 1: the blocks after this one have left.
    back: Place | None = None


def point_at(place: Place) -> Point:
    if len(bytes.fromhex(place[1])) not in (0, 32):
        raise ValueError
    return Point(*place)


def decoded(texts: list[bytes]) -> list[Line]:
    lines = []
    for number, text in enumerate(texts, 1):
        try:
            lines.append(msgspec.json.decode(text, type=Line))
        except msgspec.DecodeError:
            if text.strip() and number < len(texts):
                raise
    return lines


def from_version_1(lines: Iterable[Line]) -> list[Line]:
    """Version 1 has no start and no stamps, and its "taken" is a slot."""
    blocks: list[Line] = []
    taken = -1
    for line in lines:
        if line.block:
            blocks.append(line)
        if line.back:
            slot, block_hash, _ = line.back
            while (
                blocks
                and blocks[-1].block
                and blocks[-1].block[0] >= slot
                and blocks[-1].block[1] != block_hash
            ):
                blocks.pop()
            if not blocks or not blocks[-1].block or blocks[-1].block[1] != block_hash:
                blocks.append(Line(block=line.back))
            taken = min(taken, slot)
        if line.taken is not None:
            taken = line.taken
    for serial, line in enumerate(blocks, 1):
        line.stamp = Stamp(serial, 0) if len(line.memos) else None
    taken_serial = sum(line.block is not None and line.block[0] <= taken for line in blocks)
    # Its first block may lie below its start, so only what follows its last is sure to be wanted.
    start = [
        Line(start=line.block, at_tip=len(blocks) == 1 and bool(line.block and line.block[1]))
        for line in blocks[-1:]
    ]
    return [*blocks, *start, Line(taken=taken_serial)]


def start_among(points: list[Point], old_start: Point) -> Point:
    """For a cursor of release 0.2.0 that has forgotten its start's block."""
    points = sorted(points, key=lambda point: point.slot) or [old_start]
    later = [point for point in points if point.slot >= old_start.slot] or points[-1:]
    deep = [point for point in later if height_of(point) <= height_of(points[-1]) - _OLD_OVERLAP]
    return deep[-1] if deep else later[0]
