"""The `Salted__` format of `openssl enc -aes-256-cbc -pbkdf2 -iter 10000`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence

from cryptography.hazmat.primitives import hashes, padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.pbkdf2 import PBKDF2HMAC

MAGIC = b"Salted__"
#: OpenSSL's salt, and the one that `-saltlen 16` gives.
SALT, LONG_SALT = 8, 16
HEADER = len(MAGIC) + SALT
BLOCK = 16
ITERATIONS = 10_000
_KEY = 32

#: From a passphrase and a salt to the key and then the IV.
Derivation = Callable[[bytes, bytes], bytes]


def pbkdf2_sha256(passphrase: bytes, salt: bytes) -> bytes:
    return PBKDF2HMAC(hashes.SHA256(), _KEY + BLOCK, salt, ITERATIONS).derive(passphrase)


def pbkdf2_sha1(passphrase: bytes, salt: bytes) -> bytes:
    return PBKDF2HMAC(hashes.SHA1(), _KEY + BLOCK, salt, ITERATIONS).derive(passphrase)


def _bytes_to_key(algorithm: hashes.HashAlgorithm, passphrase: bytes, salt: bytes) -> bytes:
    """EVP_BytesToKey, which `openssl enc` uses without -pbkdf2."""
    derived = b""
    while len(derived) < _KEY + BLOCK:
        digest = hashes.Hash(algorithm)
        digest.update(derived[-algorithm.digest_size :] + passphrase + salt)
        derived += digest.finalize()
    return derived[: _KEY + BLOCK]


def legacy_sha256(passphrase: bytes, salt: bytes) -> bytes:
    return _bytes_to_key(hashes.SHA256(), passphrase, salt)


def legacy_md5(passphrase: bytes, salt: bytes) -> bytes:
    return _bytes_to_key(hashes.MD5(), passphrase, salt)


def _cipher(derived: bytes) -> Cipher[modes.CBC]:
    return Cipher(algorithms.AES(derived[:_KEY]), modes.CBC(derived[_KEY : _KEY + BLOCK]))


def encrypt(plaintext: bytes, passphrase: bytes, salt: bytes | None = None) -> bytes:
    """`salt` is for comparing bytes with other tools; a real memo always gets a random one."""
    salt = os.urandom(SALT) if salt is None else salt
    padder = padding.PKCS7(8 * BLOCK).padder()
    cipher = _cipher(pbkdf2_sha256(passphrase, salt)).encryptor()
    return MAGIC + salt + cipher.update(padder.update(plaintext) + padder.finalize()) + cipher.finalize()


def unpadded(padded: bytes) -> bytes | None:
    unpadder = padding.PKCS7(8 * BLOCK).unpadder()
    try:
        return unpadder.update(padded) + unpadder.finalize()
    except ValueError:
        return None


def _decipher(ciphertext: bytes, key: bytes, iv: bytes) -> bytes | None:
    return unpadded(_cipher(key + iv).decryptor().update(ciphertext))


def decrypt_blocks(payload: bytes, passphrase: bytes, derive: Derivation, salt_size: int) -> bytes:
    """The whole blocks of a payload, deciphered, with their padding still on."""
    header = len(MAGIC) + salt_size
    return _cipher(derive(passphrase, payload[len(MAGIC) : header])).decryptor().update(payload[header:])


def is_whole(payload: bytes) -> bool:
    return payload.startswith(MAGIC) and len(payload) > HEADER and len(payload) % BLOCK == 0


def decrypt(payload: bytes, passphrase: bytes) -> bytes | None:
    """The plaintext of a whole payload, or None if its padding is wrong.

    About one wrong passphrase in 256 gives good padding, so the caller must judge the plaintext.
    """
    return unpadded(decrypt_blocks(payload, passphrase, pbkdf2_sha256, SALT))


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
