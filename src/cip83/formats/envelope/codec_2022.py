"""The wire form of an envelope in the Secure Components of 2022.

Its leaves need not be deterministic, so they are taken as spans and hashed as they came.
"""

from __future__ import annotations

from typing import Any

from cip83.errors import MalformedError, UsageError
from cip83.formats import cbor
from cip83.formats.cbor import Raw, Tag
from cip83.formats.components import Digest, EncryptedMessage, Generation
from cip83.formats.envelope import elements
from cip83.formats.envelope.elements import Element

TAG = 49
_ENCRYPTED, _DIGEST, _LEAF = 48, 56, 60
_V2022 = Generation.V2022


def _part(element: Element) -> Any:
    """A subject or an assertion."""
    match element.kind:
        case "leaf" | "known-value":
            return Tag(_LEAF, Raw(element.preimage or b""))
        case "wrapped":
            return Tag(TAG, content(element.children[0]))
        case "assertion":
            return [Tag(TAG, content(child)) for child in element.children]
        case "elided":
            return Tag(_DIGEST, element.digest)
        case "encrypted":
            return element.value.to_item()
    raise UsageError(f"the 2022 generation cannot hold a {element.kind} element in this place")


def content(element: Element) -> Any:
    if element.kind == "elided":
        raise UsageError(
            "in the 2022 generation a wholly elided envelope has an ambiguous digest; "
            "elide the assertion that holds it instead"
        )
    if element.subject.kind == "assertion":
        raise UsageError("in the 2022 generation an assertion cannot stand alone or be a subject")
    return [_part(child) for child in element.children] if element.kind == "node" else _part(element)


def _pieces(data: bytes) -> list[bytes]:
    return [data[start:end] for start, end in cbor.children(data, 0)[0]]


def _leaf(item: bytes) -> Element:
    match cbor.decode(item):
        case Tag(59, int(number)) if number >= 0 and item == cbor.encode(Tag(59, int(number))):
            return elements.known_value(number, _V2022)
    return elements.leaf(item, _V2022)


def _subject(data: bytes) -> Element:
    major, tag, after = cbor.head(data, 0)
    if major == cbor.TAG:
        if tag == _LEAF:
            return _leaf(data[after:])
        if tag == TAG:
            return elements.wrapped(_envelope(data[after:]))
        if tag == _ENCRYPTED:
            return elements.encrypted(EncryptedMessage.from_cbor(data))
        if tag == _DIGEST:
            return elements.elided(Digest.from_cbor(data).data, _V2022)
    raise MalformedError("this is none of the subjects of a 2022 envelope")


def _assertion(data: bytes) -> Element:
    if data[0] >> 5 != cbor.ARRAY:
        return _subject(data)
    sides = [_subject(piece) for piece in _pieces(data)]
    if [side.kind for side in sides] != ["wrapped", "wrapped"]:
        raise MalformedError("a 2022 assertion must be two envelopes")
    return elements.assertion(sides[0].children[0], sides[1].children[0])


def _envelope(data: bytes) -> Element:
    if data[0] >> 5 != cbor.ARRAY:
        return _subject(data)
    subject, *assertions = _pieces(data) or [b"\x00"]
    return elements.parsed_node(_subject(subject), [_assertion(piece) for piece in assertions])


def parse(data: bytes) -> Element:
    """From the CBOR inside tag 49."""
    cbor.decode(data)  # Bounds the nesting, and refuses trailing bytes.
    return _envelope(data)


def to_plaintext(element: Element) -> bytes:
    if element.kind == "wrapped":
        return cbor.encode(_part(element))
    if element.kind not in ("leaf", "known-value") or element.preimage is None:
        raise UsageError("the 2022 generation encrypts only a subject; wrap the envelope first")
    return element.preimage


def from_plaintext(data: bytes) -> Element:
    return elements.wrapped(parse(data[2:])) if data.startswith(b"\xd8\x31") else _leaf(data)
