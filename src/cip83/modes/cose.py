"""COSE (RFC 9052), which libraries in most languages can open."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from cip83.errors import LockedError, MalformedError, UsageError
from cip83.formats import cose
from cip83.formats.cose import draft01
from cip83.modes.payload import PayloadMode, from_authentic_text, from_msg, to_text
from cip83.modes.protocol import Opened, Secrets
from cip83.problems import Problem, warning

#: The one cipher that every library we tried can open.
_CIPHER = "A256GCM"
_NO_COMMITMENT = warning(
    "no-key-commitment",
    "674.msg",
    "the memo has several recipients and does not commit to one content key, so its author could have made "
    "each read other text; compare with the others, or ask for it again",
)


class Cose(PayloadMode):
    summary = "COSE with AES-256-GCM: a key, or recipients (X25519)"
    accepts = ("key", "recipient")

    def parse(self, payload: bytes) -> cose.Message:
        if draft01.is_draft(payload):
            raise MalformedError("this is the first draft of COSE, and a memo follows RFC 9052")
        message = cose.Message.from_cbor(payload)
        if message.kind not in ("Encrypt0", "Encrypt") or message.content is None:
            raise MalformedError(f"this COSE_{message.kind} holds no ciphertext; a memo is tag 16 or 96")
        message.check()
        return message

    def remarks(self, parsed: cose.Message) -> Sequence[Problem]:
        return [_NO_COMMITMENT] if parsed.may_equivocate else []

    def seal(self, lines: Sequence[str], secrets: Secrets) -> bytes:
        if len(secrets.kinds()) != 1:
            raise UsageError("cose needs either a symmetric key (`key=`) or recipients (`to=`)")
        if secrets.keys:
            return cose.encrypt0(to_text(lines), cose.Key.symmetric(secrets.keys[0].data), _CIPHER).to_cbor()
        several = len(secrets.recipients) > 1
        way = "ECDH-ES+A256KW" if several else "ECDH-ES+HKDF-256"
        to = [cose.Recipient(cose.Key.okp("X25519", public=key.data), way) for key in secrets.recipients]
        return cose.encrypt(to_text(lines), to, _CIPHER, commit=several).to_cbor()

    def decrypt(self, msg: Sequence[str], secrets: Secrets) -> Opened:
        message = self.parse(from_msg(msg))
        keys: list[tuple[object, cose.Key]] = [(key, cose.Key.symmetric(key.data)) for key in secrets.keys]
        keys += [(key, cose.Key.okp("X25519", private=key.data)) for key in secrets.private_keys]
        for secret, key in keys:
            with suppress(
                LockedError, UsageError
            ):  # In a keyring, a key of the wrong type is just not the key.
                return from_authentic_text(message.decrypt(key), secret)
        needed = "a symmetric key" if message.kind == "Encrypt0" else "a recipient's private key"
        raise LockedError(f"no given secret opens this memo, or it was changed; it needs {needed} (`key=`)")

    def describe(self, msg: Sequence[str]) -> list[str]:
        payload = from_msg(msg)
        return (draft01.Message if draft01.is_draft(payload) else cose.Message).from_cbor(payload).describe()
