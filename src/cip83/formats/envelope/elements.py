"""The cases of a Gordian Envelope, and the digest tree that joins them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, NamedTuple

from cip83.errors import MalformedError
from cip83.formats import cbor
from cip83.formats.components import Digest, EncryptedMessage, Generation

Kind = Literal["leaf", "known-value", "assertion", "node", "wrapped", "elided", "encrypted", "compressed"]
OBSCURED = ("elided", "encrypted", "compressed")
_BESIDE_A_SUBJECT = ("assertion", *OBSCURED)
_KNOWN_VALUE_TAG, _KNOWN_VALUE_TAG_2022 = (cbor.encode_head(cbor.TAG, tag) for tag in (40000, 59))
_V2022 = Generation.V2022

SIGNED, HAS_RECIPIENT, SSKR_SHARE, HAS_SECRET = 3, 5, 6, 19
SALT = {Generation.CURRENT: 15, Generation.V2022: 17}


class Element(NamedTuple):
    kind: Kind
    generation: Generation
    #: Its digest as a subject or an assertion.
    digest: bytes
    #: What was hashed to get the digest, where that is known.
    preimage: bytes | None = None
    #: A node's subject and assertions, an assertion's predicate and object, or what is wrapped.
    children: tuple[Element, ...] = ()
    #: A leaf's CBOR, a known value's number, an EncryptedMessage, or a compressed element's CBOR.
    value: Any = None

    @property
    def whole_digest(self) -> bytes:
        """Its digest as an envelope. In 2022 a subject was hashed again even without assertions."""
        if self.generation is _V2022 and self.kind != "node":
            return self.generation.hash(self.digest)
        return self.digest

    @property
    def subject(self) -> Element:
        return self.children[0] if self.kind == "node" else self

    @property
    def assertions(self) -> tuple[Element, ...]:
        return self.children[1:] if self.kind == "node" else ()

    def walk(self) -> Iterator[Element]:
        stack = [self]
        while stack:
            yield (element := stack.pop())
            stack += reversed(element.children)

    def __repr__(self) -> str:
        return f"<Element {self.kind}>"


def _parent(kind: Kind, preimage: bytes, *children: Element) -> Element:
    generation = children[0].generation
    for child in children:
        if child.generation is not generation:
            raise MalformedError("one envelope cannot mix the two generations")
    return Element(kind, generation, generation.hash(preimage), preimage, children)


def leaf(item: bytes, generation: Generation) -> Element:
    return Element("leaf", generation, generation.hash(item), item, (), item)


def known_value(number: int, generation: Generation) -> Element:
    tag = _KNOWN_VALUE_TAG_2022 if generation is _V2022 else _KNOWN_VALUE_TAG
    preimage = tag + cbor.encode_head(cbor.UINT, number)
    return Element("known-value", generation, generation.hash(preimage), preimage, (), number)


def assertion(predicate: Element, target: Element) -> Element:
    return _parent("assertion", predicate.whole_digest + target.whole_digest, predicate, target)


def _ordered_node(subject: Element, assertions: list[Element]) -> Element:
    preimage = [subject.digest]
    for element in assertions:
        if element.subject.kind not in _BESIDE_A_SUBJECT:
            raise MalformedError("only assertions can stand beside an envelope's subject")
        preimage.append(element.digest)
    return _parent("node", b"".join(preimage), subject, *assertions)


def node(subject: Element, assertions: Iterable[Element]) -> Element:
    return _ordered_node(subject, sorted(assertions, key=lambda element: element.digest))


def parsed_node(subject: Element, assertions: list[Element]) -> Element:
    """`node` for what was received, which must already be in the one order that is allowed."""
    digests = [element.digest for element in assertions]
    if not digests or digests != sorted(set(digests)):
        raise MalformedError("an envelope's assertions must be one or more, distinct, and in digest order")
    return _ordered_node(subject, assertions)


def wrapped(inner: Element) -> Element:
    if inner.generation is Generation.CURRENT:
        return _parent("wrapped", inner.digest, inner)
    preimage = inner.preimage if inner.kind == "node" else inner.digest
    return Element("wrapped", inner.generation, inner.whole_digest, preimage, (inner,))


def elided(digest: bytes, generation: Generation) -> Element:
    return Element("elided", generation, Digest(digest).data)


def encrypted(message: EncryptedMessage) -> Element:
    if not message.aad:
        raise MalformedError("an encrypted element must declare its digest")
    return Element("encrypted", message.generation, Digest.from_cbor(message.aad).data, value=message)


def with_children(element: Element, children: tuple[Element, ...]) -> Element:
    """The new children must have the digests of the old."""
    return element._replace(children=children)


def rewrite(element: Element, change: Callable[[Element], Element | None]) -> Element:
    """Replace the outermost elements for which `change` gives one. No digest may change."""
    if (changed := change(element)) is not None:
        return changed
    return with_children(element, tuple(rewrite(child, change) for child in element.children))
