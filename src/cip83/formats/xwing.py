"""Keys for X-Wing, which joins ML-KEM-768 and X25519: it holds as long as either does."""

from __future__ import annotations

import os
from dataclasses import dataclass

from cryptography.hazmat.primitives import hashes, hpke
from cryptography.hazmat.primitives.asymmetric.mlkem import MLKEM768PrivateKey, MLKEM768PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from cip83.errors import MalformedError
from cip83.formats import bech32
from cip83.formats.components.agreement import check_x25519_point
from cip83.formats.components.base import sized

#: As age writes these keys, in Bech32.
PUBLIC_PREFIX, PRIVATE_PREFIX = "age1pq", "age-secret-key-pq-"
_MLKEM_PUBLIC, _MLKEM_SEED, _X25519 = 1_184, 64, 32


@dataclass(frozen=True)
class HybridPublicKey:
    data: bytes

    def __post_init__(self) -> None:
        sized(self.data, _MLKEM_PUBLIC + _X25519, "a post-quantum public key")
        check_x25519_point(self.data[_MLKEM_PUBLIC:])
        try:
            self.for_hpke()
        except ValueError:
            raise MalformedError("the ML-KEM half of the public key is not valid; ask for it again") from None

    def for_hpke(self) -> hpke.MLKEM768X25519PublicKey:
        return hpke.MLKEM768X25519PublicKey(
            MLKEM768PublicKey.from_public_bytes(self.data[:_MLKEM_PUBLIC]),
            X25519PublicKey.from_public_bytes(self.data[_MLKEM_PUBLIC:]),
        )

    def to_text(self) -> str:
        return bech32.encode(PUBLIC_PREFIX, self.data)


@dataclass(frozen=True, repr=False)
class HybridPrivateKey:
    seed: bytes

    def __post_init__(self) -> None:
        sized(self.seed, 32, "a post-quantum private key")

    @classmethod
    def generate(cls) -> HybridPrivateKey:
        return cls(os.urandom(32))

    def _halves(self) -> tuple[MLKEM768PrivateKey, X25519PrivateKey]:
        shake = hashes.Hash(hashes.SHAKE256(_MLKEM_SEED + _X25519))
        shake.update(self.seed)
        expanded = shake.finalize()
        return (
            MLKEM768PrivateKey.from_seed_bytes(expanded[:_MLKEM_SEED]),
            X25519PrivateKey.from_private_bytes(expanded[_MLKEM_SEED:]),
        )

    def for_hpke(self) -> hpke.MLKEM768X25519PrivateKey:
        return hpke.MLKEM768X25519PrivateKey(*self._halves())

    def public_key(self) -> HybridPublicKey:
        return HybridPublicKey(b"".join(half.public_key().public_bytes_raw() for half in self._halves()))

    def to_text(self) -> str:
        return bech32.encode(PRIVATE_PREFIX, self.seed).upper()
