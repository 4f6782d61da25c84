"""Gordian Envelope: several recipients, a signature, and lines that can be disclosed one by one."""

from __future__ import annotations

from collections.abc import Sequence

from cip83 import limits
from cip83.errors import LockedError, UsageError
from cip83.formats.components import SymmetricKey
from cip83.formats.envelope import Envelope
from cip83.modes import envelope_layout as layout
from cip83.modes.payload import PayloadMode, from_msg
from cip83.modes.protocol import Opened, Secrets
from cip83.problems import Problem, warning


def unlock(envelope: Envelope, secrets: Secrets) -> list[Envelope]:
    """Every layer, outermost first, with the encrypted one opened."""
    *outer, inner = layout.layers(envelope)
    if inner.subject.kind == "encrypted":
        try:
            inner = inner.unlock([*secrets.keys, *secrets.private_keys], secrets.passphrases)
        except LockedError:
            raise LockedError(
                "no given secret opens this memo, or it was changed; `cip83 inspect` shows its locks"
            ) from None
    return outer + layout.layers(inner)


class EnvelopeMode(PayloadMode):
    summary = "Gordian Envelope: recipients, a passphrase or a key; signing and disclosure of single lines"
    accepts = ("passphrase", "key", "recipient", "signer")

    def parse(self, payload: bytes) -> Envelope:
        envelope = Envelope.from_cbor(payload)
        layout.layers(envelope)[-1].check_locks()
        return envelope

    def remarks(self, parsed: Envelope) -> Sequence[Problem]:
        if layout.layers(parsed)[-1].subject.kind == "encrypted":
            return ()
        return [warning("not-encrypted", "674.msg", "the envelope is not encrypted: anyone can read it")]

    def seal(self, lines: Sequence[str], secrets: Secrets) -> bytes:
        locks = secrets.kinds() - {"signer"}
        if not locks:
            raise UsageError("envelope needs recipients (--to), a passphrase (--pass) or a key (--key)")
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
        return layout.read(unlock(self.parse(from_msg(msg)), secrets))

    def describe(self, msg: Sequence[str]) -> list[str]:
        return Envelope.from_cbor(from_msg(msg)).tree().split("\n")
