"""cardano-cli's key files and bech32 keys, as keys for memos."""

from __future__ import annotations

import hashlib
import re
from dataclasses import dataclass, field
from typing import Any

from nacl import bindings as sodium
from nacl.exceptions import CryptoError

from cip83.errors import InputError, UsageError
from cip83.formats import bech32, cbor
from cip83.formats.components import (
    AgreementPrivateKey,
    AgreementPublicKey,
    Generation,
    PrivateKeys,
    PublicKeys,
    Signature,
    SigningPrivateKey,
    SigningPublicKey,
)
from cip83.formats.text import from_hex, quote

ADDRESS = (
    "an address holds only a hash of a key, and nothing can be encrypted to a hash; "
    "ask its owner for the verification key (payment.vkey, or addr_vk1...)"
)


def _hash_to_scalar(data: bytes) -> bytes:
    return sodium.crypto_core_ed25519_scalar_reduce(hashlib.sha512(data).digest())


@dataclass(frozen=True, repr=False)
class PaymentSigningKey(SigningPrivateKey):
    """An Ed25519 key that can spend funds.

    A transaction is signed by signing its id, a bare 32-byte hash. So this key signs only hashes
    that it computes itself, with a hash function that the ledger does not use for ids.
    """

    #: For an extended key `data` is the scalar, and this is the half that seeds each nonce.
    extension: bytes | None = field(default=None, kw_only=True)

    def public_key(self) -> SigningPublicKey:
        if self.extension is None:
            return super().public_key()
        return SigningPublicKey(sodium.crypto_scalarmult_ed25519_base_noclamp(self.data), "ed25519")

    def sign(self, message: bytes, *, tag: bytes = b"") -> Signature:
        raise UsageError(
            "a Cardano key never signs bytes or a digest as they are given, since they could be a "
            "transaction id; sign an envelope whose subject is not elided or encrypted, or wrap it first"
        )

    def sign_hash_of(self, preimage: bytes, generation: Generation) -> Signature:
        digest = generation.hash(preimage)
        if self.extension is None:
            return Signature(super().sign(digest).data, "ed25519", generation=generation)
        # RFC 8032, section 5.1.6, from step 2: an extended key is what step 1 makes of a seed.
        nonce = _hash_to_scalar(self.extension + digest)
        commitment = sodium.crypto_scalarmult_ed25519_base_noclamp(nonce)
        challenge = _hash_to_scalar(commitment + self.public_key().data + digest)
        secret = sodium.crypto_core_ed25519_scalar_reduce(self.data + bytes(32))
        response = sodium.crypto_core_ed25519_scalar_add(
            nonce, sodium.crypto_core_ed25519_scalar_mul(challenge, secret)
        )
        return Signature(commitment + response, "ed25519", generation=generation)

    def _content(self) -> Any:
        raise UsageError("a Cardano key is not written in another form, which would lose its signing guard")


def _private(raw: bytes, extended: bool) -> PrivateKeys:
    if len(raw) not in ((64, 96, 128) if extended else (32,)):
        raise InputError(f"the signing key has {len(raw)} bytes, which is no size of its type")
    if not extended:
        secret = sodium.crypto_sign_ed25519_sk_to_curve25519(sodium.crypto_sign_seed_keypair(raw)[1])
        return PrivateKeys(PaymentSigningKey(raw, "ed25519"), AgreementPrivateKey(secret))
    # X25519 would clamp any other scalar, and then no longer match the public key.
    if raw[0] & 7 or raw[31] >> 6 != 1:
        raise InputError("the extended key is not of Shelley's kind (BIP32-Ed25519); use another key")
    return PrivateKeys(
        PaymentSigningKey(raw[:32], "ed25519", extension=raw[32:64]), AgreementPrivateKey(raw[:32])
    )


def _public(raw: bytes) -> PublicKeys:
    if len(raw) not in (32, 64):
        raise InputError(f"the verification key has {len(raw)} bytes, where 32 or 64 are expected")
    try:
        converted = sodium.crypto_sign_ed25519_pk_to_curve25519(raw[:32])
    except CryptoError:
        raise InputError(
            "the verification key is a low-order point or not on the curve, so it would protect nothing; "
            "ask for the key again"
        ) from None
    return PublicKeys(SigningPublicKey(raw[:32], "ed25519"), AgreementPublicKey(converted))


def _refuse_node_key(kind: str) -> None:
    """A KES key's type says ed25519, but its bytes are a hash of many keys."""
    if found := re.search(r"(?i)(?:^|_)(kes|vrf|bls)", kind):
        raise InputError(
            f"it is a node's {found[1].upper()} key, which is no encryption key, "
            "so nobody could open the memo; "
            "use a payment key, or one from `cip83 keygen`"
        )


def from_text_envelope(document: Any) -> PrivateKeys | PublicKeys:
    match document:
        case {"type": str(kind), "cborHex": str(digits)}:
            if not kind and digits.startswith("5880"):  # pycardano leaves a derived key's type empty.
                kind = "SigningKey_ed25519_bip32"
            _refuse_node_key(kind)
            if "_ed25519" not in kind or not ("SigningKey" in kind or "VerificationKey" in kind):
                raise InputError(f"it holds a {quote(kind)}, not an Ed25519 signing or verification key")
            raw = cbor.decode(from_hex(digits) or b"")
            if isinstance(raw, bytes):
                return _private(raw, "bip32" in kind) if "SigningKey" in kind else _public(raw)
    raise InputError('it is JSON, but not a key file of cardano-cli with "type" and "cborHex"')


def from_pycardano(key: Any) -> PrivateKeys | PublicKeys:
    """By its class, since a derived key has no type in its JSON."""
    _refuse_node_key(str(getattr(key, "key_type", "")))
    classes = {kind.__name__ for kind in type(key).__mro__}
    if classes & {"SigningKey", "ExtendedSigningKey"}:
        return _private(key.payload, "ExtendedSigningKey" in classes)
    if classes & {"VerificationKey", "ExtendedVerificationKey"}:
        return _public(key.payload)
    raise InputError(ADDRESS if classes & {"Address", "VerificationKeyHash"} else "this object is not a key")


def from_bech32(text: str) -> PrivateKeys | PublicKeys:
    prefix, raw = bech32.decode(text)
    if prefix in ("addr", "addr_test", "stake", "stake_test") or prefix.endswith("_vkh"):
        raise InputError(ADDRESS)
    _refuse_node_key(prefix)
    if prefix.endswith(("_sk", "_xsk", "xprv")):
        return _private(raw, extended=len(raw) > 32)
    if prefix.endswith(("_vk", "_xvk", "_pk", "xpub")):
        return _public(raw)
    raise InputError(f"{prefix}1... is not an Ed25519 signing or verification key")
