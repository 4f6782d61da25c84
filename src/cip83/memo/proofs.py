"""Who wrote an envelope memo, and showing some of its lines to someone who has no key."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cip83.errors import MalformedError, UsageError, VerificationError
from cip83.memo.reading import require_openable
from cip83.memo.validation import Label
from cip83.modes import envelope_layout as layout
from cip83.modes.envelope import EnvelopeMode, unlock
from cip83.modes.payload import from_msg
from cip83.modes.protocol import Secrets

if TYPE_CHECKING:
    from cip83.formats.components import SigningPublicKey
    from cip83.formats.envelope import Envelope


@dataclass(frozen=True)
class Verified:
    #: In order. A line that the proof hides is None.
    lines: list[str | None]
    #: The given signer signed it. False when no signer was given.
    signer_checked: bool


def _envelope(label: Label) -> Envelope:
    name, msg = require_openable(label)
    if name != "envelope":
        raise VerificationError(f"a {name} memo has no signature and no proofs; only an envelope memo has")
    return EnvelopeMode().parse(from_msg(msg))


def _check_signer(layers: list[Envelope], signer: SigningPublicKey) -> None:
    # A signature covers its layer's subject. On the last layer that leaves out the assertions.
    covering = layers if layout.text_of(layers[-1]) is not None else layers[:-1]
    if not any(layer.verify(signer) for layer in covering):
        if any(layer.is_signed for layer in layers):
            raise VerificationError("the memo is signed, but that signer did not sign its content")
        raise VerificationError("the memo is not signed, so anyone could have written it")


def verify_signer(label: Label, secrets: Secrets, signer: SigningPublicKey) -> Verified:
    layers = unlock(_envelope(label), secrets)
    _check_signer(layers, signer)
    return Verified(list(layout.read(layers).lines), True)


def disclose(label: Label, secrets: Secrets, numbers: Collection[int]) -> Envelope:
    """The decrypted subject, which has the digest that the memo publishes, with the other lines elided."""
    layers = unlock(_envelope(label), secrets)
    slots = layout.slots(layers[-1])
    if slots is None:
        raise MalformedError("this envelope does not hold its lines one by one, so none can be disclosed")
    if not numbers or not all(type(number) is int and 1 <= number <= len(slots) for number in numbers):
        raise UsageError(f"choose the lines to disclose by their numbers, from 1 to {len(slots)}")
    hidden = [slot for number, slot in enumerate(slots, 1) if number not in numbers]
    return layers[0].subject.elide(*hidden) if hidden else layers[0].subject


def verify_proof(label: Label, proof: Envelope, signer: SigningPublicKey | None) -> Verified:
    if proof.subject_digest != _envelope(label).subject_digest or proof.assertions:
        raise VerificationError("the proof does not belong to this memo: their digests differ")
    layers = layout.layers(proof)
    slots = layout.slots(layers[-1])
    if slots is None or all(slot.kind == "elided" for slot in slots):
        raise VerificationError("the proof discloses no line, or hides the positions of the lines")
    if signer:
        _check_signer(layers, signer)
    return Verified([layout.text_of(slot) for slot in slots], signer is not None)
