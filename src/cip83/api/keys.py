"""Making keys, and loading a key for the use that it is put to."""

from __future__ import annotations

import os
from collections.abc import Sequence

from cip83 import limits
from cip83.api import types
from cip83.cardano import builder
from cip83.cardano.key_files import Key, PrivateKey, parse_key
from cip83.errors import UsageError
from cip83.files import read_file
from cip83.formats import text
from cip83.formats.components import (
    AgreementPrivateKey,
    AgreementPublicKey,
    PrivateKeyBase,
    PrivateKeys,
    PublicKeys,
    SigningPrivateKey,
    SigningPublicKey,
    SymmetricKey,
)
from cip83.formats.xwing import HybridPrivateKey, HybridPublicKey
from cip83.modes.protocol import Secrets


def load(given: types.Key, name: str = "the key") -> Key:
    if isinstance(given, PrivateKeyBase):
        return given.private_keys()
    if isinstance(given, Key):
        return given
    if isinstance(given, os.PathLike):
        # The path is not shown until it proves to be a file: it may be a key that was pasted in its place.
        content = read_file(given, limits.SMALL_FILE_BYTES, f"the file of {name}")
        return parse_key(text.decode(content, os.fspath(given)), os.fspath(given))
    if isinstance(given, bytes | bytearray):
        raw = len(given) == 32
        return SymmetricKey(bytes(given)) if raw else parse_key(text.decode(bytes(given), name), name)
    if builder.is_pycardano(given):
        from cip83.cardano.keys import from_pycardano

        return from_pycardano(given)
    if not isinstance(given, str):
        raise UsageError(f"{name} must be a path object, a key's text, 32 bytes or a key object")
    return parse_key(given, name)


def _refuse_symmetric_or_private(key: Key, use: str) -> None:
    if isinstance(key, SymmetricKey):
        raise UsageError(
            f"{use} needs a public key as a UR, in bech32 or in cardano-cli's file; bare hex is taken as a "
            "symmetric key, which goes after `key=`"
        )
    if isinstance(key, PrivateKey):
        raise UsageError(f"{use} needs a public key, and this one is private; `cip83 pubkey` gives it")


def _refuse_hybrid(key: Key) -> None:
    if isinstance(key, HybridPrivateKey | HybridPublicKey):
        raise UsageError(
            "a post-quantum key only receives hpke memos: it goes after `to=`, or `key=` to read"
        )


def recipient(given: types.Key) -> AgreementPublicKey | HybridPublicKey:
    key = load(given, "the recipient")
    _refuse_symmetric_or_private(key, "a recipient")
    if isinstance(key, HybridPublicKey):
        return key
    found = key.agreement if isinstance(key, PublicKeys) else key
    if not isinstance(found, AgreementPublicKey):
        raise UsageError("this key only checks signatures; ask its owner for the output of `cip83 pubkey`")
    return AgreementPublicKey(found.data)


def verifying_key(given: types.Key) -> SigningPublicKey:
    key = load(given, "the signer")
    _refuse_hybrid(key)
    _refuse_symmetric_or_private(key, "checking a signature")
    found = key.signing if isinstance(key, PublicKeys) else key
    if not isinstance(found, SigningPublicKey):
        raise UsageError("this key only receives memos; ask its owner for the output of `cip83 pubkey`")
    return found


def signing_key(given: types.Key) -> SigningPrivateKey:
    key = load(given, "the signing key")
    _refuse_hybrid(key)
    found = key.signing if isinstance(key, PrivateKeys) else key
    if not isinstance(found, SigningPrivateKey):
        raise UsageError("signing needs a private key that can sign; `cip83 keygen` makes one")
    return found


def symmetric_key(given: types.Key) -> SymmetricKey:
    key = load(given)
    _refuse_hybrid(key)
    if not isinstance(key, SymmetricKey):
        raise UsageError(
            "when encrypting, `key=` takes a symmetric key; for a recipient, give `to=` a public key"
        )
    return SymmetricKey(key.data)


def opening_key(given: types.Key) -> SymmetricKey | AgreementPrivateKey | HybridPrivateKey:
    key = load(given)
    found = key.agreement if isinstance(key, PrivateKeys) else key
    if not isinstance(found, SymmetricKey | AgreementPrivateKey | HybridPrivateKey):
        raise UsageError("a public key, or one that only signs, opens nothing; give the private key")
    return found


def as_secrets(passphrases: tuple[bytes, ...], keys: Sequence[object]) -> Secrets:
    return Secrets(
        passphrases,
        tuple(key for key in keys if isinstance(key, SymmetricKey)),
        tuple(key for key in keys if isinstance(key, AgreementPrivateKey)),
        hybrid_keys=tuple(key for key in keys if isinstance(key, HybridPrivateKey)),
    )


def generate_key(*, symmetric: bool = False, post_quantum: bool = False) -> str:
    """A new secret key as a UR: Ed25519 and X25519 keys, or with `symmetric` 32 shared bytes.

    With `post_quantum` it is a key for the mode `hpke`, as age writes it.
    """
    if symmetric and post_quantum:
        raise UsageError("a symmetric key withstands a quantum computer as it is; choose one of the two")
    if post_quantum:
        return HybridPrivateKey.generate().to_text()
    key = SymmetricKey.generate() if symmetric else PrivateKeyBase.generate().private_keys("ed25519")
    return key.to_ur()


def public_key(key: types.Key) -> str:
    """What to give to those who write to you, or check your signature. Raises InputError or UsageError."""
    found = load(key)
    if isinstance(found, SymmetricKey):
        raise UsageError("a symmetric key has no public part; share the key itself, in secret")
    public = found.public_key() if isinstance(found, PrivateKey) else found
    return public.to_text() if isinstance(public, HybridPublicKey) else public.to_ur()
