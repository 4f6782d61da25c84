"""The inputs of a scan. A path, an open file, bytes and rows each become one, and are then read alike."""

from __future__ import annotations

import os
import stat
from collections.abc import Callable, Collection, Iterator
from typing import IO, Any

import msgspec

from cip83.cardano.tx_ids import advice_for
from cip83.cardano.wanted import Wanted
from cip83.files import reason
from cip83.formats.text import scrub
from cip83.parsing import reading, unlabelled
from cip83.parsing.dialects.reader import Reader
from cip83.parsing.events import FLUSH, Events
from cip83.parsing.records import Notice, Record
from cip83.sources import folders, node_database
from cip83.sources.node_database import ChunkRead, FolderRead
from cip83.sources.scan_cursor import ScanCursor, ScanPosition

#: Is told of the bytes that were read.
Progress = Callable[[int], None]


class Stream(msgspec.Struct, frozen=True):
    stream: IO[Any]
    name: str

    def read(self, wanted: Wanted | None, progress: Progress | None) -> Events[Record]:
        events = reading.read_stream(self.stream, self.name, Reader(wanted), progress)
        return unlabelled.settle_label(events, self.name)


class File(msgspec.Struct, frozen=True):
    """It can be sent to a worker."""

    path: str
    #: As results show it.
    name: str
    #: None for a pipe, or a file that is not there.
    size: int | None = None
    #: What the cursor notes, once the file has been read without a fault.
    done: ScanPosition | None = None
    #: It is read as a part of a node's `immutable` folder.
    is_chunk: bool = False

    def read(self, wanted: Wanted | None, progress: Progress | None) -> Events[Record]:
        if self.size is None:
            yield FLUSH  # Opening a pipe waits for its writer.
        if "\0" in self.path:
            yield Notice(self.name[:300], "cannot read it: no file has such a name")
            return
        try:
            with open(self.path, "rb", buffering=0) as stream:
                yield from Stream(stream, self.name).read(wanted, progress)
        except OSError as error:
            yield Notice(self.name[:300], f"cannot read it: {reason(error)}{advice_for(self.name)}")


class Rows(msgspec.Struct, frozen=True):
    """A run of the caller's own rows, which are read as the rows of one file are."""

    events: Events[Record]
    #: Tells, once the run has ended, whether another input comes after it.
    more_follows: Callable[[], bool]
    name: str = "the records"

    def read(self, wanted: Wanted | None, progress: Progress | None) -> Events[Record]:
        return unlabelled.settle_label(self.events, self.name, self.more_follows)


class Feed(msgspec.Struct, frozen=True):
    """Events that need no reading: a provider's, or a live chain's."""

    events: Events[Record]


Input = File | Stream | Rows | Feed


def _status_of(path: str) -> os.stat_result | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status if stat.S_ISREG(status.st_mode) else None


def _input_of(path: str, is_chunk: bool, cursor: ScanCursor, progress: Progress) -> Iterator[Input]:
    name, status = scrub(path), _status_of(path)
    if status is None or not cursor.is_kept:
        yield File(path, name, status.st_size if status else None, None, is_chunk)
        return
    key, state = f"file:{os.path.realpath(path)}", {"size": status.st_size, "modified": status.st_mtime_ns}
    if (blocks := cursor.blocks_in(key, state)) is None:
        yield File(path, name, status.st_size, ScanPosition({key: state}), is_chunk)
        return
    progress(status.st_size)
    if noted := [*blocks, *([ChunkRead(name, cursor.runs_in(key))] if is_chunk else [])]:
        yield Feed(iter(noted))


def inputs_at(path: str, skip: Collection[str], cursor: ScanCursor, progress: Progress) -> Iterator[Input]:
    """A file, or those in a folder. One that the cursor has noted, and that has not changed, is left out."""
    #: The end of the node's folder whose chunks are being given.
    end: FolderRead | None = None
    for found in folders.files_under(path, skip):
        if isinstance(found, Notice):
            yield Feed(iter([found]))
            continue
        is_chunk, folder = found != path and node_database.is_chunk(found), os.path.dirname(found)
        if is_chunk and (end is None or end.name != scrub(folder)):
            yield from [Feed(iter([end]))] if end else []
            end = FolderRead(scrub(folder), node_database.last_indexed_slot(folder))
        yield from _input_of(found, is_chunk, cursor, progress)
    if end:
        yield Feed(iter([end]))
