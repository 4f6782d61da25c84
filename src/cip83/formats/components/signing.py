"""Signing keys and signatures: BIP-340 Schnorr and ECDSA on secp256k1, and Ed25519."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from cip83.errors import MalformedError, UsageError
from cip83.formats.components.base import Component, refuse_unsupported, sized
from cip83.formats.components.generation import Generation

Scheme = Literal["schnorr", "ecdsa", "ed25519"]
#: In the order of their numbers on the wire. Schnorr, number 0, is written without it.
_SCHEMES: tuple[Scheme, ...] = ("schnorr", "ecdsa", "ed25519")
_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141

S = TypeVar("S", bound="_Schemed")


def _coincurve() -> Any:
    try:
        import coincurve
    except ImportError:
        raise UsageError(
            "Schnorr and ECDSA keys need coincurve, which has no wheel for this Python; install cip83 "
            "with its secp256k1 extra, or use an Ed25519 key as `cip83 keygen` makes"
        ) from None
    return coincurve


def _sha256(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _prehash(tag: bytes, message: bytes) -> bytes:
    return _sha256(2 * _sha256(tag) + message)


def _reversed_halves(signature: bytes) -> bytes:
    """The 2022 code stored libsecp256k1's in-memory form, in which r and s are little-endian."""
    return signature[:32][::-1] + signature[32:][::-1]


@dataclass(frozen=True, repr=False)
class _Schemed(Component):
    data: bytes
    scheme: Scheme = "schnorr"

    def _size(self) -> int:
        return 32

    def __post_init__(self) -> None:
        if self.scheme not in _SCHEMES:
            raise UsageError(f"the scheme must be one of {', '.join(_SCHEMES)}")
        sized(self.data, self._size(), self.NAME)

    def _content(self) -> Any:
        return self.data if self.scheme == "schnorr" else [_SCHEMES.index(self.scheme), self.data]

    @classmethod
    def _parse(cls: type[S], content: Any, generation: Generation) -> S:
        match content:
            case bytes(data):
                return cls(data, generation=generation)
            case [int(number), bytes(data)] if number in (1, 2):
                return cls(data, _SCHEMES[number], generation=generation)
        refuse_unsupported(content)
        raise MalformedError(f"{cls.NAME} must be of the Schnorr, ECDSA or Ed25519 scheme")


@dataclass(frozen=True, repr=False)
class Signature(_Schemed):
    NAME = "a signature"
    FORMS = ((40020, "signature"), (61, "signature"))

    #: What a Schnorr signature of 2022 mixed into its message.
    tag: bytes = b""

    def _size(self) -> int:
        return 64

    def _content(self) -> Any:
        return [self.data, self.tag] if self.tag else super()._content()

    @classmethod
    def _parse(cls, content: Any, generation: Generation) -> Signature:
        match content:
            case [bytes(data), bytes(tag)] if generation is Generation.V2022:
                return cls(data, tag=tag, generation=generation)
        return super()._parse(content, generation)


class SigningPublicKey(_Schemed):
    NAME = "a signing public key"
    FORMS = ((40022, "signing-public-key"), (705, "signing-public-key"))

    def _size(self) -> int:
        return 33 if self.scheme == "ecdsa" else 32

    def verify(self, signature: Signature, message: bytes, *, legacy_schnorr: bool = False) -> bool:
        """`legacy_schnorr` expects the prehash that Schnorr signatures had until September 2024."""
        if signature.scheme != self.scheme:
            return False
        old = signature.generation is Generation.V2022
        try:
            if self.scheme == "ed25519":
                return self._verify_ed25519(signature.data, message)
            if self.scheme == "schnorr":
                signed = _prehash(signature.tag, message) if old or legacy_schnorr else message
                return bool(_coincurve().PublicKeyXOnly(self.data).verify(signature.data, signed))
            orders = [signature.data, _reversed_halves(signature.data)] if old else [signature.data]
            return any(self._verify_ecdsa(compact, message) for compact in orders)
        except ValueError:  # The key is no point of the curve.
            return False

    def _verify_ed25519(self, signature: bytes, message: bytes) -> bool:
        from nacl.bindings import crypto_core_ed25519_is_valid_point

        try:
            Ed25519PublicKey.from_public_bytes(self.data).verify(signature, message)
        except InvalidSignature:
            return False
        # Under a low-order key anyone can make signatures that hold.
        return crypto_core_ed25519_is_valid_point(self.data)

    def _verify_ecdsa(self, compact: bytes, message: bytes) -> bool:
        der = encode_dss_signature(int.from_bytes(compact[:32], "big"), int.from_bytes(compact[32:], "big"))
        return bool(_coincurve().PublicKey(self.data).verify(der, _sha256(_sha256(message)), hasher=None))


class SigningPrivateKey(_Schemed):
    NAME = "a signing private key"
    FORMS = ((40021, "signing-private-key"), (704, "signing-private-key"))
    SECRET = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scheme != "ed25519" and not 0 < int.from_bytes(self.data, "big") < _ORDER:
            raise MalformedError("the signing key is outside the range of secp256k1")

    def public_key(self) -> SigningPublicKey:
        if self.scheme == "ed25519":
            data = Ed25519PrivateKey.from_private_bytes(self.data).public_key().public_bytes_raw()
        else:
            data = _coincurve().PrivateKey(self.data).public_key.format()[self.scheme == "schnorr" :]
        return SigningPublicKey(data, self.scheme, generation=self.generation)

    def sign(self, message: bytes, *, tag: bytes = b"") -> Signature:
        """A current Schnorr key signs 32 bytes only. `tag` is for Schnorr keys of 2022."""
        old = self.generation is Generation.V2022
        if tag and not (old and self.scheme == "schnorr"):
            raise UsageError("only a Schnorr key of the 2022 generation signs with a tag")
        if self.scheme == "ed25519":
            data = Ed25519PrivateKey.from_private_bytes(self.data).sign(message)
        elif self.scheme == "ecdsa":
            key = _coincurve().PrivateKey(self.data)
            data = key.sign_recoverable(_sha256(_sha256(message)), hasher=None)[:64]
            data = _reversed_halves(data) if old else data
        elif old or len(message) == 32:
            signed = _prehash(tag, message) if old else message
            data = _coincurve().PrivateKey(self.data).sign_schnorr(signed, os.urandom(32))
        else:
            raise UsageError("a Schnorr key signs exactly 32 bytes here; sign the message's digest")
        return Signature(data, self.scheme, tag, generation=self.generation)

    def sign_hash_of(self, preimage: bytes, generation: Generation) -> Signature:
        """Hash, then sign the digest. A key that guards funds signs in this way only."""
        return SigningPrivateKey(self.data, self.scheme, generation=generation).sign(
            generation.hash(preimage)
        )
