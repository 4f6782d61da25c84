"""Reading a stranger's envelope within a budget: parsing it, decrypting its subject, unpacking it."""

from __future__ import annotations

import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

from cip83 import limits
from cip83.errors import LockedError, MalformedError
from cip83.formats import cbor
from cip83.formats.components import AgreementPrivateKey, SymmetricKey
from cip83.formats.envelope import codec, elements
from cip83.formats.envelope.elements import Element
from cip83.formats.envelope.envelope import Envelope, decrypted
from cip83.formats.envelope.locks import Locks

_STRINGS = (cbor.BYTES, cbor.TEXT)


def _too_many(limit: int, what: str) -> str:
    return f"the envelope has more than the limit of {limit:,} {what}; those in the clear count twice"


@dataclass
class Budget:
    """What is left for one envelope, with all that is encrypted and compressed in it."""

    values: int = limits.ENVELOPE_VALUES
    parts: int = limits.ENVELOPE_PARTS
    unpacked_bytes: int = limits.UNPACKED_BYTES

    def spend_values(self, data: bytes) -> None:
        position, left = 0, self.values
        while position < len(data) and left >= 0:
            major, argument, position = cbor.head(data, position)
            if major in _STRINGS and argument > 0:
                position += argument
            left -= 1
        self.values = left
        if left < 0:
            raise MalformedError(_too_many(limits.ENVELOPE_VALUES, "values"))

    def spend_parts(self, element: Element) -> None:
        self.parts -= sum(1 for _ in element.walk())
        if self.parts < 0:
            raise MalformedError(_too_many(limits.ENVELOPE_PARTS, "parts"))

    def spend_bytes(self, size: int) -> None:
        self.unpacked_bytes -= size
        if size < 0 or self.unpacked_bytes < 0:
            raise MalformedError(
                f"the envelope unpacks to more than the limit of {limits.UNPACKED_BYTES:,} bytes"
            )


def parse(data: bytes, budget: Budget) -> Envelope:
    """The envelope, with what is compressed in it unpacked.

    A reader parses this much twice, to validate it and to open it, so it is charged twice.
    """
    half = Budget(budget.values // 2, budget.parts // 2, budget.unpacked_bytes)
    if data[:1] == b"\xd8":  # Anything else gets the error that says what an envelope is.
        half.spend_values(data)
    envelope = _unpack(Envelope.from_cbor(data)._element, data, half)
    budget.values, budget.parts, budget.unpacked_bytes = 2 * half.values, 2 * half.parts, half.unpacked_bytes
    return envelope


def open_subject(
    envelope: Envelope,
    keys: Sequence[SymmetricKey],
    private_keys: Sequence[AgreementPrivateKey],
    passphrases: Sequence[bytes],
    budget: Budget,
) -> tuple[Envelope, object]:
    """What the encrypted subject holds, with nothing from beside it, and the secret that opened it."""
    element = envelope._element
    locks = Locks.of(element)
    candidates: Iterator[tuple[SymmetricKey, object]] = chain(
        ((key, key) for key in keys), locks.content_keys(private_keys, passphrases)
    )
    for content_key, secret in candidates:
        with suppress(LockedError):
            plaintext = content_key.decrypt(element.subject.value)
            budget.spend_values(plaintext)
            return _unpack(decrypted(element.subject, plaintext), plaintext, budget), secret
    raise LockedError("no given secret opens this envelope")


def _inflated(element: Element, budget: Budget) -> Element:
    """Data that deflate would not shrink is stored as it is."""
    checksum, size, data, _ = cbor.decode(element.value).value
    budget.spend_bytes(size)
    if len(data) < size:
        try:
            data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, size + 1)
        except zlib.error:
            data = b""
    if len(data) != size or zlib.crc32(data) != checksum:
        raise MalformedError("a compressed part of the envelope is damaged")
    budget.spend_values(data)
    inner = codec.from_plaintext(data)
    if inner.digest != element.digest:
        raise MalformedError("a compressed part does not have the digest that the envelope declares")
    return inner


def _unpacked(element: Element, budget: Budget, depth: int) -> Element:
    if depth > limits.STRUCTURE_NESTING:
        raise MalformedError(f"the envelope nests deeper than the limit of {limits.STRUCTURE_NESTING} levels")
    if element.kind == "compressed":
        return _unpacked(_inflated(element, budget), budget, depth + 1)
    if not element.children:
        return element
    children = tuple(_unpacked(child, budget, depth + 1) for child in element.children)
    return elements.with_children(element, children)


def _unpack(element: Element, wire: bytes, budget: Budget) -> Envelope:
    """With every compressed part unpacked. No digest changes."""
    whole = _unpacked(element, budget, 0) if codec.COMPRESSED_HEAD in wire else element
    budget.spend_parts(whole)
    return Envelope(whole)


def has_hidden_parts(envelope: Envelope) -> bool:
    return any(element.kind in elements.OBSCURED for element in envelope._element.walk())


def assertions_besides(envelope: Envelope, known_values: Collection[int]) -> list[Envelope]:
    """Its assertions, less those whose predicate is one of these."""
    return [
        Envelope(slot)
        for slot in envelope._element.assertions
        if slot.kind != "assertion"
        or slot.children[0].kind != "known-value"
        or slot.children[0].value not in known_values
    ]
