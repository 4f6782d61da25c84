"""The `Salted__` format of `openssl enc -aes-256-cbc -pbkdf2 -iter 10000`."""

from __future__ import annotations

import os
from collections.abc import Sequence

from cryptography.hazmat.primitives import hashes, padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.pbkdf2 import PBKDF2HMAC

MAGIC = b"Salted__"
HEADER = 16
BLOCK = 16
ITERATIONS = 10_000


def _key_and_iv(passphrase: bytes, salt: bytes) -> tuple[bytes, bytes]:
    derived = PBKDF2HMAC(hashes.SHA256(), 48, salt, ITERATIONS).derive(passphrase)
    return derived[:32], derived[32:]


def encrypt(plaintext: bytes, passphrase: bytes, salt: bytes | None = None) -> bytes:
    """`salt` is for comparing bytes with other tools; a real memo always gets a random one."""
    salt = os.urandom(8) if salt is None else salt
    key, iv = _key_and_iv(passphrase, salt)
    padder = padding.PKCS7(8 * BLOCK).padder()
    cipher = Cipher(algorithms.AES(key), modes.CBC(iv)).encryptor()
    return MAGIC + salt + cipher.update(padder.update(plaintext) + padder.finalize()) + cipher.finalize()


def _decipher(ciphertext: bytes, key: bytes, iv: bytes) -> bytes | None:
    padded = Cipher(algorithms.AES(key), modes.CBC(iv)).decryptor().update(ciphertext)
    unpadder = padding.PKCS7(8 * BLOCK).unpadder()
    try:
        return unpadder.update(padded) + unpadder.finalize()
    except ValueError:
        return None


def is_whole(payload: bytes) -> bool:
    return payload.startswith(MAGIC) and len(payload) > HEADER and len(payload) % BLOCK == 0


def decrypt(payload: bytes, passphrase: bytes) -> bytes | None:
    """The plaintext of a whole payload, or None if its padding is wrong.

    About one wrong passphrase in 256 gives good padding, so the caller must judge the plaintext.
    """
    return _decipher(payload[HEADER:], *_key_and_iv(passphrase, payload[len(MAGIC) : HEADER]))


def decrypt_batch(payloads: Sequence[bytes], passphrase: bytes) -> list[bytes | None]:
    """`decrypt` for many payloads, on the batch kernel where there is one.

    PBKDF2's first block is the key and its second the IV. CBC needs the IV for the first block
    alone, so the key is enough to see bad padding, and a wrong passphrase costs half the work.
    """
    from cip83.formats import pbkdf2

    if pbkdf2.path() == pbkdf2.FALLBACK:
        return [decrypt(payload, passphrase) for payload in payloads]
    salts = [payload[len(MAGIC) : HEADER] for payload in payloads]
    keys = pbkdf2.derive_block(passphrase, salts, 1, ITERATIONS)
    hopeful = [
        index
        for index, payload in enumerate(payloads)
        if len(payload) == HEADER + BLOCK
        or _decipher(payload[-BLOCK:], keys[index], payload[-2 * BLOCK : -BLOCK]) is not None
    ]
    ivs = pbkdf2.derive_block(passphrase, [salts[index] for index in hopeful], 2, ITERATIONS)
    plaintexts: list[bytes | None] = [None] * len(payloads)
    for index, iv in zip(hopeful, ivs, strict=True):
        plaintexts[index] = _decipher(payloads[index][HEADER:], keys[index], iv[:BLOCK])
    return plaintexts
