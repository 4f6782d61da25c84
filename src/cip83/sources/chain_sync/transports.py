"""The ways to a node: a Unix socket, TCP, or a named pipe on Windows. The bytes are the same on each."""

from __future__ import annotations

import socket
import sys
import time
from contextlib import closing
from functools import partial
from typing import Protocol
from urllib.parse import urlsplit

from cip83 import limits, waiting
from cip83.errors import UsageError

_READ_BYTES = 256 * limits.KIB
_SEND_TIMEOUT = 30.0
#: Seconds between two looks into a silent pipe.
_PIPE_POLL = 0.005


class Transport(Protocol):
    def send(self, data: bytes) -> None: ...

    def receive(self, timeout: float) -> bytes | None:
        """None if nothing came in time, and empty once the other side has closed."""

    def close(self) -> None: ...


class _Socket:
    def __init__(self, connected: socket.socket) -> None:
        self._socket = connected

    def send(self, data: bytes) -> None:
        self._socket.settimeout(_SEND_TIMEOUT)
        self._socket.sendall(data)

    def receive(self, timeout: float) -> bytes | None:
        self._socket.settimeout(timeout)
        try:
            return self._socket.recv(_READ_BYTES)
        except (TimeoutError, BlockingIOError):
            return None

    def close(self) -> None:
        self._socket.close()


if sys.platform == "win32":
    import _winapi
    import msvcrt

    def _open_pipe(path: str, timeout: float) -> int:
        """The node has one instance waiting at a time, so the pipe is busy while another client connects."""
        access, deadline = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE, time.monotonic() + timeout
        while True:
            try:
                return _winapi.CreateFile(
                    path, access, 0, _winapi.NULL, _winapi.OPEN_EXISTING, 0, _winapi.NULL
                )
            except OSError as error:
                if error.winerror != _winapi.ERROR_PIPE_BUSY or time.monotonic() > deadline:
                    raise
            waiting.sleep(10 * _PIPE_POLL)

    class _NamedPipe:
        """A read on a pipe has no time-out, so only what has already come is read."""

        def __init__(self, path: str, timeout: float) -> None:
            self._handle = _open_pipe(path, timeout)
            self._file = open(msvcrt.open_osfhandle(self._handle, 0), "r+b", buffering=0)  # noqa: SIM115

        def send(self, data: bytes) -> None:
            while data:
                data = data[self._file.write(data) :]

        def receive(self, timeout: float) -> bytes | None:
            deadline = time.monotonic() + timeout
            try:
                while not (ready := _winapi.PeekNamedPipe(self._handle)[0]):
                    if time.monotonic() >= deadline:
                        return None
                    time.sleep(_PIPE_POLL)
            except OSError:
                return b""
            return self._file.read(min(ready, _READ_BYTES))

        def close(self) -> None:
            self._file.close()


def tcp_address(address: str) -> tuple[str, int] | None:
    """None for a path. Raises UsageError for any other URL."""
    if "://" not in address:
        return None
    try:
        parts = urlsplit(address)
        if parts.scheme == "tcp" and parts.hostname and parts.port and parts.path in ("", "/"):
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise UsageError("a node is a socket's path, or tcp://HOST:PORT; for ws://, watch Ogmios")


def _unix_socket(path: str, timeout: float) -> socket.socket:
    with closing(socket.socket(socket.AF_UNIX)) as connected:
        connected.settimeout(timeout)
        connected.connect(path)
        return connected.dup()


def connect(address: str, timeout: float) -> Transport:
    """Raises OSError."""
    if host_and_port := tcp_address(address):
        connected = waiting.call(partial(socket.create_connection, host_and_port, timeout))
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        return _Socket(connected)
    if sys.platform == "win32":
        if not address.replace("/", "\\").lower().startswith("\\\\.\\pipe\\"):
            raise UsageError("on Windows a node is a named pipe, as in \\\\.\\pipe\\NAME, or tcp://HOST:PORT")
        return _NamedPipe(address, timeout)
    return _Socket(waiting.call(partial(_unix_socket, address, timeout)))
