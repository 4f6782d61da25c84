"""Who wrote an envelope memo, and showing some of its lines to someone who has no key."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from cip83.errors import MalformedError, UsageError, VerificationError
from cip83.formats.envelope.opening import has_hidden_parts
from cip83.memo.reading import naming_hybrid_keys, require_openable
from cip83.memo.validation import Label
from cip83.modes import envelope_layout as layout
from cip83.modes.envelope import EnvelopeMode, ciphertext_of, unlock
from cip83.modes.payload import from_msg
from cip83.modes.protocol import Secrets

if TYPE_CHECKING:
    from cip83.formats.components import SigningPublicKey
    from cip83.formats.envelope import Envelope


@dataclass(frozen=True)
class Verified:
    """What `verify` has shown: the `lines`, with None for each that a proof hides, and `signer_checked`."""

    #: In order. A line that the proof hides is None.
    lines: list[str | None]
    #: The given signer signed it. False when no signer was given.
    signer_checked: bool

    def to_dict(self) -> dict[str, Any]:
        """Its fields, as JSON can hold them."""
        return asdict(self)


def _msg(label: Label) -> list[str]:
    name, msg = require_openable(label)
    if name != "envelope":
        raise VerificationError(f"a {name} memo has no signature and no proofs; only an envelope memo has")
    return msg


def _unlocked(label: Label, secrets: Secrets) -> tuple[list[Envelope], object]:
    with naming_hybrid_keys(secrets):
        return unlock(_msg(label), secrets)


def _check_signer(layers: list[Envelope], signer: SigningPublicKey) -> None:
    # A signature covers its layer's subject. On the last layer that leaves out the assertions.
    covering = layers if layout.text_of(layers[-1]) is not None else layers[:-1]
    if not any(layer.verify(signer) for layer in covering):
        if any(layer.is_signed for layer in layers):
            raise VerificationError("the memo is signed, but that signer did not sign its content")
        raise VerificationError(
            "the memo is not signed, so anyone could have written it; only a signature inside the "
            "encryption counts"
        )


def verify_signer(label: Label, secrets: Secrets, signer: SigningPublicKey) -> Verified:
    layers, _ = _unlocked(label, secrets)
    _check_signer(layers, signer)
    if has_hidden_parts(layers[-1]):
        raise VerificationError(
            "parts of what was signed are hidden, so this is no whole memo; anyone who holds a proof can "
            "encrypt it again"
        )
    return Verified(list(layout.read(layers).lines), True)


def disclose(label: Label, secrets: Secrets, numbers: Collection[int]) -> Envelope:
    """What was encrypted, which has the digest that the memo publishes, with the other lines elided."""
    layers, secret = _unlocked(label, secrets)
    slots = layout.slots(layers[-1])
    if slots is None:
        raise MalformedError("this envelope does not hold its lines one by one, so none can be disclosed")
    if not numbers or not all(type(number) is int and 1 <= number <= len(slots) for number in numbers):
        raise UsageError(f"choose the lines to disclose by their numbers, from 1 to {len(slots)}")
    if unknown := [number for number in numbers if slots[number - 1].kind == "elided"]:
        raise MalformedError(f"line {unknown[0]} is hidden in the memo itself", "hidden-lines")
    whole = layers[0].subject if secret is None else layers[0]
    hidden = [slot for number, slot in enumerate(slots, 1) if number not in numbers]
    return whole.elide(*hidden) if hidden else whole


def verify_proof(label: Label, proof: Envelope, signer: SigningPublicKey | None) -> Verified:
    envelope = EnvelopeMode().parse(from_msg(_msg(label)))
    if proof.digest != (ciphertext_of(envelope) or envelope.subject).digest:
        raise VerificationError("the proof does not belong to this memo: their digests differ")
    layers = layout.layers(proof)
    slots = layout.slots(layers[-1])
    if slots is None or all(slot.kind == "elided" for slot in slots):
        raise VerificationError("the proof discloses no line, or hides the positions of the lines")
    if signer:
        _check_signer(layers, signer)
    return Verified([layout.text_of(slot) for slot in slots], signer is not None)
