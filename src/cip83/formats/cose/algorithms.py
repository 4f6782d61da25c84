"""The algorithms of RFC 9053 and RFC 8230, as one table over `cryptography`'s primitives."""

from __future__ import annotations

import hmac
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, TypeVar

from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives import keywrap
from cryptography.hazmat.primitives.asymmetric import ec, padding, utils
from cryptography.hazmat.primitives.ciphers import Cipher, aead, modes
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.hashes import SHA1, SHA256, SHA384, SHA512, HashAlgorithm

from cip83.errors import MalformedError, UsageError
from cip83.formats.cose.keys import EC2_CURVES, Key
from cip83.formats.diagnostic import diagnostic
from cip83.formats.text import escape

# The values of a key's `key_ops`.
SIGN, VERIFY, ENCRYPT, DECRYPT, WRAP, UNWRAP, DERIVE_KEY, DERIVE_BITS, MAC_CREATE, MAC_VERIFY = range(1, 11)
_PRIVATE = (SIGN, DECRYPT, UNWRAP)


@dataclass(frozen=True)
class Algorithm:
    id: int
    name: str
    #: Bytes in a key that is made or derived for it; 0 where its keys are not symmetric.
    key_size: int

    def kinds(self) -> Collection[str]:
        return ("symmetric",)

    def fits(self, key: Key, *operations: int) -> bool:
        """Whether the key is of the right type and size, and may do one of `operations`."""
        return (
            key.kind in self.kinds()
            and (not self.key_size or self._size_fits(len(key.private)))
            and key.alg in (None, self.id)
            and (key.operations is None or any(operation in key.operations for operation in operations))
            and (key.private is not None or operations[0] not in _PRIVATE)
        )

    def _size_fits(self, size: int) -> bool:
        return size == self.key_size

    def wrong_key(self) -> UsageError:
        size = f" of {self.key_size} bytes" if self.key_size else ""
        return UsageError(
            f"the key is of the wrong type for {self.name}, which needs a key{size} of kind "
            f"{' or '.join(self.kinds())}, with its private part to sign or decrypt, and not restricted to "
            "another use"
        )

    def require(self, key: Key, *operations: int) -> None:
        if not self.fits(key, *operations):
            raise self.wrong_key()


@dataclass(frozen=True)
class Aead(Algorithm):
    cipher: Any
    nonce_size: int = 12
    tag_size: int = 16

    def _keyed(self, key: bytes) -> Any:
        return self.cipher(key, self.tag_size) if self.cipher is aead.AESCCM else self.cipher(key)

    def encrypt(self, key: bytes, nonce: bytes, plaintext: bytes, aad: bytes) -> bytes:
        try:
            return bytes(self._keyed(key).encrypt(nonce, plaintext, aad))
        except (ValueError, OverflowError):
            raise UsageError(f"the content is too long for {self.name}; choose another algorithm") from None

    def decrypt(self, key: bytes, nonce: bytes, ciphertext: bytes, aad: bytes) -> bytes | None:
        try:
            return bytes(self._keyed(key).decrypt(nonce, ciphertext, aad))
        except (InvalidTag, ValueError):
            return None


@dataclass(frozen=True)
class Mac(Algorithm):
    tag_size: int
    #: None for AES-CBC-MAC.
    hash: str | None = None

    def _size_fits(self, size: int) -> bool:
        return size >= 16 if self.hash else size == self.key_size

    def tag(self, key: bytes, data: bytes) -> bytes:
        if self.hash:
            return hmac.digest(key, data, self.hash)[: self.tag_size]
        chained = Cipher(AES(key), modes.CBC(bytes(16))).encryptor().update(data + bytes(-len(data) % 16))
        return chained[-16:][: self.tag_size]

    def verify(self, key: bytes, data: bytes, tag: bytes) -> bool:
        return hmac.compare_digest(self.tag(key, data), tag)


@dataclass(frozen=True)
class Signing(Algorithm):
    """EdDSA, and the base of the others."""

    def kinds(self) -> Collection[str]:
        return ("Ed25519", "Ed448")

    def _options(self) -> tuple[Any, ...]:
        return ()

    def sign(self, key: Key, data: bytes) -> bytes:
        return bytes(key.private.sign(data, *self._options()))

    def verify(self, key: Key, data: bytes, signature: bytes) -> bool:
        try:
            key.public.verify(signature, data, *self._options())
        except InvalidSignature:
            return False
        return True


@dataclass(frozen=True)
class Pss(Signing):
    hash: HashAlgorithm
    #: None for as long as the hash, which is what RFC 8230 has.
    salt_size: int | None = None

    def kinds(self) -> Collection[str]:
        return ("RSA",)

    def _options(self) -> tuple[Any, ...]:
        return padding.PSS(padding.MGF1(self.hash), self.salt_size or self.hash.digest_size), self.hash


@dataclass(frozen=True)
class Ecdsa(Signing):
    """COSE writes r and s at the curve's width, where `cryptography` has DER."""

    hash: HashAlgorithm | utils.Prehashed

    def kinds(self) -> Collection[str]:
        return EC2_CURVES

    def _options(self) -> tuple[Any, ...]:
        return (ec.ECDSA(self.hash),)

    def sign(self, key: Key, data: bytes) -> bytes:
        numbers = utils.decode_dss_signature(super().sign(key, data))
        return b"".join(number.to_bytes((key.public.key_size + 7) // 8, "big") for number in numbers)

    def verify(self, key: Key, data: bytes, signature: bytes) -> bool:
        width = (key.public.key_size + 7) // 8
        r, s = int.from_bytes(signature[:width], "big"), int.from_bytes(signature[width:], "big")
        return len(signature) == 2 * width and super().verify(key, data, utils.encode_dss_signature(r, s))


@dataclass(frozen=True)
class Management(Algorithm):
    """A way of getting the content key to a recipient."""


@dataclass(frozen=True)
class Direct(Management):
    #: HKDF's hash, or None where the shared key is the content key.
    hash: HashAlgorithm | None = None


@dataclass(frozen=True)
class KeyWrap(Management):
    def wrap(self, key: Key, content_key: bytes) -> bytes:
        return keywrap.aes_key_wrap(key.private, content_key)

    def unwrap(self, key: Key, wrapped: bytes) -> bytes | None:
        try:
            return keywrap.aes_key_unwrap(key.private, wrapped)
        except (keywrap.InvalidUnwrap, ValueError):
            return None


@dataclass(frozen=True)
class Transport(KeyWrap):
    hash: HashAlgorithm

    def kinds(self) -> Collection[str]:
        return ("RSA",)

    def _padding(self) -> padding.OAEP:
        return padding.OAEP(padding.MGF1(self.hash), self.hash, None)

    def wrap(self, key: Key, content_key: bytes) -> bytes:
        return bytes(key.public.encrypt(content_key, self._padding()))

    def unwrap(self, key: Key, wrapped: bytes) -> bytes | None:
        try:
            return bytes(key.private.decrypt(wrapped, self._padding()))
        except ValueError:
            return None


@dataclass(frozen=True)
class Agreement(Management):
    hash: HashAlgorithm
    static: bool
    #: None for direct agreement.
    wrap: KeyWrap | None = None

    def kinds(self) -> Collection[str]:
        return (*EC2_CURVES, "X25519", "X448")

    @staticmethod
    def secret(own: Key, other: Key) -> bytes:
        try:
            return bytes(own.private.exchange(*([ec.ECDH()] if own.kind in EC2_CURVES else []), other.public))
        except ValueError:
            raise MalformedError(
                "the other side's key is a low-order point, which protects nothing"
            ) from None


_WRAPS = [KeyWrap(-3, "A128KW", 16), KeyWrap(-4, "A192KW", 24), KeyWrap(-5, "A256KW", 32)]
TABLE: tuple[Algorithm, ...] = (
    Aead(1, "A128GCM", 16, aead.AESGCM),
    Aead(2, "A192GCM", 24, aead.AESGCM),
    Aead(3, "A256GCM", 32, aead.AESGCM),
    Aead(10, "AES-CCM-16-64-128", 16, aead.AESCCM, 13, 8),
    Aead(11, "AES-CCM-16-64-256", 32, aead.AESCCM, 13, 8),
    Aead(12, "AES-CCM-64-64-128", 16, aead.AESCCM, 7, 8),
    Aead(13, "AES-CCM-64-64-256", 32, aead.AESCCM, 7, 8),
    Aead(30, "AES-CCM-16-128-128", 16, aead.AESCCM, 13),
    Aead(31, "AES-CCM-16-128-256", 32, aead.AESCCM, 13),
    Aead(32, "AES-CCM-64-128-128", 16, aead.AESCCM, 7),
    Aead(33, "AES-CCM-64-128-256", 32, aead.AESCCM, 7),
    Aead(24, "ChaCha20/Poly1305", 32, aead.ChaCha20Poly1305),
    Mac(4, "HMAC 256/64", 32, 8, "sha256"),
    Mac(5, "HMAC 256/256", 32, 32, "sha256"),
    Mac(6, "HMAC 384/384", 48, 48, "sha384"),
    Mac(7, "HMAC 512/512", 64, 64, "sha512"),
    Mac(14, "AES-MAC 128/64", 16, 8),
    Mac(15, "AES-MAC 256/64", 32, 8),
    Mac(25, "AES-MAC 128/128", 16, 16),
    Mac(26, "AES-MAC 256/128", 32, 16),
    Signing(-8, "EdDSA", 0),
    Ecdsa(-7, "ES256", 0, SHA256()),
    Ecdsa(-35, "ES384", 0, SHA384()),
    Ecdsa(-36, "ES512", 0, SHA512()),
    Pss(-37, "PS256", 0, SHA256()),
    Pss(-38, "PS384", 0, SHA384()),
    Pss(-39, "PS512", 0, SHA512()),
    Direct(-6, "direct", 0),
    Direct(-10, "direct+HKDF-SHA-256", 0, SHA256()),
    Direct(-11, "direct+HKDF-SHA-512", 0, SHA512()),
    *_WRAPS,
    Transport(-40, "RSA-OAEP", 0, SHA1()),
    Transport(-41, "RSA-OAEP-256", 0, SHA256()),
    Transport(-42, "RSA-OAEP-512", 0, SHA512()),
    Agreement(-25, "ECDH-ES+HKDF-256", 0, SHA256(), False),
    Agreement(-26, "ECDH-ES+HKDF-512", 0, SHA512(), False),
    Agreement(-27, "ECDH-SS+HKDF-256", 0, SHA256(), True),
    Agreement(-28, "ECDH-SS+HKDF-512", 0, SHA512(), True),
    *(Agreement(-29 - n, f"ECDH-ES+{wrap.name}", 0, SHA256(), False, wrap) for n, wrap in enumerate(_WRAPS)),
    *(Agreement(-32 - n, f"ECDH-SS+{wrap.name}", 0, SHA256(), True, wrap) for n, wrap in enumerate(_WRAPS)),
)
_BY_ID = {algorithm.id: algorithm for algorithm in TABLE}
_BY_NAME = {algorithm.name: algorithm for algorithm in TABLE}

A = TypeVar("A", bound=Algorithm)


def by_id(identifier: Any) -> Algorithm | None:
    return _BY_ID.get(identifier) if type(identifier) is int else None


def received(identifier: Any, family: type[A]) -> A:
    """The algorithm that a message names."""
    algorithm = by_id(identifier)
    if not isinstance(algorithm, family):
        named = "no algorithm" if identifier is None else f"algorithm {escape(diagnostic(identifier)[:40])}"
        raise MalformedError(
            f"the COSE header names {named}, which cannot be used here", "unsupported-format"
        )
    return algorithm


def chosen(name: int | str, family: type[A]) -> A:
    """The algorithm that a caller names."""
    algorithm = _BY_NAME.get(name) if isinstance(name, str) else by_id(name)
    if not isinstance(algorithm, family):
        names = ", ".join(entry.name for entry in TABLE if isinstance(entry, family))
        raise UsageError(f"{name!r} cannot be used here; choose one of {names}")
    return algorithm
