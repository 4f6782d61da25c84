"""What a message, a recipient and a signature share: two buckets of headers and a byte string."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cip83 import limits
from cip83.errors import MalformedError, UsageError
from cip83.formats import cbor
from cip83.formats.cbor import Pairs
from cip83.formats.cose import algorithms
from cip83.formats.diagnostic import diagnostic
from cip83.formats.text import escape

Headers = Mapping[int | str, Any]

ALG, CRIT, CONTENT_TYPE, KID, IV, PARTIAL_IV = range(1, 7)
EPHEMERAL_KEY, STATIC_KEY, STATIC_KID, SALT, U_NONCE = -1, -2, -3, -20, -22
#: Ours, from the range for private use.
KEY_COMMITMENT = -674_083
#: Identity, nonce and other, for party U and for party V.
PARTIES = ((-21, -22, -23), (-24, -25, -26))
#: The headers that this code acts on or may safely pass by, so they may be critical.
_NAMES: dict[int | str, str] = {
    ALG: "alg",
    CRIT: "crit",
    CONTENT_TYPE: "content type",
    KID: "kid",
    IV: "IV",
    PARTIAL_IV: "partial IV",
    EPHEMERAL_KEY: "ephemeral key",
    STATIC_KEY: "static key",
    STATIC_KID: "static key id",
    SALT: "salt",
    KEY_COMMITMENT: "key commitment",
    -21: "U identity",
    -22: "U nonce",
    -23: "U other",
    -24: "V identity",
    -25: "V nonce",
    -26: "V other",
}


def read_buckets(protected: Any, unprotected: Any) -> tuple[dict[Any, Any], dict[Any, Any]]:
    if not isinstance(protected, bytes):
        raise MalformedError("COSE's protected headers must be a byte string")
    buckets = (cbor.decode(protected) if protected else {}, unprotected)
    if not all(isinstance(bucket, dict | Pairs) for bucket in buckets):
        raise MalformedError("COSE headers must be maps")
    labels = [label for bucket in buckets for label, _ in bucket.items()]
    if any(type(label) not in (int, str) for label in labels):
        raise MalformedError("a COSE header label must be an integer or text")
    if len(set(labels)) != len(labels):
        raise MalformedError("a COSE header label appears twice, so its meaning is ambiguous")
    return buckets


@dataclass(frozen=True)
class Layer:
    #: The protected bucket as it was received.
    encoded: bytes
    protected: dict[Any, Any]
    unprotected: dict[Any, Any]
    #: Content, a wrapped key or a signature. None for detached content.
    data: bytes | None
    #: Recipients or signatures.
    children: tuple[Layer, ...] = ()

    @classmethod
    def new(cls, protected: Headers, unprotected: Headers) -> Layer:
        encoded = cbor.encode(protected) if protected else b""
        try:
            return cls(encoded, *read_buckets(encoded, dict(unprotected)), b"")
        except MalformedError as error:
            raise UsageError(str(error)) from None

    @classmethod
    def parse(cls, protected: Any, unprotected: Any, data: Any, children: tuple[Layer, ...] = ()) -> Layer:
        if not isinstance(data, bytes | None):
            raise MalformedError("COSE content must be a byte string, or null where it is detached")
        return cls(protected, *read_buckets(protected, unprotected), data, children)

    @property
    def authenticated(self) -> bytes:
        """The protected bucket as it is signed: an empty map counts as no bytes."""
        return self.encoded if self.protected else b""

    def get(self, label: int | str) -> Any:
        return self.protected.get(label, self.unprotected.get(label))

    def get_bytes(self, label: int | str) -> bytes | None:
        value = self.get(label)
        if not isinstance(value, bytes | None):
            raise MalformedError(f"the COSE header {_NAMES.get(label, label)} must be a byte string")
        return value

    def walk(self) -> Iterator[Layer]:
        yield self
        for child in self.children:
            yield from child.walk()

    def check_critical(self, understood: Collection[int | str]) -> None:
        if CRIT not in self.protected and CRIT not in self.unprotected:
            return
        labels = self.protected.get(CRIT)
        if not isinstance(labels, list) or not labels:
            raise MalformedError("COSE's crit header must be protected, and list at least one label")
        for label in labels:
            if type(label) not in (int, str) or label not in self.protected:
                raise MalformedError(
                    "COSE's crit header lists a label that is not among the protected headers"
                )
            if label not in _NAMES and label not in understood:
                raise MalformedError(
                    f"the COSE header {escape(diagnostic(label)[:40])} is critical, and not understood",
                    "unsupported-format",
                )

    def to_item(self) -> list[Any]:
        nested = [[child.to_item() for child in self.children]] if self.children else []
        return [self.encoded, self.unprotected, self.data, *nested]

    def describe(self, title: str, child_title: str, indent: str = "") -> Iterator[str]:
        yield f"{indent}{title}: {'detached' if self.data is None else f'{len(self.data)} bytes'}"
        for bucket, headers in (("protected", self.protected), ("unprotected", self.unprotected)):
            for label, value in headers.items():
                algorithm = algorithms.by_id(value) if label == ALG else None
                shown = algorithm.name if algorithm else diagnostic(value)
                yield f"{indent}    {bucket} {_NAMES.get(label) or diagnostic(label)}: {shown}"
        for number, child in enumerate(self.children, 1):
            yield from child.describe(f"{child_title} {number}", child_title, indent + "    ")


def check_count(count: int) -> None:
    if not 1 <= count <= limits.RECIPIENTS:
        raise MalformedError(f"a COSE message must have 1 to {limits.RECIPIENTS} recipients or signers")


def parse_children(items: Any, depth: int) -> tuple[Layer, ...]:
    """`depth` is how many layers may follow, this one included."""
    if not isinstance(items, list):
        raise MalformedError("COSE's recipients or signatures must be an array")
    if depth == 0:
        raise MalformedError(f"COSE recipients nest past the limit of {limits.COSE_RECIPIENT_DEPTH} layers")
    check_count(len(items))
    children = []
    for item in items:
        if not isinstance(item, list) or len(item) not in (3, 4):
            raise MalformedError("a COSE recipient or signature must be [protected, unprotected, bytes]")
        nested = parse_children(item[3], depth - 1) if len(item) == 4 else ()
        children.append(Layer.parse(item[0], item[1], item[2], nested))
    return tuple(children)
