"""What lies under both kinds of cursor: the lock, the version, and saving."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import msgspec

from cip83 import waiting
from cip83.errors import InputError, UsageError
from cip83.files import StrPath, reason, remove_leftovers, replacing

#: Seconds between writes that can wait. A kill repeats at most this much work.
INTERVAL = 1.0


class Format(msgspec.Struct, frozen=True):
    command: str
    #: The key that names the format in the file's first line, and holds its version.
    mark: str
    version: int


SCAN = Format("scan", "cip83-cursor", 1)
WATCH = Format("watch", "cip83-watch", 3)


class CursorFile:
    """It keeps other runs out until it is closed, or the process ends. With no path it saves nothing."""

    def __init__(
        self, path: StrPath | None, form: Format, before_save: Callable[[], None] | None = None
    ) -> None:
        self.path = None if path is None else os.fspath(path)
        self._format = form
        self._before_save = before_save
        self._saved_at: float | None = None
        #: False once a save has failed. A second try could succeed without the results being safe.
        self._may_save = True
        self._unlock = None if self.path is None else _lock(self.path)
        if self.path is not None:
            remove_leftovers(self.path)
        self._as_left = self._identity()

    def _identity(self) -> tuple[int, int] | None:
        try:
            status = os.stat(self.path or "")
        except OSError:
            return None
        return status.st_ino, status.st_size

    def is_as_left(self) -> bool:
        """False if something else has deleted, replaced or cut the file. It must then be written whole."""
        return self._identity() == self._as_left

    def close(self) -> None:
        if self._unlock:
            self._unlock()

    def read(self) -> bytes:
        """Empty if there is no cursor yet. A cursor has no size limit, so that one we wrote always opens."""
        if self.path is None or not os.path.exists(self.path):
            return b""
        try:
            with open(self.path, "rb") as stream:
                head = stream.read(4096)
                self._check_format(head)
                return head + stream.read()
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {reason(error)}") from None

    def _check_format(self, head: bytes) -> None:
        text = head.replace(b"\0", b"")  # An editor may have saved it as UTF-16.
        if self._format.mark.encode() in text or (not head.strip() and len(head) < 4096):
            return
        for other in (SCAN, WATCH):
            if other.mark.encode() in text:
                raise InputError(
                    f"{self.path} is a cursor of `cip83 {other.command}`; "
                    f"name another for {self._format.command}"
                )
        if b"{" not in text[:16]:
            raise self.damaged()

    def version_in(self, header: Any) -> int:
        version = header.get(self._format.mark) if isinstance(header, dict) else None
        if type(version) is not int or version < 1:
            raise self.damaged()
        if version > self._format.version:
            raise InputError(
                f"{self.path} was written by a later cip83; upgrade, or name another cursor file"
            )
        return version

    def damaged(self) -> InputError:
        return InputError(
            f"{self.path} is not a cursor file, or is damaged; name another, or delete it to start again"
        )

    @property
    def is_due(self) -> bool:
        return self._saved_at is None or waiting.now() - self._saved_at >= INTERVAL

    def save(self, content: bytes, *, append: bool = False) -> None:
        """Returns once `content` is on the disk."""
        if self.path is None or not self._may_save:
            return
        self._may_save = False
        if self._before_save:
            self._before_save()
        try:
            with open(self.path, "ab") if append else replacing(self.path) as stream:
                stream.write(content)
                if append:
                    stream.flush()
                    os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(f"cannot write the cursor {self.path}: {reason(error)}") from None
        self._may_save, self._as_left = True, self._identity()
        self._saved_at = waiting.now()


def _lock(path: str) -> Callable[[], None]:
    """Returns the call that lets go."""
    import filelock

    folder, name = os.path.split(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise InputError(f"cannot write the cursor {path}: its folder does not exist")
    held = filelock.FileLock(os.path.join(folder, f".{name}.lock"), thread_local=False)
    try:
        held.acquire(blocking=False)
    except filelock.Timeout:
        raise UsageError(
            f"another scan or watch is using the cursor {path}; wait for it to end, or name another cursor"
        ) from None
    except OSError as error:
        raise InputError(f"cannot lock the cursor {path}: {reason(error)}") from None
    return held.release
