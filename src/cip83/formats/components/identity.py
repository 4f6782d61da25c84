"""A signing key and an X25519 key together, and the one secret that both can come from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cip83.errors import MalformedError
from cip83.formats.components.agreement import AgreementPrivateKey, AgreementPublicKey
from cip83.formats.components.base import Component, RandomBytes
from cip83.formats.components.generation import Generation
from cip83.formats.components.signing import Scheme, SigningPrivateKey, SigningPublicKey


def _pair(content: Any, name: str) -> list[Any]:
    if not isinstance(content, list) or len(content) != 2:
        raise MalformedError(f"{name} must be [signing key, X25519 key]")
    return content


@dataclass(frozen=True, repr=False)
class PublicKeys(Component):
    NAME = "public keys"
    FORMS = ((40017, "crypto-pubkeys"), (51, "crypto-pubkeys"))

    signing: SigningPublicKey
    agreement: AgreementPublicKey

    def _content(self) -> Any:
        return [self.signing.to_item(), self.agreement.to_item()]

    @classmethod
    def _parse(cls, content: Any, generation: Generation) -> PublicKeys:
        first, second = _pair(content, cls.NAME)
        signing = SigningPublicKey.from_item(first)
        return cls(signing, AgreementPublicKey.from_item(second), generation=signing.generation)


@dataclass(frozen=True, repr=False)
class PrivateKeys(Component):
    NAME = "private keys"
    FORMS = ((40013, "crypto-prvkeys"), None)
    SECRET = True

    signing: SigningPrivateKey
    agreement: AgreementPrivateKey

    def public_key(self) -> PublicKeys:
        return PublicKeys(self.signing.public_key(), self.agreement.public_key(), generation=self.generation)

    def _content(self) -> Any:
        return [self.signing.to_item(), self.agreement.to_item()]

    @classmethod
    def _parse(cls, content: Any, generation: Generation) -> PrivateKeys:
        if isinstance(content, bytes):  # Until February 2025 this UR type named the private key base.
            return PrivateKeyBase(content).private_keys()
        first, second = _pair(content, cls.NAME)
        return cls(SigningPrivateKey.from_item(first), AgreementPrivateKey.from_item(second))


class PrivateKeyBase(RandomBytes):
    """Key material from which a signing key and an X25519 key are derived."""

    NAME = "a private key base"
    FORMS = ((40016, "crypto-prvkey-base"), (50, "crypto-prvkeys"))
    SIZE = None
    SECRET = True

    def private_keys(self, scheme: Scheme = "schnorr") -> PrivateKeys:
        generation = self.generation
        return PrivateKeys(
            SigningPrivateKey(generation.derive(self.data, "signing"), scheme, generation=generation),
            AgreementPrivateKey(generation.derive(self.data, "agreement"), generation=generation),
            generation=generation,
        )

    @classmethod
    def _parse(cls, content: Any, generation: Generation) -> PrivateKeyBase:
        # The 2022 document wraps the bytes in an array, and its code did not.
        wrapped = generation is Generation.V2022 and isinstance(content, list) and len(content) == 1
        return cls(content[0] if wrapped else content, generation=generation)
