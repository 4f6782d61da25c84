"""The Envelope class: building, eliding, encrypting and signing."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from cip83 import limits
from cip83.errors import LockedError, MalformedError, UsageError
from cip83.formats import cbor, ur
from cip83.formats.cbor import Tag
from cip83.formats.components import (
    AgreementPrivateKey,
    AgreementPublicKey,
    Component,
    Digest,
    Generation,
    KeyDerivation,
    Salt,
    Signature,
    SigningPrivateKey,
    SigningPublicKey,
    SymmetricKey,
)
from cip83.formats.envelope import codec, codec_2022, elements, locks, tree
from cip83.formats.envelope.elements import Element, Kind

_CODECS = {Generation.CURRENT: codec, Generation.V2022: codec_2022}
_CURRENT = Generation.CURRENT


def _encrypt(element: Element, key: SymmetricKey) -> Element:
    if element.kind in ("elided", "encrypted"):
        raise UsageError(f"an {element.kind} element cannot be encrypted; wrap it first")
    generation = element.generation
    declared = Digest(element.digest, generation=generation).to_cbor()
    plaintext = _CODECS[generation].to_plaintext(element)
    return elements.encrypted(replace(key, generation=generation).encrypt(plaintext, declared))


def decrypted(element: Element, plaintext: bytes) -> Element:
    """What an encrypted element stands for, from the plaintext of its message."""
    opened: Element = _CODECS[element.generation].from_plaintext(plaintext)
    if opened.digest != element.digest:
        raise MalformedError("the decrypted content does not have the digest that the envelope declares")
    return opened


@dataclass(frozen=True, repr=False)
class Envelope:
    """An immutable Gordian Envelope. Make one with `leaf`, `known_value`, `from_cbor` or `from_ur`.

    Wherever a method takes a predicate or an object, any value that is no Envelope becomes a leaf.
    """

    _element: Element

    # --- Building ---

    @classmethod
    def leaf(cls, value: Any, generation: Generation = _CURRENT) -> Envelope:
        """Any CBOR value or component. Text is put in Unicode NFC; use bytes where that matters."""
        item = replace(value, generation=generation).to_item() if isinstance(value, Component) else value
        return cls(elements.leaf(cbor.encode(item, deterministic=True), generation))

    @classmethod
    def known_value(cls, number: int, generation: Generation = _CURRENT) -> Envelope:
        if not 0 <= number < 2**64:
            raise UsageError("a known value is a number from 0 to 2^64-1")
        return cls(elements.known_value(number, generation))

    @classmethod
    def assertion(cls, predicate: Any, target: Any, generation: Generation = _CURRENT) -> Envelope:
        sides = (
            side if isinstance(side, Envelope) else cls.leaf(side, generation) for side in (predicate, target)
        )
        return cls(elements.assertion(*(side._element for side in sides)))

    def add(self, *assertions: Envelope) -> Envelope:
        """With these assertions too. One that is already there is not added again."""
        slots = {
            slot.digest: slot for slot in (*(new._element for new in assertions), *self._element.assertions)
        }
        return Envelope(elements.node(self._element.subject, slots.values())) if slots else self

    def add_assertion(self, predicate: Any, target: Any) -> Envelope:
        return self.add(self.assertion(predicate, target, self.generation))

    def _add_known(self, predicate: int, target: Any) -> Envelope:
        return self.add_assertion(self.known_value(predicate, self.generation), target)

    def add_salt(self) -> Envelope:
        """With 16 random bytes, so that the digest gives nothing away about the rest."""
        salt = Salt.generate() if self.generation is _CURRENT else os.urandom(16)
        return self._add_known(elements.SALT[self.generation], salt)

    def wrap(self) -> Envelope:
        """The whole envelope as one subject, so that signing or encrypting covers its assertions."""
        return Envelope(elements.wrapped(self._element))

    # --- Reading ---

    @property
    def kind(self) -> Kind:
        return self._element.kind

    @property
    def generation(self) -> Generation:
        return self._element.generation

    @property
    def digest(self) -> bytes:
        element = self._element
        return element.digest if element.kind == "assertion" else element.whole_digest

    @property
    def subject_digest(self) -> bytes:
        """What a signature signs."""
        return self._element.subject.digest

    @property
    def subject(self) -> Envelope:
        return Envelope(self._element.subject)

    @property
    def assertions(self) -> tuple[Envelope, ...]:
        return tuple(map(Envelope, self._element.assertions))

    def _subject_of_kind(self, *kinds: Kind) -> Element:
        subject = self._element.subject
        if subject.kind not in kinds:
            raise MalformedError(
                f"the envelope's subject is of kind {subject.kind}, not {' or '.join(kinds)}"
            )
        return subject

    @property
    def value(self) -> Any:
        """The decoded item of a leaf subject, or the number of a known value."""
        subject = self._subject_of_kind("leaf", "known-value")
        return cbor.decode(subject.value) if subject.kind == "leaf" else subject.value

    @property
    def predicate(self) -> Envelope:
        return Envelope(self._subject_of_kind("assertion").children[0])

    @property
    def object(self) -> Envelope:
        return Envelope(self._subject_of_kind("assertion").children[1])

    def unwrap(self) -> Envelope:
        return Envelope(self._subject_of_kind("wrapped").children[0])

    def tree(self) -> str:
        return "\n".join(tree.lines(self._element))

    # --- Obscuring: none of these changes any digest ---

    def elide(self, *targets: Envelope) -> Envelope:
        """With each of `targets` reduced to its digest wherever it occurs; with none, the whole."""
        digests = {target._element.digest for target in targets or (self,)}
        return Envelope(
            elements.rewrite(
                self._element,
                lambda e: elements.elided(e.digest, e.generation) if e.digest in digests else None,
            )
        )

    def encrypt(self, key: SymmetricKey, *targets: Envelope) -> Envelope:
        """With each of `targets` encrypted wherever it occurs; with none, the subject.

        The digest stays public, so salt what could be guessed.
        """
        if not targets:
            return self._with_subject(_encrypt(self._element.subject, key))
        digests = {target._element.digest for target in targets}
        return Envelope(
            elements.rewrite(self._element, lambda e: _encrypt(e, key) if e.digest in digests else None)
        )

    def decrypt(self, key: SymmetricKey) -> Envelope:
        """With every element decrypted that `key` opens. Raises LockedError if it opens none."""

        def attempt(element: Element) -> Element | None:
            try:
                return decrypted(element, key.decrypt(element.value)) if element.kind == "encrypted" else None
            except LockedError:
                return None

        opened = elements.rewrite(self._element, attempt)
        if opened == self._element:
            raise LockedError("the key opens nothing in this envelope")
        return Envelope(opened)

    def _with_subject(self, subject: Element) -> Envelope:
        return Envelope(elements.node(subject, self._element.assertions) if self.kind == "node" else subject)

    # --- Locks on the content key ---

    def add_recipient(self, recipient: AgreementPublicKey, content_key: SymmetricKey) -> Envelope:
        return self._add_known(
            elements.HAS_RECIPIENT, locks.for_recipient(content_key, recipient, self.generation)
        )

    def add_passphrase(
        self, passphrase: bytes, content_key: SymmetricKey, derivation: KeyDerivation | None = None
    ) -> Envelope:
        if self.generation is not _CURRENT:
            raise UsageError("the 2022 generation has no passphrase lock")
        lock = locks.for_passphrase(content_key, passphrase, derivation or KeyDerivation.generate())
        return self._add_known(elements.HAS_SECRET, lock)

    def check_locks(self) -> None:
        """Raise MalformedError if a lock is ill-formed, or trying them would cost too much."""
        locks.Locks.of(self._element)

    def unlock(
        self, keys: Iterable[SymmetricKey | AgreementPrivateKey] = (), passphrases: Iterable[bytes] = ()
    ) -> Envelope:
        """Decrypt with a content key, a recipient's key or a passphrase. Raises LockedError."""
        keys = list(keys)
        private = [key for key in keys if isinstance(key, AgreementPrivateKey)]
        uncovered = locks.Locks.of(self._element).content_keys(private, list(passphrases))
        given = [key for key in keys if isinstance(key, SymmetricKey)]
        for key in chain(given, (content_key for content_key, _ in uncovered)):
            with suppress(LockedError):
                return self.decrypt(key)
        raise LockedError("no given secret opens this envelope")

    # --- Signatures ---

    def sign(self, key: SigningPrivateKey) -> Envelope:
        """With a signature on the subject. Its sibling assertions are covered only if you wrap first."""
        subject = self._element.subject
        if subject.preimage is None:
            signature = replace(key, generation=self.generation).sign(subject.digest)
        else:
            signature = key.sign_hash_of(subject.preimage, self.generation)
        return self._add_known(elements.SIGNED, signature)

    @property
    def is_signed(self) -> bool:
        """Whether it carries a signature at all, good or bad."""
        return bool(locks.objects(self._element, elements.SIGNED))

    def verify(self, key: SigningPublicKey, *, legacy_schnorr: bool = False) -> bool:
        """Whether `key` signed the subject. `legacy_schnorr` is for envelopes from before September 2024."""

        def holds(element: Element, digest: bytes) -> bool:
            try:
                signature = Signature.from_cbor(element.value) if element.kind == "leaf" else None
            except MalformedError:
                return False
            return signature is not None and key.verify(signature, digest, legacy_schnorr=legacy_schnorr)

        for found in locks.objects(self._element, elements.SIGNED)[: limits.RECIPIENTS]:
            if found.subject.kind != "wrapped":
                if holds(found.subject, self.subject_digest):
                    return True
            # With metadata, an outer signature binds the metadata to the inner one. Both must hold.
            elif holds(found.subject.children[0].subject, self.subject_digest) and any(
                holds(outer, found.subject.digest) for outer in locks.objects(found, elements.SIGNED)
            ):
                return True
        return False

    # --- Wire forms ---

    def to_cbor(self) -> bytes:
        wire = _CODECS[self.generation]
        return cbor.encode(Tag(wire.TAG, wire.content(self._element)))

    def to_ur(self) -> str:
        return ur.encode("envelope", self.to_cbor()[2:])

    @classmethod
    def from_cbor(cls, data: bytes) -> Envelope:
        if len(data) > limits.METADATA_BYTES:
            raise MalformedError(f"the envelope is larger than the limit of {limits.METADATA_BYTES:,} bytes")
        for wire in _CODECS.values():
            if data[:2] == bytes([0xD8, wire.TAG]):
                return cls(wire.parse(data[2:]))
        raise MalformedError("expected a Gordian Envelope, which has CBOR tag 200 (or 49, from 2022)")

    @classmethod
    def from_ur(cls, text: str) -> Envelope:
        kind, content = ur.decode(text)
        if kind not in ("envelope", "crypto-envelope"):
            raise MalformedError(f"expected ur:envelope, but this is ur:{kind}")
        return cls.from_cbor(tagged(content))

    def __repr__(self) -> str:
        return f"<Envelope {self.kind} {self.digest[:4].hex()}>"


def tagged(content: bytes) -> bytes:
    """Give a UR's content its tag back. The subject's own tag tells the generation."""
    major, argument, after = cbor.head(content, 0)
    if major == cbor.ARRAY:
        major, argument, _ = cbor.head(content, after)
    old = major == cbor.TAG and argument in (48, 49, 56, 60)
    return bytes([0xD8, codec_2022.TAG if old else codec.TAG]) + content
