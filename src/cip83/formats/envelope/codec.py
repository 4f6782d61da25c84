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
COMPRESSED_HEAD = cbor.encode_head(cbor.TAG, _COMPRESSED)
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


def _tagged(item: Tag) -> Element | None:
    tag, value = item.tag, item.value
    if tag in (_LEAF, _OLD_LEAF):
        match value:
            case [bytes(), bytes(), bytes(), bytes(aad)] if tag == _LEAF and aad.startswith(
                b"\xd8\xcb\x58\x20"
            ):
                raise late_august_2022()  # Its encrypted subject would pass for a leaf.
        return elements.leaf(cbor.encode(value, deterministic=True), _CURRENT)
    if tag == TAG:
        return elements.wrapped(_element(value))
    if tag == _ENCRYPTED:
        return elements.encrypted(EncryptedMessage.from_item(item))
    if 203 <= tag <= 230:
        raise late_august_2022()
    match value:
        case [int(), int(), bytes(), digest] if tag == _COMPRESSED:
            return Element("compressed", _CURRENT, Digest.from_item(digest).data, value=cbor.encode(item))
    return None


def _element(item: Any) -> Element:
    kind = type(item)
    if kind is int and item >= 0:
        return elements.known_value(item, _CURRENT)
    if kind in (dict, Pairs) and len(item.items()) == 1:
        ((predicate, target),) = item.items()
        return elements.assertion(_element(predicate), _element(target))
    if kind is list and item:
        return elements.parsed_node(_element(item[0]), [_element(entry) for entry in item[1:]])
    if kind is bytes:
        return elements.elided(item, _CURRENT)
    if kind is Tag and (element := _tagged(item)):
        return element
    raise MalformedError("this is none of the cases of a Gordian Envelope")


def parse(data: bytes) -> Element:
    """From the CBOR inside tag 200."""
    item = cbor.decode(data)
    element = _element(item)
    cbor.check_deterministic(data, item)
    return element


def to_plaintext(element: Element) -> bytes:
    return cbor.encode(Tag(TAG, content(element)))


def from_plaintext(data: bytes) -> Element:
    if not data.startswith(b"\xd8\xc8"):
        raise MalformedError("what was encrypted is not an envelope")
    return parse(data[2:])
