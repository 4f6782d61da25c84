"""Gordian Envelope: several recipients, a signature, and lines that can be disclosed one by one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from cip83 import limits
from cip83.errors import LockedError, UsageError
from cip83.formats.components import SymmetricKey
from cip83.formats.envelope import Envelope, opening
from cip83.modes import envelope_layout as layout
from cip83.modes.payload import PayloadMode, from_msg
from cip83.modes.protocol import Opened, Secrets
from cip83.problems import Problem, error, warning

_NOT_ENCRYPTED = warning("not-encrypted", "674.msg", "the envelope is not encrypted: anyone can read it")
_CLEAR_ASSERTIONS = error(
    "clear-assertions",
    "674.msg",
    "the envelope says things beside its ciphertext, which anyone could have added to a copy of an older "
    "memo; they are not shown, and the memo is not to be trusted",
)


def ciphertext_of(envelope: Envelope) -> Envelope | None:
    """The encrypted subject, within any wrapping. Its digest is what the memo commits to."""
    subject = layout.layers(envelope)[-1].subject
    return subject if subject.kind == "encrypted" else None


def unlock(msg: Sequence[str], secrets: Secrets) -> tuple[list[Envelope], object]:
    """The layers inside the ciphertext, outermost first, and the secret that opened it.

    Anyone can add to what lies outside, so none of that is here. An envelope in the clear is given whole.
    """
    budget = opening.Budget()
    envelope = opening.parse(from_msg(msg), budget)
    if ciphertext_of(envelope) is None:
        return layout.layers(envelope), None
    try:
        inside, secret = opening.open_subject(
            layout.layers(envelope)[-1], secrets.keys, secrets.private_keys, secrets.passphrases, budget
        )
    except LockedError:
        raise LockedError(
            "no given secret opens this memo, or it was changed; `cip83 inspect` shows its locks"
        ) from None
    return layout.layers(inside), secret


class EnvelopeMode(PayloadMode):
    summary = "Gordian Envelope: recipients, a passphrase or a key; signing and disclosure of single lines"
    accepts = ("passphrase", "key", "recipient", "signer")

    def parse(self, payload: bytes) -> Envelope:
        envelope = opening.parse(payload, opening.Budget())
        layout.layers(envelope)[-1].check_locks()
        return envelope

    def remarks(self, parsed: Envelope) -> Sequence[Problem]:
        if ciphertext_of(parsed) is None:
            return [_NOT_ENCRYPTED]
        said = (slot for layer in layout.layers(parsed) for slot in layout.statements(layer))
        return [_CLEAR_ASSERTIONS] if any(slot.kind != "elided" for slot in said) else []

    def seal(self, lines: Sequence[str], secrets: Secrets) -> bytes:
        locks = secrets.kinds() - {"signer"}
        if not locks:
            raise UsageError(
                "envelope needs recipients (`to=`), a passphrase (`passphrase=`) or a key (`key=`)"
            )
        if secrets.keys and len(locks) > 1:
            raise UsageError("a symmetric key locks an envelope alone, since other locks would hand it out")
        if len(secrets.recipients) > limits.RECIPIENTS:
            raise UsageError(f"an envelope has at most {limits.RECIPIENTS} recipients")
        content = layout.build(lines).wrap()
        if secrets.signer:
            content = content.sign(secrets.signer).wrap()
        key = secrets.keys[0] if secrets.keys else SymmetricKey.generate()
        envelope = content.encrypt(key)
        for recipient in secrets.recipients:
            envelope = envelope.add_recipient(recipient, key)
        for passphrase in secrets.passphrases:
            envelope = envelope.add_passphrase(passphrase, key)
        return envelope.to_cbor()

    def decrypt(self, msg: Sequence[str], secrets: Secrets) -> Opened:
        layers, secret = unlock(msg, secrets)
        return replace(layout.read(layers), secret=secret)

    def describe(self, msg: Sequence[str]) -> list[str]:
        return Envelope.from_cbor(from_msg(msg)).tree().split("\n")
