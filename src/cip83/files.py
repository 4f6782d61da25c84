"""Reading files up to a limit, and writing them whole or not at all."""

from __future__ import annotations

import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from cip83.errors import InputError, UsageError

StrPath = str | os.PathLike[str]


def reason(error: OSError) -> str:
    return (error.strerror or type(error).__name__).lower()


def read_limited(stream: BinaryIO, name: str, limit: int) -> bytes:
    data = stream.read(limit + 1)
    if len(data) > limit:
        raise InputError(
            f"{name} is larger than the limit of {limit:,} bytes; check that it is the right file"
        )
    return data


def read_file(path: StrPath, limit: int, name: str | None = None) -> bytes:
    """`name` stands for the path in errors, where a user may have typed a secret in its place."""
    name = name or os.fspath(path)
    try:
        with open(path, "rb") as stream:
            return read_limited(stream, name, limit)
    except OSError as error:
        raise InputError(f"cannot read {name}: {reason(error)}") from None


def sync_folder(folder: str) -> None:
    """Make a new name in it survive a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _claim(descriptor: int) -> bool:
    """Lock an open file until it is closed, or its process ends. False if another process has."""
    if sys.platform == "win32":  # There a file that is open cannot be deleted, which does as well.
        return True
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def remove_leftovers(path: StrPath) -> None:
    """Delete the scratch files of `replacing` that a killed process left for `path`."""
    folder, name = os.path.split(os.path.realpath(path))
    is_scratch = re.compile(rf"\.{re.escape(name[:100])}\.[0-9a-f]{{8}}\.part").fullmatch
    with suppress(OSError):
        for found in filter(is_scratch, os.listdir(folder)):
            with suppress(OSError):
                with open(os.path.join(folder, found), "rb") as scratch:
                    is_abandoned = _claim(scratch.fileno())
                if is_abandoned:
                    os.unlink(scratch.name)


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` when the block ends without an error."""
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:  # A pipe or /dev/null must not be renamed over.
            yield device
        return
    target = os.path.realpath(path)
    folder, name = os.path.split(target)
    scratch = os.path.join(folder, f".{name[:100]}.{os.urandom(4).hex()}.part")
    mode = stat.S_IMODE(os.stat(target).st_mode) if os.path.exists(target) else 0o666
    remove_leftovers(target)
    try:
        with open(scratch, "xb", opener=lambda file, flags: os.open(file, flags, mode)) as stream:
            _claim(stream.fileno())
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(scratch, target)
        sync_folder(folder)
    finally:
        with suppress(OSError):
            os.unlink(scratch)


if sys.platform == "win32":

    def _open_private(path: str, flags: int) -> int:
        """A mode means nothing on Windows, so the file is made with an access list of its own."""
        import _winapi
        import ctypes
        import msvcrt

        class Attributes(ctypes.Structure):
            _fields_ = (("size", ctypes.c_ulong), ("descriptor", ctypes.c_void_p), ("inherits", ctypes.c_int))

        # Nothing inherited; and all rights for the system, administrators and the owner.
        rules, descriptor = "D:P(A;;FA;;;SY)(A;;FA;;;BA)(A;;FA;;;S-1-3-4)", ctypes.c_void_p()
        convert = ctypes.windll.advapi32.ConvertStringSecurityDescriptorToSecurityDescriptorW
        if not convert(rules, 1, ctypes.byref(descriptor), None):
            raise ctypes.WinError()
        attributes, create_new = Attributes(ctypes.sizeof(Attributes), descriptor, 0), 1
        try:
            handle = _winapi.CreateFile(
                path, _winapi.GENERIC_WRITE, 0, ctypes.addressof(attributes), create_new, 0, 0
            )
        finally:
            ctypes.windll.kernel32.LocalFree(descriptor)
        return msvcrt.open_osfhandle(handle, os.O_WRONLY)

else:

    def _open_private(path: str, flags: int) -> int:
        return os.open(path, flags, 0o600)


def create_private(path: StrPath, content: bytes) -> None:
    """Write a new file that only its owner can read. An existing file is never touched."""
    try:
        stream = open(os.fspath(path), "xb", opener=_open_private)  # noqa: SIM115
    except FileExistsError:
        raise UsageError(f"{path} exists, and a key is never overwritten; choose another name") from None
    try:
        with stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
    except BaseException:
        os.unlink(path)
        raise
