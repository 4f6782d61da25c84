"""The cursor of `watch`: the last blocks that were reported, with their memos as the chain has them.

The file is JSON Lines, and is added to, so that saving costs the same however much it holds:

    {"cip83-watch": 2, "magic": N, "filters": {...}, "serial": N}
    {"start": [slot, hash, height], "at_tip": true}     everything up to this block has been read
    {"block": [slot, hash, height], "memos": [...], "stamp": [serial, time]}
    {"taken": serial}                                   the memos up to here reached their reader
    {"leaving": [hash, ...]}                            these blocks' memos are about to be taken back
    {"left": [hash, ...]}                               these blocks are off the chain, and that was told

Long memos are "packed" instead: their JSON, deflated, in base64. A last line that was cut short was never
acted on, and is ignored. Version 1 is read too, and written anew as version 2. A line may hold
several of these keys.
"""

from __future__ import annotations

import os
import zlib
from collections.abc import Collection, Iterable
from typing import Any

import msgspec
from msgspec.structs import replace

from cip83 import limits
from cip83.cardano.networks import NETWORKS
from cip83.errors import UsageError
from cip83.parsing.events import Stamp
from cip83.sources.chain import Point, height_of
from cip83.sources.cursor_file import WATCH, CursorFile

#: Release 0.2.0 left its start behind, and listed this many blocks again on a provider.
_OLD_OVERLAP = 120
#: JSON can take six bytes for one on chain, so memos longer than this are deflated.
_PACKED_FROM = 1_000
#: The file is written anew once it has grown by this much more than its last size.
_SLACK_BYTES = limits.MIB

_Place = tuple[int, str, int | None]


class _Line(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    start: _Place | None = None
    at_tip: bool = False
    block: _Place | None = None
    memos: msgspec.Raw = msgspec.Raw()
    packed: bytes = b""
    stamp: Stamp | None = None
    taken: int | None = None
    leaving: tuple[str, ...] = ()
    left: tuple[str, ...] = ()
    #: Version 1: the blocks after this one have left.
    back: _Place | None = None


class Reported(msgspec.Struct, gc=False):
    point: Point
    #: Only a block with memos has one.
    stamp: Stamp | None = None
    #: A JSON array, deflated if it is long.
    stored: bytes = b""

    @classmethod
    def of(cls, point: Point, stamp: Stamp, memos: bytes) -> Reported:
        return cls(point, stamp, zlib.compress(memos, 1) if len(memos) > _PACKED_FROM else memos)

    @property
    def is_packed(self) -> bool:
        return self.stored[:1] not in (b"", b"[")

    def memos(self) -> bytes:
        return zlib.decompress(self.stored) if self.is_packed else self.stored or b"[]"

    def line(self) -> _Line:
        if self.is_packed:
            return _Line(block=self.point[:3], packed=self.stored, stamp=self.stamp)
        if self.stored:
            return _Line(block=self.point[:3], memos=msgspec.Raw(self.stored), stamp=self.stamp)
        return _Line(block=self.point[:3])


def _point(place: _Place) -> Point:
    if len(bytes.fromhex(place[1])) not in (0, 32):
        raise ValueError
    return Point(*place)


def _migrated(lines: Iterable[_Line]) -> list[_Line]:
    """Version 1 has no start and no stamps, and its "taken" is a slot."""
    blocks: list[_Line] = []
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
                blocks.append(_Line(block=line.back))
            taken = min(taken, slot)
        if line.taken is not None:
            taken = line.taken
    for serial, line in enumerate(blocks, 1):
        line.stamp = Stamp(serial, 0) if len(line.memos) else None
    taken_serial = sum(line.block is not None and line.block[0] <= taken for line in blocks)
    # Its first block may lie below its start, so only what follows its last is sure to be wanted.
    start = [
        _Line(start=line.block, at_tip=len(blocks) == 1 and bool(line.block and line.block[1]))
        for line in blocks[-1:]
    ]
    return [*blocks, *start, _Line(taken=taken_serial)]


def _start_among(points: list[Point], old_start: Point) -> Point:
    """For a cursor of release 0.2.0 that has forgotten its start's block."""
    points = sorted(points, key=lambda point: point.slot) or [old_start]
    later = [point for point in points if point.slot >= old_start.slot] or points[-1:]
    deep = [point for point in later if height_of(point) <= height_of(points[-1]) - _OLD_OVERLAP]
    return deep[-1] if deep else later[0]


class WatchCursor:
    """Each change is made in memory at once, and reaches the disk with the next `save`."""

    def __init__(self, file: CursorFile, magic: int | None, begins_at_tip: bool) -> None:
        """`begins_at_tip` counts only for a new cursor."""
        self.file, self._magic = file, magic
        self.filters: dict[str, Any] | None = None
        #: Everything up to this block has been read. It is always among `blocks`.
        self.start: Point | None = None
        #: The watch chose its own beginning, and no block has been forgotten since.
        self.began_at_tip = begins_at_tip
        #: In the order of their reporting.
        self.blocks: list[Reported] = []
        #: So many may gather before the old ones are looked for.
        self._most_blocks = limits.ROLLBACK_BLOCKS
        self._hashes: set[str] = set()
        self.leaving: frozenset[str] = frozenset()
        #: The last serial that was given out, and the last that was taken.
        self.serial = self.taken = 0
        self._unwritten: list[_Line] = []
        #: The start, and the serial that was taken, as the file has them.
        self._on_disk: tuple[Point | None, int] = (None, 0)
        #: Bytes that may be added to the file before it is written anew.
        self._room = 0
        if content := file.read().removeprefix(b"\xef\xbb\xbf").strip():
            self._load(content)
        #: There was a file, with nothing in it.
        self.was_empty = not content and file.path is not None and os.path.exists(file.path)

    def _load(self, content: bytes) -> None:
        first, *rest = content.split(b"\n")
        try:
            header = msgspec.json.decode(first)
            version = self.file.version_in(header)
            self.filters = msgspec.convert(header.get("filters"), dict[str, Any] | None)
            self.serial = msgspec.convert(header.get("serial", 0), int)
            lines = _decoded(rest)
            for line in _migrated(lines) if version == 1 else lines:
                self._apply(line)
            named = NETWORKS.get(header.get("network"))
        except (msgspec.MsgspecError, TypeError, ValueError):
            raise self.file.damaged() from None
        if self.start is None:
            raise self.file.damaged()
        given, self._magic = self._magic, named.magic if named else header.get("magic")
        self.set_magic(given)
        if self.start.hash not in self._hashes:
            self.began_at_tip = self.began_at_tip and len(self.blocks) <= limits.ROLLBACK_BLOCKS
            self.start = _start_among([block.point for block in self.blocks], self.start)
            self.add_point(self.start)
        self._forget_old_blocks()
        self._on_disk = (self.start, self.taken)

    def set_magic(self, magic: int | None) -> None:
        """Raises UsageError if the cursor is of another network."""
        if None not in (magic, self._magic) and magic != self._magic:
            raise UsageError(
                f"the cursor {self.file.path} is of another network; check the server and `network=`, "
                "or name another cursor"
            )
        self._magic = self._magic if magic is None else magic

    def _append(self, block: Reported) -> None:
        self.blocks.append(block)
        self._hashes.add(block.point.hash)
        if block.stamp:
            self.serial = max(self.serial, block.stamp.serial)

    def _apply(self, line: _Line) -> None:
        if line.block:
            self._append(Reported(_point(line.block), line.stamp, line.packed or bytes(line.memos)))
        if line.start:
            self.start, self.began_at_tip = _point(line.start), line.at_tip
        if line.leaving:
            self.leaving |= {*line.leaving}
        if line.left:
            left = {*line.left}
            self.blocks = [block for block in self.blocks if block.point.hash not in left]
            self._hashes -= left
            self.leaving -= left
        if line.taken is not None:
            self.taken, self.serial = line.taken, max(self.serial, line.taken)

    def _note(self, line: _Line) -> None:
        self._apply(line)
        if self.file.path is not None:
            self._unwritten.append(line)

    def set_start(self, point: Point) -> None:
        """It reaches the file before any change that is made after it."""
        self.add_point(point)
        self._note(_Line(start=point[:3], at_tip=self.began_at_tip))

    def advance_start(self, point: Point) -> None:
        """To a block that was added. It reaches the file after that block."""
        self.start = point
        if len(self.blocks) > self._most_blocks:
            self._forget_old_blocks()

    def add(self, block: Reported) -> None:
        self._append(block)
        if self.file.path is not None:
            self._unwritten.append(block.line())

    def add_point(self, point: Point) -> None:
        if point.hash not in self._hashes:
            self.add(Reported(point))

    def mark_leaving(self, hashes: Collection[str]) -> None:
        self._note(_Line(leaving=tuple(hashes)))

    def remove(self, hashes: Collection[str]) -> None:
        self._note(_Line(left=tuple(hashes)))

    def report_leaving_anew(self, time: int) -> None:
        """The blocks that were leaving stay, and get new stamps that have not been taken."""
        if not self.leaving:
            return
        returned = [block for block in self.blocks if block.point.hash in self.leaving]
        self.remove(self.leaving)
        for block in returned:
            self.add(replace(block, stamp=block.stamp and Stamp(self.serial + 1, time)))
        self._room = 0  # A power cut must not leave the removal without the rest.

    def is_taken(self, block: Reported) -> bool:
        return block.stamp is None or block.stamp.serial <= self.taken

    def _forget_old_blocks(self) -> None:
        """Those that no rollback can reach go, but for the newest. A source has forgotten them too."""
        assert self.start is not None
        final = height_of(self.start) - limits.ROLLBACK_BLOCKS
        heights = [height_of(block.point) for block in self.blocks]
        untaken = [height_of(block.point) for block in self.blocks if not self.is_taken(block)]
        oldest = min([max((height for height in heights if height <= final), default=-1), *untaken])
        if min(heights, default=oldest) < oldest:
            self.blocks = [block for block in self.blocks if height_of(block.point) >= oldest]
            self._hashes = {block.point.hash for block in self.blocks}
            self.began_at_tip = False
        self._most_blocks = 2 * len(self.blocks) + limits.ROLLBACK_BLOCKS

    def save(self) -> None:
        has_changed = self._unwritten or (self.start, self.taken) != self._on_disk
        if self.file.path is None or self.start is None or not has_changed:
            return
        encode = msgspec.json.Encoder().encode_lines
        state = _Line(start=self.start[:3], at_tip=self.began_at_tip, taken=self.taken)
        added = encode([*self._unwritten, state])
        self._unwritten, self._on_disk = [], (self.start, self.taken)
        self._room -= len(added)
        if self._room >= 0:
            self.file.save(added, append=True)
            return
        header = {
            WATCH.mark: WATCH.version,
            "magic": self._magic,
            "filters": self.filters,
            "serial": self.serial,
        }
        self._forget_old_blocks()
        state = replace(state, at_tip=self.began_at_tip, leaving=tuple(self.leaving))
        whole = encode([header, state, *(block.line() for block in self.blocks)])
        self.file.save(whole)
        self._room = len(whole) + _SLACK_BYTES


def _decoded(texts: list[bytes]) -> list[_Line]:
    lines = []
    for number, text in enumerate(texts, 1):
        try:
            lines.append(msgspec.json.decode(text, type=_Line))
        except msgspec.DecodeError:
            if text.strip() and number < len(texts):
                raise
    return lines
