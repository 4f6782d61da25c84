"""A report as a sink: results in one of the formats, on a stream or at the end of a file."""

from __future__ import annotations

import copy
import os
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO

from cip83 import files
from cip83.errors import InputError, UsageError
from cip83.pipeline.results import Result
from cip83.sinks.reports import Ending, Format

#: How often the same rows are written, if their file is taken away each time.
_ATTEMPTS = 5
#: These name a descriptor, which stays the same whatever becomes of its file.
_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/")


def _is_on_disk(stream: BinaryIO) -> bool:
    return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)


def _size_of(stream: BinaryIO) -> int:
    return os.fstat(stream.fileno()).st_size


def _write_all(stream: BinaryIO, data: bytes) -> None:
    rest = memoryview(data)
    while rest:  # An unbuffered file may take only part.
        rest = rest[stream.write(rest) :]
    stream.flush()


class Report:
    """On a stream. To fsync after each batch would be slow, so `sync` does that before a cursor is saved."""

    def __init__(self, form: Format, before_write: Callable[[], None] | None = None) -> None:
        self._format, self._before_write = form, before_write
        self._stream: BinaryIO | None = None
        self._is_unsynced = False

    def begin(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._write(self._format.begin())

    def _write(self, data: bytes) -> None:
        assert self._stream is not None
        if self._before_write:
            self._before_write()
        self._is_unsynced = True
        _write_all(self._stream, data)

    def send(self, results: Sequence[Result]) -> None:
        self._write(self._format.rows(results))

    def sync(self) -> None:
        """The cursor must never be ahead of the output, even after a power cut. A pipe has no disk."""
        if self._stream and self._is_unsynced and _is_on_disk(self._stream):
            os.fsync(self._stream.fileno())
        self._is_unsynced = False

    def end(self, ending: Ending) -> None:
        self._write(self._format.end(ending))

    def close(self) -> None:
        """The stream is its owner's, who keeps a new file only if the run has ended well."""


class _OpenFile:
    """The file, pipe or device that a path named when it was opened."""

    def __init__(self, path: str, form: Format) -> None:
        self._path = path
        # A format takes on the columns of a report that it resumes, and the next file must not inherit them.
        self.format = copy.copy(form)
        self._stream: BinaryIO = open(path, "ab", buffering=0)  # noqa: SIM115
        self._is_on_disk = _is_on_disk(self._stream)
        # Windows lets nobody move or delete a file that is open.
        self._can_move = os.name != "nt" and not path.startswith(_DESCRIPTORS)
        #: Where the last write ended. A shorter file has been cut by someone else.
        self._end = 0
        self._is_unsynced = False
        self._failed_sync: OSError | None = None

    def begin(self) -> None:
        if not self._is_on_disk:
            self.append(self.format.begin())
        elif _size_of(self._stream):
            self._resume()
        else:
            self.append(self.format.begin())
            files.sync_folder(os.path.dirname(os.path.realpath(self._path)))

    def _resume(self) -> None:
        with open(self._path, "r+b") as old:
            try:
                self._end, first = self.format.resume(old)
            except UsageError as error:
                raise UsageError(f"cannot add to {self._path}: {error}") from None
            if self._end < old.seek(0, os.SEEK_END):
                old.truncate(self._end)
        self._is_unsynced = True
        self.append(first)

    def is_current(self) -> bool:
        """Whether the path still names it, and it still holds what was written."""
        if self._failed_sync:
            return False
        if not self._is_on_disk:
            return True
        held = os.fstat(self._stream.fileno())
        if held.st_size < self._end:
            return False
        try:
            return not self._can_move or os.path.samestat(held, os.stat(self._path))
        except OSError:  # Opening it anew either works, or says what is wrong.
            return False

    def append(self, data: bytes) -> None:
        if not self._is_on_disk:
            _write_all(self._stream, data)
        elif data:
            self._append_whole(data)

    def _append_whole(self, data: bytes) -> None:
        """A failed write must not leave half a row."""
        size = _size_of(self._stream)
        self._is_unsynced = True
        try:
            _write_all(self._stream, data)
        except BaseException:
            with suppress(OSError):  # The next run drops what is left of the row.
                self._stream.truncate(min(size, _size_of(self._stream)))
            raise
        end = self._stream.tell()
        if self._end and end == len(data):  # It was emptied just before, so these rows have no header.
            self._stream.truncate(0)
        self._end = end

    def sync(self) -> None:
        """A failure stands, since a second fsync would succeed without the lost rows."""
        if self._failed_sync:
            raise self._failed_sync
        if not self._is_unsynced:
            return
        try:
            os.fsync(self._stream.fileno())
        except OSError as error:
            self._failed_sync = error
            self.close()
            raise
        self._is_unsynced = False

    def close(self) -> None:
        self._stream.close()


class AppendingReport:
    """At the end of whichever file `path` names at each write, so that it can be rotated like a log.

    The format must be one that needs no end. `before_open` may raise to refuse the file that stands there.
    """

    def __init__(
        self, path: files.StrPath, form: Format, before_open: Callable[[], None] | None = None
    ) -> None:
        self._path = os.fspath(path)
        self._format, self._before_open = form, before_open
        self._file: _OpenFile | None = None

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            cause = files.reason(error)
            if isinstance(error, FileNotFoundError):
                cause += "; make its folder, or name another file"
            raise InputError(f"cannot write {self._path}: {cause}") from None

    def _current_file(self) -> _OpenFile:
        if self._file and self._file.is_current():
            return self._file
        self.close()
        if self._before_open:
            self._before_open()
        file = _OpenFile(self._path, self._format)
        try:
            file.begin()
        except BaseException:
            file.close()
            raise
        self._file = file
        return file

    def open(self) -> None:
        """To have the header, or the error, before there is any result. Otherwise `send` does it."""
        with self._explaining():
            self._current_file()

    def send(self, results: Sequence[Result]) -> None:
        """Rows whose file goes as they are written are written again: it may be compressed without them."""
        with self._explaining():
            for _ in range(_ATTEMPTS):
                file = self._current_file()
                file.append(file.format.rows(results))
                if file.is_current():
                    return
        raise InputError(
            f"cannot write {self._path}: it was moved, deleted or emptied during {_ATTEMPTS} writes "
            "in a row; stop what does that, or name another file"
        )

    def sync(self) -> None:
        """The cursor must never be ahead of the output, even after a power cut."""
        if self._file:
            with self._explaining():
                self._file.sync()

    def close(self) -> None:
        """Syncs first, since a cursor may still be saved. If that fails, so does each later `sync`."""
        self.sync()
        if self._file:
            file, self._file = self._file, None
            with self._explaining():
                file.close()
