"""A report as a sink: results in one of the formats, on a stream."""

from __future__ import annotations

import os
import stat
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import BinaryIO

from cip83 import files
from cip83.errors import UsageError
from cip83.pipeline.results import Result
from cip83.sinks.reports import Format


class Report:
    """To fsync after each batch would be slow, so `sync` does that before a cursor is saved."""

    def __init__(self, form: Format, before_write: Callable[[], None] | None = None) -> None:
        self._format, self._before_write = form, before_write
        self._stream: BinaryIO | None = None
        #: Rows go straight to the end of a file, which a failed write must not leave with half of one.
        self._is_appending = False
        self._is_unsynced = False

    def _resume(self, path: str) -> bytes:
        with open(path, "r+b") as old:
            try:
                keep, first = self._format.resume(old)
            except UsageError as error:
                raise UsageError(f"cannot add to {path}: {error}") from None
            if keep < old.seek(0, os.SEEK_END):
                old.truncate(keep)
        return first

    def begin(self, stream: BinaryIO, appends_to: str | None) -> None:
        self._stream = stream
        if appends_to is None or not os.path.isfile(appends_to):
            self._write(self._format.begin())
            return
        self._is_appending = True
        if os.path.getsize(appends_to):
            self._write(self._resume(appends_to))
        else:
            self._write(self._format.begin())
            files.sync_folder(os.path.dirname(os.path.realpath(appends_to)))

    def _write(self, data: bytes) -> None:
        assert self._stream is not None
        if self._before_write:
            self._before_write()
        size = os.fstat(self._stream.fileno()).st_size if self._is_appending else 0
        self._is_unsynced = True
        try:
            rest = memoryview(data)
            while rest:  # An unbuffered file may take only part.
                rest = rest[self._stream.write(rest) :]
            self._stream.flush()
        except BaseException:
            if self._is_appending:
                with suppress(OSError):  # The next run drops what is left of the row.
                    self._stream.truncate(size)
            raise

    def send(self, results: Sequence[Result]) -> None:
        self._write(self._format.rows(results))

    def sync(self) -> None:
        """The cursor must never be ahead of the output, even after a power cut. A pipe has no disk."""
        if self._stream and self._is_unsynced and stat.S_ISREG(os.fstat(self._stream.fileno()).st_mode):
            os.fsync(self._stream.fileno())
        self._is_unsynced = False

    def end(self, notices: Sequence[str]) -> None:
        self._write(self._format.end(notices))

    def close(self) -> None:
        """The stream is its owner's, who keeps a new file only if the run has ended well."""
