"""Ouroboros's framing on a node's socket: messages of CBOR, in segments that name their protocol."""

from __future__ import annotations

import socket
import struct
import time
from typing import Any

from cip83 import limits
from cip83.errors import MalformedError, ProviderError
from cip83.files import reason
from cip83.formats import cbor
from cip83.sources.chain import TransientError

#: A clock in microseconds, the protocol with the direction in its top bit, and the payload's length.
_HEADER = struct.Struct(">IHH")
_PAYLOAD_BYTES = 12_288
_READ_BYTES = 256 * limits.KIB
_SEND_TIMEOUT = 30.0
NOT_A_NODE = "this socket does not answer as a cardano-node does; give the node's --socket-path"


def _lost(error: OSError) -> TransientError:
    return TransientError(f"the connection to the node failed: {reason(error)}")


class Multiplexer:
    """One protocol speaks at a time."""

    def __init__(self, connected: socket.socket) -> None:
        self._socket = connected
        #: What has come and is not yet a whole segment.
        self._raw = b""
        #: Payloads, joined, and how far they are used.
        self._data, self._pos = b"", 0

    def send(self, protocol: int, message: bytes, times: int = 1) -> None:
        clock = time.monotonic_ns() // 1_000 % 2**32
        pieces = [message[at : at + _PAYLOAD_BYTES] for at in range(0, len(message), _PAYLOAD_BYTES)]
        try:
            self._socket.settimeout(_SEND_TIMEOUT)
            self._socket.sendall(
                times * b"".join(_HEADER.pack(clock, protocol, len(piece)) + piece for piece in pieces)
            )
        except (BrokenPipeError, ConnectionResetError):
            pass  # What it sent before it left is still to be read, and then reading says that it is gone.
        except OSError as error:
            raise _lost(error) from None

    def _read(self, protocol: int, timeout: float) -> bool:
        try:
            self._socket.settimeout(timeout)
            received = self._socket.recv(_READ_BYTES)
        except (TimeoutError, BlockingIOError):
            return False
        except OSError as error:
            raise _lost(error) from None
        if not received:
            raise TransientError("the node closed the connection")
        raw, at, payloads = self._raw + received, 0, [self._data[self._pos :]]
        while at + _HEADER.size <= len(raw):
            _, number, size = _HEADER.unpack_from(raw, at)
            if number & 0x7FFF != protocol or not size:
                raise ProviderError(NOT_A_NODE)
            if at + _HEADER.size + size > len(raw):
                break
            at += _HEADER.size + size
            payloads.append(raw[at - size : at])
        self._raw, self._data, self._pos = raw[at:], b"".join(payloads), 0
        return True

    def receive(self, protocol: int, timeout: float) -> Any:
        """The next message, decoded, or None if none came in time."""
        deadline = time.monotonic() + timeout
        while True:
            try:
                if self._pos < len(self._data):
                    start, self._pos = self._pos, cbor.skip(self._data, self._pos)
                    return cbor.decode(self._data[start : self._pos])
            except cbor.Truncated:
                if len(self._data) - self._pos > limits.MESSAGE_BYTES:
                    raise ProviderError(
                        f"the node sent a message larger than the limit of {limits.MESSAGE_BYTES:,} bytes"
                    ) from None
            except MalformedError:
                raise ProviderError(NOT_A_NODE) from None
            if not self._read(protocol, max(0.0, deadline - time.monotonic())):
                return None
