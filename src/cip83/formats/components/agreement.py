"""X25519 keys, and the message sealed to one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from cip83.errors import MalformedError
from cip83.formats.components.base import Bytes, Component, RandomBytes
from cip83.formats.components.generation import Generation
from cip83.formats.components.symmetric import EncryptedMessage, SymmetricKey

_PRIME = 2**255 - 19
# Clamping makes every secret a multiple of the cofactor, so any one exposes a low-order point.
_PROBE = X25519PrivateKey.from_private_bytes(bytes(32))


def check_x25519_point(data: bytes) -> None:
    # X25519 ignores the top bit. Accepting it would let a changed byte go unnoticed.
    if int.from_bytes(data, "little") >= _PRIME:
        raise MalformedError("the X25519 public key is not in its one canonical form")
    try:
        _PROBE.exchange(X25519PublicKey.from_public_bytes(data))
    except ValueError:
        raise MalformedError("the X25519 public key is a low-order point, which protects nothing") from None


class AgreementPublicKey(Bytes):
    NAME = "an X25519 public key"
    FORMS = ((40011, "agreement-public-key"), (62, "agreement-public-key"))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_x25519_point(self.data)

    def seal(self, plaintext: bytes) -> SealedMessage:
        """Encrypt so that only the holder of the private key can read it."""
        ephemeral = AgreementPrivateKey.generate(self.generation)
        message = ephemeral.shared_key(self).encrypt(plaintext)
        return SealedMessage(message, ephemeral.public_key(), generation=self.generation)


class AgreementPrivateKey(RandomBytes):
    NAME = "an X25519 private key"
    FORMS = ((40010, "agreement-private-key"), (702, "agreement-private-key"))
    SECRET = True

    def public_key(self) -> AgreementPublicKey:
        public = X25519PrivateKey.from_private_bytes(self.data).public_key()
        return AgreementPublicKey(public.public_bytes_raw(), generation=self.generation)

    def shared_key(self, other: AgreementPublicKey) -> SymmetricKey:
        """The key that both sides can derive, by the rule of `other`'s generation."""
        private = X25519PrivateKey.from_private_bytes(self.data)
        secret = private.exchange(X25519PublicKey.from_public_bytes(other.data))
        return SymmetricKey(other.generation.derive(secret, "agreement"), generation=other.generation)

    def unseal(self, sealed: SealedMessage) -> bytes:
        """Raises LockedError if it was sealed to another key, or changed."""
        return self.shared_key(sealed.ephemeral).decrypt(sealed.message)


@dataclass(frozen=True, repr=False)
class SealedMessage(Component):
    NAME = "a sealed message"
    FORMS = ((40019, "crypto-sealed"), (55, "crypto-sealed"))

    message: EncryptedMessage
    ephemeral: AgreementPublicKey

    def _content(self) -> Any:
        return [self.message.to_item(), self.ephemeral.to_item()]

    @classmethod
    def _parse(cls, content: Any, generation: Generation) -> SealedMessage:
        if not isinstance(content, list) or len(content) != 2:
            raise MalformedError("a sealed message must be [encrypted message, ephemeral key]")
        ephemeral = AgreementPublicKey.from_item(content[1])
        return cls(EncryptedMessage.from_item(content[0]), ephemeral, generation=ephemeral.generation)
