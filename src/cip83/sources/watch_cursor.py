"""The cursor of `watch`: the last blocks that were read, with their memos as the chain has them."""

from __future__ import annotations

import os
import zlib
from collections.abc import Collection, Container
from typing import Any

import msgspec
from msgspec.structs import replace

from cip83 import limits
from cip83.cardano.networks import NETWORKS
from cip83.errors import UsageError
from cip83.parsing.events import Stamp
from cip83.sources import watch_cursor_lines as lines
from cip83.sources.chain import Point, height_of
from cip83.sources.cursor_file import WATCH, CursorFile
from cip83.sources.recent_blocks import RecentBlocks
from cip83.sources.watch_cursor_lines import Line, TableMark

#: JSON can take six bytes for one on chain, so memos longer than this are deflated.
_PACKED_FROM = 1_000
#: The file is written anew once it has grown by this much more than its last size.
_SLACK_BYTES = limits.MIB


class Reported(msgspec.Struct, gc=False):
    """Results that were handed over together, or are about to be."""

    #: Their block. With None, they are a table's rows that are being taken back.
    point: Point | None
    stamp: Stamp
    #: A JSON array, deflated if it is long.
    stored: bytes

    @classmethod
    def of(cls, point: Point | None, stamp: Stamp, memos: bytes) -> Reported:
        return cls(point, stamp, zlib.compress(memos, 1) if len(memos) > _PACKED_FROM else memos)

    @property
    def is_packed(self) -> bool:
        return not self.stored.startswith(b"[")

    def is_in(self, hashes: Container[str]) -> bool:
        return self.point is not None and self.point.hash in hashes

    def memos(self) -> bytes:
        return zlib.decompress(self.stored) if self.is_packed else self.stored

    def line(self) -> Line:
        line = Line(block=self.point and self.point[:3], stale=self.point is None, stamp=self.stamp)
        if self.is_packed:
            line.packed = self.stored
        else:
            line.memos = msgspec.Raw(self.stored)
        return line


class WatchCursor:
    """Each change is made in memory at once, and reaches the disk with the next `save`."""

    def __init__(self, file: CursorFile, magic: int | None, depth: int) -> None:
        self.file, self.magic = file, magic
        self.filters: dict[str, Any] | None = None
        #: Everything up to this block has been read. It is always among `recent`.
        self.start: Point | None = None
        self.recent = RecentBlocks(depth)
        #: In the order of their stamps.
        self.reported: list[Reported] = []
        self.leaving: frozenset[str] = frozenset()
        #: None in a cursor of a release that did not record them.
        self.tables: list[TableMark] | None = None
        #: The last serial that was given out, and the last that was taken.
        self.serial = self.taken = 0
        #: So many blocks may gather before the old ones are looked for.
        self._most_blocks = depth
        self._unwritten: list[Line] = []
        self._on_disk: Line | None = None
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
            found = lines.decoded(rest)
            for line in lines.from_version_1(found) if version == 1 else found:
                self._apply(line)
            named = NETWORKS.get(header.get("network"))
        except (msgspec.MsgspecError, TypeError, ValueError):
            raise self.file.damaged() from None
        if self.start is None:
            raise self.file.damaged()
        given, self.magic = self.magic, named.magic if named else header.get("magic")
        self.set_magic(given)
        if self.start.hash not in self.recent:
            self.recent.began_at_tip &= len(self.recent) <= self.recent.depth
            self.start = lines.start_among([*self.recent], self.start)
            self.add_point(self.start)
        self._forget_old_blocks()
        self._on_disk = self._state()

    def set_magic(self, magic: int | None) -> None:
        """Raises UsageError if the cursor is of another network."""
        if None not in (magic, self.magic) and magic != self.magic:
            raise UsageError(
                f"the cursor {self.file.path} is of another network; check the server and `network=`, "
                "or name another cursor"
            )
        self.magic = self.magic if magic is None else magic

    def _append(self, reported: Reported) -> None:
        self.reported.append(reported)
        self.serial = max(self.serial, reported.stamp.serial)

    def _apply(self, line: Line) -> None:
        point = line.block and lines.point_at(line.block)
        if point:
            self.recent.add(point)
        if line.stamp:
            self._append(Reported(point, line.stamp, line.packed or bytes(line.memos) or b"[]"))
        if line.start:
            self.start, self.recent.began_at_tip = lines.point_at(line.start), line.at_tip
        if line.leaving:
            self.leaving |= {*line.leaving}
        if line.left:
            left = {*line.left}
            self.recent.remove(left)
            self.reported = [reported for reported in self.reported if not reported.is_in(left)]
            self.leaving -= left
        if line.taken is not None:
            self.taken, self.serial = line.taken, max(self.serial, line.taken)
        if line.tables is not None:
            self.tables = line.tables

    def _queue(self, line: Line) -> None:
        if self.file.path is not None:
            self._unwritten.append(line)

    def _note(self, line: Line) -> None:
        self._apply(line)
        self._queue(line)

    def set_start(self, point: Point) -> None:
        """It reaches the file before any change that is made after it."""
        self.add_point(point)
        self._note(Line(start=point[:3], at_tip=self.recent.began_at_tip))

    def advance_start(self, point: Point) -> None:
        """To a block that was added. It reaches the file after that block."""
        self.start = point
        if len(self.recent) > self._most_blocks:
            self._forget_old_blocks()

    def add(self, reported: Reported) -> None:
        if reported.point:
            self.recent.add(reported.point)
        self._append(reported)
        self._queue(reported.line())

    def add_point(self, point: Point) -> None:
        if point.hash not in self.recent:
            self.recent.add(point)
            self._queue(Line(block=point[:3]))

    def mark_leaving(self, hashes: Collection[str]) -> None:
        self._note(Line(leaving=tuple(hashes)))

    def remove(self, hashes: Collection[str]) -> None:
        self._note(Line(left=tuple(hashes)))

    def report_leaving_anew(self, time: int) -> None:
        """The blocks that were leaving stay, and their memos get new stamps that have not been taken."""
        if not self.leaving:
            return
        points = [point for point in self.recent if point.hash in self.leaving]
        returned = [reported for reported in self.reported if reported.is_in(self.leaving)]
        self.remove(self.leaving)
        for point in points:
            self.add_point(point)
        for reported in returned:
            self.add(replace(reported, stamp=Stamp(self.serial + 1, time)))
        self._room = 0  # A power cut must not leave the removal without the rest.

    def is_taken(self, reported: Reported) -> bool:
        return reported.stamp.serial <= self.taken

    def _forget_old_blocks(self) -> None:
        """A block whose memos have not been taken stays, however deep it is."""
        assert self.start is not None
        recent = self.recent
        untaken = [reported.point for reported in self.reported if not self.is_taken(reported)]
        kept_by = [height_of(point) + recent.depth for point in untaken if point]
        recent.forget_final(min([height_of(self.start), *kept_by]))
        self.reported = [
            reported for reported in self.reported if reported.is_in(recent) or not self.is_taken(reported)
        ]
        self._most_blocks = 2 * len(recent) + recent.depth

    def _state(self) -> Line:
        assert self.start is not None
        return Line(
            start=self.start[:3], at_tip=self.recent.began_at_tip, taken=self.taken, tables=self.tables
        )

    def _whole(self) -> list[Any]:
        header = {
            WATCH.mark: WATCH.version,
            "magic": self.magic,
            "filters": self.filters,
            "serial": self.serial,
        }
        with_memos = {reported.point.hash for reported in self.reported if reported.point}
        return [
            header,
            replace(self._state(), leaving=tuple(self.leaving)),
            *(Line(block=point[:3]) for point in self.recent if point.hash not in with_memos),
            *(reported.line() for reported in self.reported),
        ]

    def save(self) -> None:
        if self.file.path is None or self.start is None:
            return
        is_as_left = self.file.is_as_left()
        if is_as_left and not self._unwritten and self._state() == self._on_disk:
            return
        encode = msgspec.json.Encoder().encode_lines
        added = encode([*self._unwritten, self._state()])
        self._unwritten = []
        self._room -= len(added)
        if self._room >= 0 and is_as_left:
            self.file.save(added, append=True)
        else:
            self._forget_old_blocks()
            whole = encode(self._whole())
            self.file.save(whole)
            self._room = len(whole) + _SLACK_BYTES
        self._on_disk = self._state()
