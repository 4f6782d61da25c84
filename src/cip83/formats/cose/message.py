"""The six COSE messages: their wire form, and opening or checking one."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from cip83 import limits
from cip83.errors import LockedError, MalformedError, UsageError, VerificationError
from cip83.formats import cbor
from cip83.formats.cbor import Tag
from cip83.formats.cose import algorithms as algs
from cip83.formats.cose import commitment, recipients
from cip83.formats.cose import layer as labels
from cip83.formats.cose.algorithms import Aead, Algorithm, Mac, Signing
from cip83.formats.cose.keys import Key
from cip83.formats.cose.layer import Layer
from cip83.formats.cose.recipients import Context

Kind = Literal["Encrypt0", "Encrypt", "Mac0", "Mac", "Sign1", "Sign"]


@dataclass(frozen=True)
class _Shape:
    tag: int
    #: The first element of what is authenticated.
    context: str
    #: After the content come a MAC or signature, then recipients or signatures, if it has them.
    has_proof: bool
    has_children: bool


_SHAPES: dict[Kind, _Shape] = {
    "Encrypt0": _Shape(16, "Encrypt0", False, False),
    "Encrypt": _Shape(96, "Encrypt", False, True),
    "Mac0": _Shape(17, "MAC0", True, False),
    "Mac": _Shape(97, "MAC", True, True),
    "Sign1": _Shape(18, "Signature1", True, False),
    "Sign": _Shape(98, "Signature", False, True),
}


def authenticated(kind: Kind, layers: Sequence[Layer], *rest: bytes) -> bytes:
    return cbor.encode([_SHAPES[kind].context, *(layer.authenticated for layer in layers), *rest])


def nonce_of(body: Layer, algorithm: Aead, key: Key) -> bytes | None:
    """None where the IV is partial and the key has no base for it."""
    whole, partial, size = body.get_bytes(labels.IV), body.get_bytes(labels.PARTIAL_IV), algorithm.nonce_size
    if partial is None and whole is not None and len(whole) == size:
        return whole
    if whole is not None or partial is None or len(partial) > size:
        raise MalformedError(f"{algorithm.name} needs either an IV of {size} bytes or a partial IV")
    if key.base_iv is None or len(key.base_iv) > size:
        return None
    pairs = zip(key.base_iv.ljust(size, b"\0"), partial.rjust(size, b"\0"), strict=True)
    return bytes(left ^ right for left, right in pairs)


def _untagged_kind(item: Any) -> Kind:
    """The shape and the algorithm tell the six apart."""
    if not isinstance(item, list) or not 3 <= len(item) <= 5:
        raise MalformedError("this is not a COSE message")
    if len(item) != 4:
        return "Encrypt0" if len(item) == 3 else "Mac"
    algorithm = algs.by_id(Layer.parse(*item[:3]).get(labels.ALG))
    if isinstance(item[3], list):
        return "Encrypt" if isinstance(algorithm, Aead) else "Sign"
    return "Mac0" if isinstance(algorithm, Mac) else "Sign1"


@dataclass(frozen=True)
class Message:
    kind: Kind
    _body: Layer
    _proof: bytes = b""

    @property
    def protected(self) -> dict[Any, Any]:
        return dict(self._body.protected)

    @property
    def unprotected(self) -> dict[Any, Any]:
        return dict(self._body.unprotected)

    @property
    def content(self) -> bytes | None:
        """The ciphertext, or the payload before any check. None if it is detached."""
        return self._body.data

    @property
    def may_equivocate(self) -> bool:
        """It has several recipients and no commitment to one content key, so each may read other text."""
        readers = sum(not layer.children for layer in self._body.walk())
        return self.kind == "Encrypt" and readers > 1 and labels.KEY_COMMITMENT not in self._body.protected

    @classmethod
    def from_cbor(cls, data: bytes, kind: Kind | None = None) -> Message:
        """Tagged or not. With `kind`, a message that is tagged as anything else is refused."""
        item = cbor.decode(data)
        if isinstance(item, Tag):
            kinds = [
                name for name, shape in _SHAPES.items() if shape.tag == item.tag and kind in (None, name)
            ]
            if not kinds:
                raise MalformedError(f"CBOR tag {item.tag} is not that of a COSE {kind or 'message'}")
            kind, item = kinds[0], item.value
        kind = kind or _untagged_kind(item)
        shape = _SHAPES[kind]
        size = 3 + shape.has_proof + shape.has_children
        if (
            not isinstance(item, list)
            or len(item) != size
            or (shape.has_proof and type(item[3]) is not bytes)
        ):
            raise MalformedError(f"a COSE_{kind} must be an array of its {size} elements")
        depth = 1 if kind == "Sign" else limits.COSE_RECIPIENT_DEPTH
        children = labels.parse_children(item[-1], depth) if shape.has_children else ()
        body = Layer.parse(item[0], item[1], item[2], children)
        if children:
            labels.check_count(sum(1 for _ in body.walk()) - 1)
            recipients.check(children)
        return cls(kind, body, item[3] if shape.has_proof else b"")

    def to_cbor(self, *, tagged: bool = True, detached: bool = False) -> bytes:
        """`detached` leaves `content` out, to be sent some other way."""
        item = self._body.to_item()
        item[2:3] = [
            None if detached else self.content,
            *([self._proof] if _SHAPES[self.kind].has_proof else []),
        ]
        return cbor.encode(Tag(_SHAPES[self.kind].tag, item) if tagged else item)

    def describe(self) -> list[str]:
        """The headers and recipients, for people to read."""
        return list(
            self._body.describe(f"COSE_{self.kind}", "signature" if self.kind == "Sign" else "recipient")
        )

    def check(self, understood: Collection[int | str] = ()) -> None:
        """Raise MalformedError for what no key could mend. `understood` lists your own critical headers."""
        for layer in self._body.walk():
            layer.check_critical(understood)
        if self.kind in ("Encrypt0", "Encrypt"):
            nonce_of(self._body, algs.received(self._body.get(labels.ALG), Aead), Key.symmetric(b"\0"))

    def _content(self, detached: bytes | None) -> bytes:
        if detached is None and self.content is not None:
            return self.content
        if detached is not None and self.content is None:
            return detached
        raise UsageError("pass `content` when the message's content is detached, and only then")

    def _content_keys(
        self, keys: Sequence[Key], algorithm: Algorithm, operation: int, context: Context | None
    ) -> Iterator[Key]:
        search = recipients.Search(keys, context or Context())
        if context and context.sender and not self._body.children:
            raise MalformedError(f"a COSE_{self.kind} has no sender to check")
        for key in search.content_keys(self._body.children, algorithm) if self._body.children else keys:
            if algorithm.fits(key, operation):
                search.fitted = True
                yield key
        if not search.fitted:
            if self._body.children:
                raise UsageError("the key is of the wrong type for the algorithm of every recipient")
            raise algorithm.wrong_key()

    def decrypt(
        self,
        keys: Key | Sequence[Key],
        *,
        external: bytes = b"",
        content: bytes | None = None,
        context: Context | None = None,
        understood: Collection[int | str] = (),
    ) -> bytes:
        """The plaintext. Raises LockedError, or UsageError if no key is even of the right type."""
        if self.kind not in ("Encrypt0", "Encrypt"):
            raise UsageError(f"a COSE_{self.kind} is not encrypted; call verify")
        self.check(understood)
        algorithm = algs.received(self._body.get(labels.ALG), Aead)
        ciphertext, aad = self._content(content), authenticated(self.kind, [self._body], external)
        for key in self._content_keys(
            [keys] if isinstance(keys, Key) else keys, algorithm, algs.DECRYPT, context
        ):
            nonce = nonce_of(self._body, algorithm, key)
            if nonce and (plaintext := algorithm.decrypt(key.private, nonce, ciphertext, aad)) is not None:
                commitment.check(self._body, key)
                return plaintext
        raise LockedError("no given key opens this COSE message, or it was changed")

    def _signed_by(self, key: Key, external: bytes, payload: bytes) -> bool:
        if self.kind == "Sign1":
            signatures = [(self._body, [self._body], self._proof)]
        else:
            signatures = [(child, [self._body, child], child.data or b"") for child in self._body.children]
        known = [entry for entry in signatures if isinstance(algs.by_id(entry[0].get(labels.ALG)), Signing)]
        fitted = False
        for layer, layers, signature in known or signatures:
            algorithm = algs.received(layer.get(labels.ALG), Signing)
            if algorithm.fits(key, algs.VERIFY):
                fitted = True
                if algorithm.verify(key, authenticated(self.kind, layers, external, payload), signature):
                    return True
        if not fitted:
            raise algorithm.wrong_key()
        return False

    def verify(
        self,
        key: Key,
        *,
        external: bytes = b"",
        content: bytes | None = None,
        context: Context | None = None,
        understood: Collection[int | str] = (),
    ) -> bytes:
        """The payload, if this key's MAC or signature holds. Raises VerificationError."""
        if self.kind in ("Encrypt0", "Encrypt"):
            raise UsageError(f"a COSE_{self.kind} is encrypted; call decrypt")
        self.check(understood)
        payload = self._content(content)
        if self.kind in ("Sign1", "Sign"):
            good = self._signed_by(key, external, payload)
        else:
            algorithm = algs.received(self._body.get(labels.ALG), Mac)
            data = authenticated(self.kind, [self._body], external, payload)
            candidates = self._content_keys([key], algorithm, algs.MAC_VERIFY, context)
            good = any(algorithm.verify(found.private, data, self._proof) for found in candidates)
        if not good:
            raise VerificationError(f"the COSE_{self.kind} was not made with this key, or it was changed")
        return payload
