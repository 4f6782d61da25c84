"""Files and folders as sources of a scan."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Callable, Collection, Iterator
from typing import IO, Any

from cip83.files import reason
from cip83.formats.text import scrub
from cip83.sources import recognise, streams
from cip83.sources.cursor import Cursor
from cip83.sources.records import Batches, Notice

Progress = Callable[[int], None] | None


def _natural(entry: os.DirEntry[str]) -> list[tuple[int, str]]:
    """So that page2 comes before page10."""
    return [
        (int(part), "") if index % 2 else (0, part)
        for index, part in enumerate(re.split("([0-9]+)", entry.name))
    ]


def files_under(path: str, skip: Collection[str] = (), above: tuple[str, ...] = ()) -> Iterator[str | Notice]:
    """`path`, or the files below it in order. Hidden files and a node's index files are left out."""
    if not os.path.isdir(path):
        yield path
        return
    real = os.path.realpath(path)
    try:
        entries = [] if real in above else sorted(os.scandir(path), key=_natural)
    except OSError as error:
        yield Notice(scrub(path), f"cannot list it: {reason(error)}")
        return
    for entry in entries:
        ignored = entry.name.startswith(".") or entry.name.endswith((".primary", ".secondary"))
        special = os.path.exists(entry.path) and not entry.is_file() and not entry.is_dir()
        if not ignored and not special and os.path.realpath(entry.path) not in skip:
            yield from files_under(entry.path, skip, (*above, real))


def read_stream(stream: IO[Any], name: str, progress: Progress = None) -> Batches:
    return recognise.settle_label(recognise.read(streams.chunks_of(stream, progress), name), name)


def _read_file(path: str, cursor: Cursor, progress: Progress) -> Batches:
    name = scrub(path)
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            yield []  # Opening a pipe waits for its writer.
        key = f"file:{os.path.realpath(path)}"
        state = {"size": status.st_size, "modified": status.st_mtime_ns}
        if cursor.state(key) == state:
            return
        whole = stat.S_ISREG(status.st_mode)
        with open(path, "rb") as stream:
            for batch in read_stream(stream, name, progress):
                if cursor.path is not None:
                    whole = whole and not any(isinstance(item, Notice) and item.failed for item in batch)
                yield batch
    except OSError as error:
        yield [Notice(name, f"cannot read it: {reason(error)}")]
        return
    if whole and cursor.path is not None:
        yield [cursor.checkpoint(key, state)]


def read_path(path: str, cursor: Cursor, skip: Collection[str] = (), progress: Progress = None) -> Batches:
    """With a cursor, a file that was read without fault and has not changed since is passed over."""
    own = [os.path.realpath(cursor.path)] if cursor.path is not None else []
    for found in files_under(path, {*skip, *own}):
        if isinstance(found, Notice):
            yield [found]
        else:
            yield from _read_file(found, cursor, progress)
