"""Ouroboros's framing on a node's socket: messages of CBOR, in segments that name their protocol."""

from __future__ import annotations

import struct
import time

from cip83 import limits, waiting
from cip83.errors import MalformedError, ProviderError
from cip83.files import reason
from cip83.formats import cbor
from cip83.sources.chain import TransientError
from cip83.sources.chain_sync.transports import Transport

#: A clock in microseconds, the protocol with the direction in its top bit, and the payload's length.
_HEADER = struct.Struct(">IHH")
_PAYLOAD_BYTES = 12_288
NOT_A_NODE = "this socket does not answer as a cardano-node does; give the node's --socket-path"


class HungUp(TransientError):
    def __init__(self) -> None:
        super().__init__("the node closed the connection")


def _lost(error: OSError) -> TransientError:
    return TransientError(f"the connection to the node failed: {reason(error)}")


class Multiplexer:
    """One protocol speaks at a time."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        #: What has come and is not yet a whole segment.
        self._raw = b""
        #: Payloads, joined, and how far they have been taken.
        self._payloads, self._taken = b"", 0

    def send(self, protocol: int, message: bytes, times: int = 1) -> None:
        clock = time.monotonic_ns() // 1_000 % 2**32
        pieces = [message[at : at + _PAYLOAD_BYTES] for at in range(0, len(message), _PAYLOAD_BYTES)]
        try:
            self._transport.send(
                times * b"".join(_HEADER.pack(clock, protocol, len(piece)) + piece for piece in pieces)
            )
        except (BrokenPipeError, ConnectionResetError):
            pass  # What it sent before it left is still to be read, and then reading says that it is gone.
        except OSError as error:
            raise _lost(error) from None

    def _read(self, protocol: int, timeout: float) -> bool:
        try:
            received = self._transport.receive(timeout)
        except ConnectionResetError:
            raise HungUp from None
        except OSError as error:
            raise _lost(error) from None
        if received is None:
            return False
        if not received:
            raise HungUp
        fresh = self._payloads_in(self._raw + received, protocol)
        self._payloads, self._taken = b"".join([self._payloads[self._taken :], *fresh]), 0
        return True

    def _payloads_in(self, raw: bytes, protocol: int) -> list[bytes]:
        payloads, at, end = [], 0, len(raw)
        while (start := at + _HEADER.size) <= end:
            _, number, size = _HEADER.unpack_from(raw, at)
            if number & 0x7FFF != protocol or not size:
                raise ProviderError(NOT_A_NODE)
            if start + size > end:
                break
            at = start + size
            payloads.append(raw[start:at])
        self._raw = raw[at:]
        return payloads

    def _take_message(self) -> bytes | None:
        start = self._taken
        try:
            self._taken = cbor.skip(self._payloads, start) if start < len(self._payloads) else start
        except cbor.Truncated:
            if len(self._payloads) - start > limits.MESSAGE_BYTES:
                raise ProviderError(
                    f"the node sent a message larger than the limit of {limits.MESSAGE_BYTES:,} bytes"
                ) from None
        except MalformedError:
            raise ProviderError(NOT_A_NODE) from None
        return self._payloads[start : self._taken] or None

    def receive(self, protocol: int, timeout: float) -> bytes | None:
        """The next message, or None if none came in time."""
        if message := self._take_message():
            return message
        for piece in waiting.slices(timeout):
            while self._read(protocol, piece):
                waiting.check()
                if message := self._take_message():
                    return message
        return None
