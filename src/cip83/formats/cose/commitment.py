"""A protected header that names the content key.

AES-GCM and ChaCha20-Poly1305 let an author make one ciphertext that opens under two keys, to two texts.
With a key wrapped for each recipient, each could be shown another. Only one key can match this header.
"""

from __future__ import annotations

from cryptography.hazmat.primitives import hashes

from cip83.errors import MalformedError
from cip83.formats.cose.keys import Key
from cip83.formats.cose.layer import KEY_COMMITMENT, Layer


def to_key(key: Key) -> bytes:
    digest = hashes.Hash(hashes.SHA256())
    digest.update(b"cip83/cose/1" + key.private)
    return digest.finalize()


def check(body: Layer, key: Key) -> None:
    if KEY_COMMITMENT in body.protected and body.protected[KEY_COMMITMENT] != to_key(key):
        raise MalformedError(
            "the message commits to another content key than the one that you were sent, so other "
            "recipients may read other text; do not trust it",
            "wrong-key-commitment",
        )
