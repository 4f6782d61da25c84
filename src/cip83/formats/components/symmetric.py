"""ChaCha20-Poly1305: the symmetric key and the encrypted message (BCR-2022-001)."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from cip83.errors import LockedError, MalformedError, UsageError
from cip83.formats.components.base import Component, RandomBytes, sized
from cip83.formats.components.generation import Generation


@dataclass(frozen=True, repr=False)
class EncryptedMessage(Component):
    """Ciphertext in the current layout, that of mid 2022, or with `march_2022` the first one."""

    NAME = "an encrypted message"
    FORMS = ((40002, "encrypted"), (48, "crypto-msg"))

    ciphertext: bytes
    nonce: bytes
    auth: bytes
    aad: bytes = b""
    march_2022: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        sized(self.nonce, 12, "the nonce")
        sized(self.auth, 16, "the authentication tag")
        if self.march_2022 and self.generation is not Generation.V2022:
            raise UsageError("the March 2022 layout belongs to Generation.V2022")

    def _content(self) -> Any:
        if self.march_2022:
            return [1, self.ciphertext, self.aad, self.nonce, self.auth]
        return [self.ciphertext, self.nonce, self.auth, *([self.aad] if self.aad else [])]

    @classmethod
    def _parse(cls, content: Any, generation: Generation) -> EncryptedMessage:
        match content:
            case [bytes(ciphertext), bytes(nonce), bytes(auth)]:
                return cls(ciphertext, nonce, auth, generation=generation)
            case [bytes(ciphertext), bytes(nonce), bytes(auth), bytes(aad)] if aad:
                return cls(ciphertext, nonce, auth, aad, generation=generation)
            case [1, bytes(ciphertext), bytes(aad), bytes(nonce), bytes(auth)] if (
                generation is Generation.V2022 and type(content[0]) is int
            ):
                return cls(ciphertext, nonce, auth, aad, generation=generation, march_2022=True)
        raise MalformedError("an encrypted message must be [ciphertext, nonce, auth] and an optional aad")


class SymmetricKey(RandomBytes):
    NAME = "a symmetric key"
    FORMS = ((40023, "crypto-key"), (57, "crypto-key"))
    SECRET = True

    def encrypt(self, plaintext: bytes, aad: bytes = b"") -> EncryptedMessage:
        """Encrypt under a fresh random nonce, in this key's generation."""
        nonce = os.urandom(12)
        sealed = ChaCha20Poly1305(self.data).encrypt(nonce, plaintext, aad)
        return EncryptedMessage(sealed[:-16], nonce, sealed[-16:], aad, generation=self.generation)

    def decrypt(self, message: EncryptedMessage) -> bytes:
        """Raises LockedError for a wrong key and for a changed byte, which cannot be told apart."""
        try:
            cipher = ChaCha20Poly1305(self.data)
            return cipher.decrypt(message.nonce, message.ciphertext + message.auth, message.aad)
        except InvalidTag:
            raise LockedError("the key does not open this message, or the message was changed") from None
