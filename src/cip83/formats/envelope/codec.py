"""The current wire form of an envelope."""

from __future__ import annotations

from typing import Any

from cip83.errors import MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Pairs, Raw, Tag
from cip83.formats.components import Digest, EncryptedMessage, Generation
from cip83.formats.components.generation import late_august_2022
from cip83.formats.envelope import elements
from cip83.formats.envelope.elements import Element

TAG = 200
_LEAF, _OLD_LEAF, _ENCRYPTED, _COMPRESSED = 201, 24, 40002, 40003
_CURRENT = Generation.CURRENT


def content(element: Element) -> Any:
    children = [content(child) for child in element.children]
    match element.kind:
        case "leaf":
            return Tag(_LEAF, Raw(element.value))
        case "known-value":
            return element.value
        case "assertion":
            return Pairs([(children[0], children[1])])
        case "node":
            return children
        case "wrapped":
            return Tag(TAG, children[0])
        case "elided":
            return element.digest
        case "encrypted":
            return element.value.to_item()
        case "compressed":
            return Raw(element.value)


def _element(item: Any) -> Element:
    match item:
        case Tag(201, [bytes(), bytes(), bytes(), bytes(aad)]) if aad.startswith(b"\xd8\xcb\x58\x20"):
            raise late_august_2022()  # Its encrypted subject would pass for a leaf.
        case Tag(tag, value) if tag in (_LEAF, _OLD_LEAF):
            return elements.leaf(cbor.encode(value, deterministic=True), _CURRENT)
        case Tag(tag, value) if tag == TAG:
            return elements.wrapped(_element(value))
        case Tag(tag) if tag == _ENCRYPTED:
            return elements.encrypted(EncryptedMessage.from_item(item))
        case Tag(tag, [int(), int(), bytes(), digest]) if tag == _COMPRESSED:
            return Element("compressed", _CURRENT, Digest.from_item(digest).data, value=cbor.encode(item))
        case Tag(tag) if 203 <= tag <= 230:
            raise late_august_2022()
        case bytes():
            return elements.elided(item, _CURRENT)
        case int() if type(item) is int and item >= 0:
            return elements.known_value(item, _CURRENT)
        case [subject, *assertions]:
            return elements.parsed_node(_element(subject), [_element(entry) for entry in assertions])
        case dict() | Pairs() if len(item.items()) == 1:
            ((predicate, target),) = item.items()
            return elements.assertion(_element(predicate), _element(target))
    raise MalformedError("this is none of the cases of a Gordian Envelope")


def parse(data: bytes) -> Element:
    """From the CBOR inside tag 200."""
    element = _element(cbor.decode(data))
    cbor.decode_deterministic(data)
    return element


def to_plaintext(element: Element) -> bytes:
    return cbor.encode(Tag(TAG, content(element)))


def from_plaintext(data: bytes) -> Element:
    if not data.startswith(b"\xd8\xc8"):
        raise MalformedError("what was encrypted is not an envelope")
    return parse(data[2:])
