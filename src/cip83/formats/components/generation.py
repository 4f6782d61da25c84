"""The two generations of Blockchain Commons' formats, which differ in their tags and their hash."""

from __future__ import annotations

import hashlib
from enum import Enum

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from cip83.errors import MalformedError


class Generation(Enum):
    #: Today's: tags from 40000, SHA-256 and HKDF.
    CURRENT = "current"
    #: Secure Components as of mid 2022: tags 48 to 62 and 701 to 705, and BLAKE3.
    V2022 = "2022"

    def hash(self, data: bytes) -> bytes:
        if self is Generation.CURRENT:
            return hashlib.sha256(data).digest()
        from blake3 import blake3

        return blake3(data).digest()

    def derive(self, material: bytes, purpose: str) -> bytes:
        """A 32-byte key for one purpose."""
        if self is Generation.CURRENT:
            return HKDF(SHA256(), 32, salt=purpose.encode(), info=b"").derive(material)
        from blake3 import blake3

        return blake3(material, derive_key_context=purpose).digest()


def late_august_2022() -> MalformedError:
    return MalformedError(
        "this is the short-lived format of late August 2022 (tags 200 to 230 with BLAKE3), whose tags now "
        "mean other things; have it written again with a current tool",
        "unsupported-format",
    )
