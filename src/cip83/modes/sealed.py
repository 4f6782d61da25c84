"""Blockchain Commons' sealed message: one recipient."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from cip83.errors import LockedError, UsageError
from cip83.formats.components import SealedMessage
from cip83.modes.payload import PayloadMode, from_authentic_text, from_msg, to_text
from cip83.modes.protocol import Opened, Secrets


class Sealed(PayloadMode):
    summary = "to one recipient's public key (X25519)"
    accepts = ("recipient",)

    def parse(self, payload: bytes) -> SealedMessage:
        return SealedMessage.from_cbor(payload)

    def seal(self, lines: Sequence[str], secrets: Secrets) -> bytes:
        if len(secrets.recipients) != 1:
            raise UsageError("sealed needs exactly one recipient (`to=`); for several, use envelope or cose")
        return secrets.recipients[0].seal(to_text(lines)).to_cbor()

    def decrypt(self, msg: Sequence[str], secrets: Secrets) -> Opened:
        sealed = self.parse(from_msg(msg))
        for key in secrets.private_keys:
            with suppress(LockedError):
                return from_authentic_text(key.unseal(sealed), key)
        raise LockedError(
            "no given secret opens this memo, or it was changed; "
            "it needs its recipient's private key (`key=`)"
        )

    def describe(self, msg: Sequence[str]) -> list[str]:
        sealed = self.parse(from_msg(msg))
        return [
            f"ChaCha20-Poly1305, {len(sealed.message.ciphertext)} bytes of ciphertext",
            f"sealed to one unnamed recipient, ephemeral X25519 key {sealed.ephemeral.data.hex()}",
        ]
