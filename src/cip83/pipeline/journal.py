"""The cursor of `watch`: the last blocks that were reported, with their memos as the chain has them.

The file is JSON Lines, and is added to, so that saving costs the same however much it holds:

    {"cip83-watch": 1, "network": NAME, "filters": {...}}
    {"block": [slot, hash, height], "memos": [...]}     its memos are about to be reported
    {"taken": slot}                                     those up to here reached their reader, and no others
    {"back": [slot, hash, height]}                      the blocks after this one are taken back

Each change is written before it is acted on. So after a kill the worst case is a repeat, or the taking back
of a memo that was not yet shown. A last line that was cut short was never acted on, and is ignored.
"""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from cip83 import limits
from cip83.errors import InputError, UsageError
from cip83.files import StrPath, read_file, reason, replacing
from cip83.pipeline.results import Result
from cip83.sources import cursor as cursors
from cip83.sources.chain import ORIGIN, Point

_VERSION = 1
#: The newest block, and as many before it as a rollback can reach.
_KEPT = limits.ROLLBACK_BLOCKS + 1


class Memo(msgspec.Struct, omit_defaults=True, gc=False):
    """A result as it was before any secret was tried on it."""

    result: Result
    sealed: bool = False


class Reported(NamedTuple):
    point: Point
    memos: tuple[Memo, ...] = ()


class _Line(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    block: tuple[int, str, int | None] | None = None
    memos: tuple[Memo, ...] = ()
    taken: int | None = None
    back: tuple[int, str, int | None] | None = None


def is_after(block: Point, point: Point) -> bool:
    """A boundary block of Byron's shares its slot with the block after it."""
    return block.slot >= point.slot and block.hash != point.hash


class Journal:
    def __init__(
        self, path: StrPath | None, network: str | None, before_save: Callable[[], None] | None
    ) -> None:
        self._path, self._network, self._before_save = path, network, before_save
        self.blocks: deque[Reported] = deque()
        self.filters: dict[str, Any] | None = None
        self._taken = self._taken_on_disk = ORIGIN.slot
        self._unwritten: list[_Line] = []
        #: Lines in the file, or None if it must be written anew.
        self._written: int | None = None
        self._saved_at = 0.0
        #: False once saving has failed. A second try could succeed without the results being safe.
        self.is_sound = True
        if path is not None and os.path.exists(path):
            self._load(path, read_file(path, limits.CURSOR_BYTES))

    def _load(self, path: StrPath, content: bytes) -> None:
        if not content.strip():
            return
        first, *lines = content.removeprefix(b"\xef\xbb\xbf").split(b"\n")
        try:
            header = msgspec.json.decode(first, type=dict[str, Any])
            if "cip83-cursor" in header:
                raise InputError(f"{path} is a cursor of `cip83 scan`; name another for watching")
            if header[cursors.WATCH_MARK] > _VERSION:
                raise cursors.from_later_release(path)
            self.filters = msgspec.convert(header.get("filters"), dict[str, Any] | None)
            for number, line in enumerate(lines, 1):
                try:
                    self._replay(msgspec.json.decode(line, type=_Line))
                except msgspec.DecodeError:
                    if line.strip() and number < len(lines):
                        raise
        except (msgspec.MsgspecError, KeyError, TypeError, ValueError):
            raise cursors.damaged(path) from None
        if not self.blocks:
            raise cursors.damaged(path)
        if self._network and header.get("network") not in (None, self._network):
            raise UsageError(
                f"the cursor {path} is of another network; name that with --network, or another cursor"
            )
        self._network = self._network or header.get("network")
        self._unwritten, self._taken_on_disk = [], self._taken

    def _replay(self, line: _Line) -> None:
        for point in filter(None, (line.block, line.back)):
            if len(bytes.fromhex(point[1])) not in (0, 32):
                raise ValueError
        if line.block:
            self.add(Reported(Point(*line.block), line.memos))
        if line.back:
            self.go_back(Point(*line.back))
        if line.taken is not None:
            self.mark_taken(line.taken)

    def points(self) -> list[Point]:
        """Newest first. Origin is on every chain, so it counts only while nothing has followed it."""
        found = [block.point for block in reversed(self.blocks)]
        return [point for point in found if point.hash] or found

    def untaken(self) -> list[Reported]:
        return [block for block in self.blocks if block.point.slot > self._taken]

    def after(self, point: Point) -> list[Reported]:
        """Newest first."""
        found = []
        for block in reversed(self.blocks):
            if not is_after(block.point, point):
                break
            found.append(block)
        return found

    def _note(self, line: _Line) -> None:
        if self._path is not None:
            self._unwritten.append(line)

    def add(self, block: Reported) -> None:
        self.blocks.append(block)
        self._note(_Line(block=block.point[:3], memos=block.memos))

    def mark_taken(self, slot: int) -> None:
        self._taken = slot
        while len(self.blocks) > _KEPT and self.blocks[-_KEPT].point.slot <= slot:
            self.blocks.popleft()

    def mark_untaken(self, first: Point) -> None:
        """Before memos are taken back. If the chain then returns to them, they must be reported again."""
        self._taken = min(self._taken, first.slot - 1)

    def go_back(self, point: Point) -> None:
        gone = self.after(point)
        for _ in gone:
            self.blocks.pop()
        is_new = not self.blocks or self.blocks[-1].point.hash != point.hash
        if gone or is_new:
            self._note(_Line(back=point[:3]))
        if is_new:
            self.blocks.append(Reported(point))
        self._taken = min(self._taken, point.slot)

    def save(self, due: bool = True) -> None:
        """Unless it is `due`, this writes at most once a second."""
        unchanged = not self._unwritten and self._taken == self._taken_on_disk
        too_soon = not due and time.monotonic() - self._saved_at < cursors.INTERVAL
        if self._path is None or not self.is_sound or unchanged or too_soon:
            return
        self.is_sound = False
        if self._before_save:
            self._before_save()
        try:
            self._write(self._path)
        except OSError as error:
            raise InputError(f"cannot write the cursor {self._path}: {reason(error)}") from None
        self.is_sound, self._unwritten, self._taken_on_disk = True, [], self._taken
        self._saved_at = time.monotonic()

    def _write(self, path: StrPath) -> None:
        encode, taken = msgspec.json.Encoder().encode_lines, _Line(taken=self._taken)
        if self._written is not None and self._written + len(self._unwritten) < 4 * _KEPT:
            with open(path, "ab") as stream:
                stream.write(encode([*self._unwritten, taken]))
                stream.flush()
                os.fsync(stream.fileno())
            self._written += len(self._unwritten) + 1
            return
        header = {cursors.WATCH_MARK: _VERSION, "network": self._network, "filters": self.filters}
        lines = [_Line(block=block.point[:3], memos=block.memos) for block in self.blocks]
        with replacing(path) as stream:
            stream.write(encode([header, *lines, taken]))
        self._written = len(lines)
