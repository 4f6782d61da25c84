"""HPKE (RFC 9180) in base mode: the standard way to write to one public key."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.hpke import AEAD, KDF, KEM, Suite

from cip83.errors import LockedError, MalformedError, UsageError
from cip83.formats.components.agreement import check_x25519_point
from cip83.modes.payload import PayloadMode, from_authentic_text, from_msg, to_text
from cip83.modes.protocol import Opened, Secrets

_INFO = b"cip83/hpke/1"
_TAG_BYTES = 16


class _Kem(NamedTuple):
    id: bytes
    name: str
    suite: Suite
    encapsulation_bytes: int


_X25519 = _Kem(b"\x00\x20", "X25519", Suite(KEM.X25519, KDF.HKDF_SHA256, AEAD.AES_256_GCM), 32)
_HYBRID = _Kem(
    b"\x64\x7a", "post-quantum", Suite(KEM.MLKEM768_X25519, KDF.HKDF_SHA256, AEAD.AES_256_GCM), 1_120
)


class Hpke(PayloadMode):
    summary = "HPKE to one recipient's public key: X25519, or post-quantum ML-KEM-768 with X25519"
    accepts = ("recipient", "post-quantum")

    def parse(self, payload: bytes) -> _Kem:
        kem = next((kem for kem in (_X25519, _HYBRID) if payload.startswith(kem.id)), None)
        if kem is None and len(payload) >= 2:
            message = f"HPKE's KEM 0x{payload[:2].hex()} is not supported; a memo uses 0x0020 or 0x647a"
            raise MalformedError(message, "unsupported-format")
        if kem is None or len(payload) < 2 + kem.encapsulation_bytes + _TAG_BYTES:
            raise MalformedError("the HPKE payload is cut; check that no line of msg is missing")
        check_x25519_point(payload[: 2 + kem.encapsulation_bytes][-32:])  # Both encapsulations end in one.
        return kem

    def seal(self, lines: Sequence[str], secrets: Secrets) -> bytes:
        if len(secrets.recipients) + len(secrets.hybrid_recipients) != 1:
            raise UsageError("hpke needs exactly one recipient (`to=`); for several, use envelope or cose")
        if secrets.recipients:
            key = X25519PublicKey.from_public_bytes(secrets.recipients[0].data)
            return _X25519.id + _X25519.suite.encrypt(to_text(lines), key, _INFO)
        hybrid = secrets.hybrid_recipients[0].for_hpke()
        return _HYBRID.id + _HYBRID.suite.encrypt(to_text(lines), hybrid, _INFO)

    def decrypt(self, msg: Sequence[str], secrets: Secrets) -> Opened:
        payload = from_msg(msg)
        kem = self.parse(payload)
        keys = secrets.private_keys if kem is _X25519 else []
        hybrid_keys = secrets.hybrid_keys if kem is _HYBRID else []
        for key in keys:
            with suppress(InvalidTag):
                private = X25519PrivateKey.from_private_bytes(key.data)
                return from_authentic_text(kem.suite.decrypt(payload[2:], private, _INFO), key)
        for hybrid in hybrid_keys:
            with suppress(InvalidTag):
                return from_authentic_text(kem.suite.decrypt(payload[2:], hybrid.for_hpke(), _INFO), hybrid)
        raise LockedError(
            "no given secret opens this memo, or it was changed; "
            f"it needs its recipient's {kem.name} key (`key=`)"
        )

    def describe(self, msg: Sequence[str]) -> list[str]:
        payload = from_msg(msg)
        kem = self.parse(payload)
        size = len(payload) - 2 - kem.encapsulation_bytes - _TAG_BYTES
        return [
            f"HPKE with HKDF-SHA-256 and AES-256-GCM, {size} bytes of ciphertext",
            f"to one unnamed recipient's {kem.name} key (KEM 0x{kem.id.hex()})",
        ]
