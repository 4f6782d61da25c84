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
from cip83.sources import folders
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

    def read(self, wanted: Wanted | None, progress: Progress | None) -> Events[Record]:
        return unlabelled.settle_label(self.events, "the records", self.more_follows)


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


def inputs_at(path: str, skip: Collection[str], cursor: ScanCursor, progress: Progress) -> Iterator[Input]:
    """A file, or those in a folder. One that the cursor has noted, and that has not changed, is left out."""
    for found in folders.files_under(path, skip):
        if isinstance(found, Notice):
            yield Feed(iter([found]))
            continue
        status = _status_of(found)
        if status is None:
            yield File(found, scrub(found))
        elif not cursor.is_kept:
            yield File(found, scrub(found), status.st_size)
        else:
            key = f"file:{os.path.realpath(found)}"
            state = {"size": status.st_size, "modified": status.st_mtime_ns}
            if (blocks := cursor.blocks_in(key, state)) is not None:
                progress(status.st_size)
                if blocks:
                    yield Feed(iter(blocks))
            else:
                yield File(found, scrub(found), status.st_size, ScanPosition({key: state}))
