"""CIP-83's own mode: what `openssl enc -aes-256-cbc -pbkdf2 -iter 10000 -a` writes."""

from __future__ import annotations

from collections.abc import Sequence

from cip83.errors import Cip83Error, LockedError, MalformedError
from cip83.formats import openssl
from cip83.modes.payload import PayloadMode, from_msg, from_text, to_text
from cip83.modes.protocol import DEFAULT_PASSPHRASE, Opened, Secrets

_LOCKED = "no given passphrase opens this memo, or it was changed; check the passphrase"


def _judge(plaintext: bytes | None, passphrase: bytes) -> Opened | None:
    """Good padding proves little, so only clean text counts.

    A wrong key makes clean text of a one-block memo about once in 10^8 tries, and of a longer one never
    in practice.
    """
    return None if plaintext is None else from_text(plaintext, passphrase)


class Basic(PayloadMode):
    summary = "OpenSSL's AES-256-CBC with a passphrase (CIP-83); tampering does not show"
    accepts = ("passphrase",)
    #: A multiple of every kernel's lanes, and about a twentieth of a second of work.
    batch_size = 64

    def parse(self, payload: bytes) -> bytes:
        if not payload.startswith(openssl.MAGIC) and not openssl.MAGIC.startswith(payload):
            raise MalformedError(
                "the ciphertext has no salt: it does not begin with Salted__ (U2FsdGVk in base64); "
                "encrypt it again without -nosalt, and on OpenSSL 3 without -S",
                "missing-salt",
            )
        if not openssl.is_whole(payload):
            raise MalformedError(
                f"the ciphertext is cut: its {len(payload)} bytes are not a header and whole blocks of 16; "
                "check that no line of msg is missing",
                "truncated-ciphertext",
            )
        return payload

    def seal(self, lines: Sequence[str], secrets: Secrets) -> bytes:
        return openssl.encrypt(to_text(lines), (*secrets.passphrases, DEFAULT_PASSPHRASE)[0])

    def decrypt(self, msg: Sequence[str], secrets: Secrets) -> Opened:
        payload = self.parse(from_msg(msg))
        for passphrase in secrets.passphrases:
            if opened := _judge(openssl.decrypt(payload, passphrase), passphrase):
                return opened
        raise LockedError(_LOCKED)

    def decrypt_batch(self, msgs: Sequence[Sequence[str]], secrets: Secrets) -> list[Opened | Cip83Error]:
        outcomes: list[Opened | Cip83Error] = [LockedError(_LOCKED)] * len(msgs)
        waiting: dict[int, bytes] = {}
        for index, msg in enumerate(msgs):
            try:
                waiting[index] = self.parse(from_msg(msg))
            except MalformedError as error:
                outcomes[index] = error
        for passphrase in secrets.passphrases:
            plaintexts = openssl.decrypt_batch(list(waiting.values()), passphrase)
            for index, plaintext in zip(list(waiting), plaintexts, strict=True):
                if opened := _judge(plaintext, passphrase):
                    outcomes[index] = opened
                    del waiting[index]
        return outcomes

    def describe(self, msg: Sequence[str]) -> list[str]:
        payload = self.parse(from_msg(msg))
        return [
            f"AES-256-CBC, {len(payload) - openssl.HEADER} bytes of ciphertext, not authenticated",
            f"PBKDF2-HMAC-SHA-256, {openssl.ITERATIONS:,} rounds, salt {payload[8 : openssl.HEADER].hex()}",
        ]
