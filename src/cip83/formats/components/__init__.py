"""Blockchain Commons' cryptographic components, current and of 2022, each with CBOR and UR forms."""

from __future__ import annotations

from cip83.errors import MalformedError
from cip83.formats import ur
from cip83.formats.components.agreement import AgreementPrivateKey, AgreementPublicKey, SealedMessage
from cip83.formats.components.base import Component
from cip83.formats.components.derivation import KeyDerivation, Password
from cip83.formats.components.generation import Generation
from cip83.formats.components.identifiers import ARID, Digest, Salt
from cip83.formats.components.identity import PrivateKeyBase, PrivateKeys, PublicKeys
from cip83.formats.components.signing import Signature, SigningPrivateKey, SigningPublicKey
from cip83.formats.components.symmetric import EncryptedMessage, SymmetricKey

__all__ = [
    "ARID",
    "AgreementPrivateKey",
    "AgreementPublicKey",
    "Component",
    "Digest",
    "EncryptedMessage",
    "Generation",
    "KeyDerivation",
    "Password",
    "PrivateKeyBase",
    "PrivateKeys",
    "PublicKeys",
    "Salt",
    "SealedMessage",
    "Signature",
    "SigningPrivateKey",
    "SigningPublicKey",
    "SymmetricKey",
    "from_ur",
]

_KINDS: tuple[type[Component], ...] = (
    *(ARID, Digest, Salt, Password, SymmetricKey, EncryptedMessage),
    *(AgreementPrivateKey, AgreementPublicKey, SealedMessage),
    *(Signature, SigningPrivateKey, SigningPublicKey, PrivateKeys, PrivateKeyBase, PublicKeys),
)


def from_ur(text: str) -> Component:
    """Whichever component a UR holds."""
    name, _ = ur.decode(text)
    for kind in _KINDS:
        if any(form and form[1] == name for form in kind.FORMS):
            return kind.from_ur(text)
    raise MalformedError(f"ur:{name} is not a key or any other component that cip83 knows")
