"""A node's `immutable` folder, whose chunk files hold one chain without a gap."""

from __future__ import annotations

import os
import re
from contextlib import suppress

from cip83.cardano.block import Link
from cip83.parsing.events import Checkpoint

_CHUNK = re.compile(r"([0-9]+)\.chunk(\.gz)?")
_INDEX = re.compile(r"[0-9]+\.secondary")
#: A block's entry in a secondary index. It ends with the slot, or a boundary block's epoch, in 8 bytes.
_ENTRY_BYTES = 56

#: The first and the last of some blocks that follow each other.
Run = tuple[Link, Link]


class ChunkRead(Checkpoint):
    name: str
    #: None if a cursor has passed the file, and does not record them.
    runs: list[Run] | None


class FolderRead(Checkpoint):
    name: str
    #: Of the newest block that the folder's indexes named before it was read.
    last_slot: int


def is_chunk(path: str) -> bool:
    folder, name = os.path.split(path)
    names = (os.path.basename(resolve(folder)) for resolve in (os.path.abspath, os.path.realpath))
    return _CHUNK.fullmatch(name) is not None and "immutable" in names


def is_first_chunk(path: str) -> bool:
    match = _CHUNK.fullmatch(os.path.basename(path))
    return match is not None and int(match[1]) == 0


def last_indexed_slot(folder: str) -> int:
    """0 without an index. A node writes each block before its entry, so the chunks reach this far."""
    with suppress(OSError):
        names = filter(_INDEX.fullmatch, os.listdir(folder))
        for name in sorted(names, key=lambda name: (len(name), name), reverse=True):
            with open(os.path.join(folder, name), "rb") as index:
                if entries := index.seek(0, os.SEEK_END) // _ENTRY_BYTES:
                    index.seek(entries * _ENTRY_BYTES - 8)
                    return int.from_bytes(index.read(8), "big")
    return 0
