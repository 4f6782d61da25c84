"""Reading the first draft of COSE (draft-schaad-cose-01), as its Appendix C has it. It is never written.

The draft's text and its examples disagree, and only the examples can be checked, so they are followed.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from cryptography.hazmat.primitives.asymmetric.utils import Prehashed
from cryptography.hazmat.primitives.hashes import SHA256, SHA512
from cryptography.hazmat.primitives.kdf.concatkdf import ConcatKDFHash

from cip83.errors import LockedError, MalformedError, UsageError, VerificationError
from cip83.formats import cbor
from cip83.formats.cose import algorithms as algs
from cip83.formats.cose.algorithms import (
    Aead,
    Agreement,
    Algorithm,
    Direct,
    Ecdsa,
    KeyWrap,
    Mac,
    Pss,
    Signing,
)
from cip83.formats.cose.keys import EC2_CURVES, Key
from cip83.formats.cose.layer import Layer, check_count

__all__ = ["Message"]

_KINDS = {1: "Sign", 2: "Encrypt", 3: "Mac"}
#: JOSE's names, where they are not those of the final table.
_JOSE = {"HS256": 5, "HS384": 6, "HS512": 7, "AES-128-MAC-64": 14, "dir": -6, "ECDH-ES": -25, "ECDH-SS": -27}
_UNHASHED = Ecdsa(0, "unhashed ECDSA", 0, Prehashed(SHA512()))

A = TypeVar("A", bound=Algorithm)


def is_draft(data: bytes) -> bool:
    return re.match(rb"[\x85-\x8c][\x01-\x03]", data) is not None


def _algorithm(layer: Layer, family: type[A]) -> A:
    name = layer.get("alg")
    try:
        return algs.chosen(_JOSE.get(name, name) if isinstance(name, str) else "", family)
    except UsageError:
        raise MalformedError(
            "the draft message names no algorithm that is known", "unsupported-format"
        ) from None


def _layer(protected: Any, unprotected: Any, data: Any, children: tuple[Layer, ...] = ()) -> Layer:
    """The draft has null for an empty bucket."""
    buckets = (b"" if protected is None else protected, {} if unprotected is None else unprotected)
    return Layer.parse(*buckets, data, children)


def _children(rest: list[Any], size: int) -> tuple[Layer, ...]:
    """A lone signer or recipient may stand flat in place of the list."""
    items = rest[0] if len(rest) == 1 and isinstance(rest[0], list) else [rest]
    check_count(len(items))
    if not all(isinstance(item, list) and len(item) == size for item in items):
        raise MalformedError("a signer or recipient is not laid out as in the draft's examples")
    return tuple(_layer(item[0], item[1], item[2 if size == 3 else 3]) for item in items)


def _sender(layer: Layer, algorithm: Agreement, sender: Key | None) -> Key | None:
    if algorithm.static:
        return sender
    match layer.get("epk"):
        case {"crv": str(curve), "x": bytes(x), "y": bytes(y)} if curve in EC2_CURVES:
            return Key.from_item({1: 2, -1: EC2_CURVES[curve][0], -2: x, -3: y})
    raise MalformedError("the recipient has no ephemeral key on a known curve")


def _derived(secret: bytes, layer: Layer, name: str, size: int) -> list[Key]:
    """JOSE's Concat KDF, and the one-off of example C.4. Nothing in a message says which it used."""
    parts = (name.encode(), layer.get_bytes("apu") or b"", layer.get_bytes("apv") or b"")
    bits = (8 * size).to_bytes(4, "big")
    info = b"".join(len(part).to_bytes(4, "big") + part for part in parts) + bits
    number = int.from_bytes(secret, "big")
    signed = number.to_bytes(number.bit_length() // 8 + 1, "big")
    one_off = hashlib.sha256(cbor.encode([0, signed, None, None, bits, None])).digest()[:size]
    return [Key.symmetric(ConcatKDFHash(SHA256(), size, info).derive(secret)), Key.symmetric(one_off)]


@dataclass(frozen=True)
class Message:
    #: "Sign", "Encrypt" or "Mac".
    kind: str
    _body: Layer
    #: The IV, or the MAC.
    _extra: bytes = b""

    @classmethod
    def from_cbor(cls, data: bytes) -> Message:
        match cbor.decode(data) if is_draft(data) else None:
            case [1, protected, unprotected, bytes(content), *rest]:
                return cls("Sign", _layer(protected, unprotected, content, _children(rest, 3)))
            case [2 as kind, protected, unprotected, bytes(extra), bytes(content), *rest] | [
                3 as kind,
                protected,
                unprotected,
                bytes(content),
                bytes(extra),
                *rest,
            ]:
                return cls(_KINDS[kind], _layer(protected, unprotected, content, _children(rest, 5)), extra)
        raise MalformedError("this is not a message of COSE's first draft, which begins with 1, 2 or 3")

    def describe(self) -> list[str]:
        title = f"COSE_{self.kind} (draft-schaad-cose-01)"
        return list(self._body.describe(title, "signature" if self.kind == "Sign" else "recipient"))

    def _content_keys(self, key: Key, sender: Key | None, target: Algorithm) -> Iterator[Key]:
        for layer in self._body.children:
            algorithm = _algorithm(layer, algs.Management)
            if key.private is None or not algorithm.fits(key, algs.UNWRAP, algs.DERIVE_KEY):
                continue
            found: Sequence[Key] = [key]
            wrap = algorithm if isinstance(algorithm, KeyWrap) else None
            if isinstance(algorithm, Agreement):
                other, wrap = _sender(layer, algorithm, sender), algorithm.wrap
                if other is None or other.kind != key.kind:
                    continue
                name = (layer if wrap else self._body).get("alg")
                found = _derived(algorithm.secret(key, other), layer, name, (wrap or target).key_size)
            elif isinstance(algorithm, Direct) and algorithm.hash:
                continue
            if wrap:
                unwrapped = (wrap.unwrap(candidate, layer.data or b"") for candidate in found)
                found = [Key.symmetric(content) for content in unwrapped if content]
            yield from (content for content in found if target.fits(content, algs.DECRYPT, algs.MAC_VERIFY))

    def decrypt(self, key: Key, sender: Key | None = None) -> bytes:
        """`sender` is the static key of ECDH-SS. Raises LockedError."""
        if self.kind != "Encrypt":
            raise UsageError("the message is not encrypted; call verify")
        algorithm = _algorithm(self._body, Aead)
        if self._body.protected:
            raise MalformedError(
                "no example shows how the draft protects the headers of an encrypted message"
            )
        for content in self._content_keys(key, sender, algorithm):
            if (
                text := algorithm.decrypt(content.private, self._extra, self._body.data or b"", b"")
            ) is not None:
                return text
        raise LockedError("the key does not open this message, or it was changed")

    def _signed_by(self, key: Key) -> bool:
        for layer in self._body.children:
            algorithm = _algorithm(layer, Signing)
            if not algorithm.fits(key, algs.VERIFY):
                continue
            data = cbor.encode([self._body.encoded or None, self._body.data, layer.encoded or None])
            # The examples' PSS salt has 64 bytes, where JOSE's is as long as the hash.
            variants = [
                algorithm,
                *([replace(algorithm, salt_size=64)] if isinstance(algorithm, Pss) else []),
            ]
            if any(variant.verify(key, data, layer.data or b"") for variant in variants):
                return True
            short = isinstance(algorithm, Ecdsa) and len(data) <= 64
            if short and _UNHASHED.verify(key, data.rjust(64, b"\0"), layer.data or b""):
                raise VerificationError(
                    "this ECDSA signature was made without hashing, which lets others forge signatures; "
                    "it is refused"
                )
        return False

    def verify(self, key: Key, sender: Key | None = None) -> bytes:
        """The payload, if this key's MAC or signature holds. Raises VerificationError."""
        if self.kind == "Encrypt":
            raise UsageError("the message is encrypted; call decrypt")
        if self.kind == "Sign":
            good = self._signed_by(key)
        else:
            algorithm = _algorithm(self._body, Mac)
            data = cbor.encode([self._body.encoded or None, self._body.data])
            if not algorithm.hash:  # Its CBC-MAC pads as PKCS#7 does.
                missing = 16 - len(data) % 16
                data += bytes([missing]) * missing
            candidates = self._content_keys(key, sender, algorithm)
            good = any(algorithm.verify(content.private, data, self._extra) for content in candidates)
        if not good:
            raise VerificationError("the message was not made with this key, or it was changed")
        return self._body.data or b""
