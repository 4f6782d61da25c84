"""Blockchain Commons' encrypted message, under a key or a passphrase."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

from cip83.errors import LockedError, UsageError
from cip83.formats.components import EncryptedMessage, KeyDerivation
from cip83.modes.payload import PayloadMode, from_authentic_text, from_msg, to_text
from cip83.modes.protocol import Opened, Secrets

# [method, 40018(salt), ...]. Any other aad is some other tool's, and goes with a key.
_DERIVATION = re.compile(rb"[\x82-\x85][\x00-\x17]\xd9\x9c\x52")


class CryptoMsg(PayloadMode):
    summary = "ChaCha20-Poly1305 with a key, or with a passphrase through scrypt"
    accepts = ("passphrase", "key")

    def parse(self, payload: bytes) -> tuple[EncryptedMessage, KeyDerivation | None]:
        message = EncryptedMessage.from_cbor(payload)
        return message, KeyDerivation.from_cbor(message.aad) if _DERIVATION.match(message.aad) else None

    def seal(self, lines: Sequence[str], secrets: Secrets) -> bytes:
        if len(secrets.kinds()) != 1:
            raise UsageError(
                "crypto-msg needs either a passphrase (`passphrase=`) or a symmetric key (`key=`)"
            )
        if secrets.keys:
            return secrets.keys[0].encrypt(to_text(lines)).to_cbor()
        derivation = KeyDerivation.generate()
        return (
            derivation.derive(secrets.passphrases[0]).encrypt(to_text(lines), derivation.to_cbor()).to_cbor()
        )

    def decrypt(self, msg: Sequence[str], secrets: Secrets) -> Opened:
        message, derivation = self.parse(from_msg(msg))
        for key in secrets.keys:
            with suppress(LockedError):
                return from_authentic_text(key.decrypt(message), key)
        if derivation:
            for passphrase in secrets.passphrases:
                with suppress(LockedError):
                    return from_authentic_text(derivation.derive(passphrase).decrypt(message), passphrase)
        needed = "a passphrase (`passphrase=`)" if derivation else "a symmetric key (`key=`)"
        raise LockedError(f"no given secret opens this memo, or it was changed; it needs {needed}")

    def describe(self, msg: Sequence[str]) -> list[str]:
        message, derivation = self.parse(from_msg(msg))
        return [
            f"ChaCha20-Poly1305, {len(message.ciphertext)} bytes of ciphertext, tag {message.to_item().tag}",
            f"locked by a passphrase through {derivation}" if derivation else "locked by a symmetric key",
        ]
