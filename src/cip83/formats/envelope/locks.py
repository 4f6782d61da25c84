"""The assertions by which a recipient or a passphrase gets at an envelope's content key."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from cip83 import limits
from cip83.errors import LockedError, MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Tag
from cip83.formats.components import (
    AgreementPrivateKey,
    AgreementPublicKey,
    EncryptedMessage,
    Generation,
    KeyDerivation,
    SealedMessage,
    SymmetricKey,
)
from cip83.formats.components.derivation import too_costly
from cip83.formats.envelope.elements import HAS_RECIPIENT, HAS_SECRET, Element

_ENCRYPTED_KEY = 40027


def objects(element: Element, predicate: int) -> list[Element]:
    """The objects of the readable assertions that have a known value as their predicate."""
    return [
        slot.subject.children[1]
        for slot in element.assertions
        if slot.subject.kind == "assertion"
        and slot.subject.children[0].kind == "known-value"
        and slot.subject.children[0].value == predicate
    ]


def for_recipient(key: SymmetricKey, recipient: AgreementPublicKey, generation: Generation) -> Tag:
    """A recipient gets the key with its tag."""
    tagged = replace(key, generation=generation).to_cbor()
    return replace(recipient, generation=generation).seal(tagged).to_item()


def for_passphrase(key: SymmetricKey, passphrase: bytes, derivation: KeyDerivation) -> Tag:
    """A passphrase gets the bare key."""
    return Tag(
        _ENCRYPTED_KEY, derivation.derive(passphrase).encrypt(key.data, derivation.to_cbor()).to_item()
    )


def _content_key(unsealed: bytes) -> SymmetricKey:
    """Some implementations seal the key without its tag."""
    return SymmetricKey(unsealed) if len(unsealed) == 32 else SymmetricKey.from_cbor(unsealed)


def _passphrase_lock(item: Any) -> tuple[KeyDerivation, EncryptedMessage]:
    if not isinstance(item, Tag) or item.tag != _ENCRYPTED_KEY:
        raise MalformedError("a passphrase lock must be an encrypted key, which has CBOR tag 40027")
    message = EncryptedMessage.from_item(item.value)
    return KeyDerivation.from_cbor(message.aad), message


@dataclass(frozen=True)
class Locks:
    recipients: list[SealedMessage]
    passphrases: list[tuple[KeyDerivation, EncryptedMessage]]

    @classmethod
    def of(cls, element: Element) -> Locks:
        """Read the locks and check their number and cost, deriving nothing."""
        sealed, locked = (
            [
                cbor.decode(found.subject.value)
                for found in objects(element, key)
                if found.subject.kind == "leaf"
            ]
            for key in (HAS_RECIPIENT, HAS_SECRET)
        )
        if len(sealed) > limits.RECIPIENTS:
            raise MalformedError(f"the envelope has more than the limit of {limits.RECIPIENTS} recipients")
        locks = cls([], [])
        unsupported = None
        for index, item in enumerate(sealed + locked):
            try:
                if index < len(sealed):
                    locks.recipients.append(SealedMessage.from_item(item))
                else:
                    locks.passphrases.append(_passphrase_lock(item))
            except MalformedError as error:
                # Someone else's post-quantum or SSH lock is no reason not to open ours.
                if error.problems[0].code != "unsupported-format":
                    raise
                unsupported = error
        if unsupported and not locks.recipients and not locks.passphrases:
            raise unsupported
        cost = sum(derivation.cost() for derivation, _ in locks.passphrases)
        if len(locks.passphrases) > limits.PASSPHRASE_LOCKS or cost > 1:
            raise too_costly(f"{len(locks.passphrases)} passphrase locks are together over the limit of cost")
        return locks

    def content_keys(
        self, private_keys: Sequence[AgreementPrivateKey], passphrases: Sequence[bytes]
    ) -> Iterator[tuple[SymmetricKey, object]]:
        """Each key that a secret uncovers, and that secret, the cheap ones first.

        All recipients are tried.
        """
        for private in private_keys:
            for sealed in self.recipients:
                with suppress(LockedError):
                    yield _content_key(private.unseal(sealed)), private
        for passphrase in passphrases:
            for derivation, message in self.passphrases:
                with suppress(LockedError):
                    yield SymmetricKey(derivation.derive(passphrase).decrypt(message)), passphrase
