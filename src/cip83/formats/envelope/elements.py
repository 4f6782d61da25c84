"""The cases of a Gordian Envelope, and the digest tree that joins them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from cip83.errors import MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Tag
from cip83.formats.components import Digest, EncryptedMessage, Generation

Kind = Literal["leaf", "known-value", "assertion", "node", "wrapped", "elided", "encrypted", "compressed"]
OBSCURED = ("elided", "encrypted", "compressed")
KNOWN_VALUE_TAG = {Generation.CURRENT: 40000, Generation.V2022: 59}

SIGNED, HAS_RECIPIENT, HAS_SECRET = 3, 5, 19
SALT = {Generation.CURRENT: 15, Generation.V2022: 17}


@dataclass(frozen=True, repr=False)
class Element:
    kind: Kind
    generation: Generation
    #: Its digest as a subject or an assertion.
    digest: bytes
    #: What was hashed to get the digest, where that is known.
    preimage: bytes | None = None
    #: A node's subject and assertions, an assertion's predicate and object, or what is wrapped.
    children: tuple[Element, ...] = ()
    #: A leaf's CBOR, a known value's number, an EncryptedMessage, or a compressed element's CBOR.
    value: Any = field(default=None)

    @property
    def whole_digest(self) -> bytes:
        """Its digest as an envelope. In 2022 a subject was hashed again even without assertions."""
        if self.generation is Generation.V2022 and self.kind != "node":
            return self.generation.hash(self.digest)
        return self.digest

    @property
    def subject(self) -> Element:
        return self.children[0] if self.kind == "node" else self

    @property
    def assertions(self) -> tuple[Element, ...]:
        return self.children[1:] if self.kind == "node" else ()

    def walk(self) -> Iterator[Element]:
        yield self
        for child in self.children:
            yield from child.walk()


def _hashed(
    kind: Kind, generation: Generation, preimage: bytes, *children: Element, value: Any = None
) -> Element:
    if any(child.generation is not generation for child in children):
        raise MalformedError("one envelope cannot mix the two generations")
    return Element(kind, generation, generation.hash(preimage), preimage, children, value)


def leaf(item: bytes, generation: Generation) -> Element:
    return _hashed("leaf", generation, item, value=item)


def known_value(number: int, generation: Generation) -> Element:
    return _hashed(
        "known-value", generation, cbor.encode(Tag(KNOWN_VALUE_TAG[generation], number)), value=number
    )


def assertion(predicate: Element, target: Element) -> Element:
    preimage = predicate.whole_digest + target.whole_digest
    return _hashed("assertion", predicate.generation, preimage, predicate, target)


def node(subject: Element, assertions: Iterable[Element]) -> Element:
    ordered = sorted(assertions, key=lambda element: element.digest)
    if any(element.subject.kind not in ("assertion", *OBSCURED) for element in ordered):
        raise MalformedError("only assertions can stand beside an envelope's subject")
    preimage = b"".join(element.digest for element in (subject, *ordered))
    return _hashed("node", subject.generation, preimage, subject, *ordered)


def parsed_node(subject: Element, assertions: list[Element]) -> Element:
    """`node` for what was received, which must already be in the one order that is allowed."""
    digests = [element.digest for element in assertions]
    if not digests or digests != sorted(set(digests)):
        raise MalformedError("an envelope's assertions must be one or more, distinct, and in digest order")
    return node(subject, assertions)


def wrapped(inner: Element) -> Element:
    if inner.generation is Generation.CURRENT:
        return _hashed("wrapped", inner.generation, inner.digest, inner)
    preimage = inner.preimage if inner.kind == "node" else inner.digest
    return Element("wrapped", inner.generation, inner.whole_digest, preimage, (inner,))


def elided(digest: bytes, generation: Generation) -> Element:
    return Element("elided", generation, Digest(digest).data)


def encrypted(message: EncryptedMessage) -> Element:
    if not message.aad:
        raise MalformedError("an encrypted element must declare its digest")
    return Element("encrypted", message.generation, Digest.from_cbor(message.aad).data, value=message)


def rewrite(element: Element, change: Callable[[Element], Element | None]) -> Element:
    """Replace the outermost elements for which `change` gives one. No digest may change."""
    if (changed := change(element)) is not None:
        return changed
    children = tuple(rewrite(child, change) for child in element.children)
    return Element(
        element.kind, element.generation, element.digest, element.preimage, children, element.value
    )
