"""CIP-83's own mode: what `openssl enc -aes-256-cbc -pbkdf2 -iter 10000 -a` writes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from cip83.errors import Cip83Error, LockedError, MalformedError
from cip83.formats import openssl
from cip83.modes.payload import PayloadMode, from_msg, from_text, to_text
from cip83.modes.protocol import DEFAULT_PASSPHRASE, Opened, Secrets
from cip83.problems import Problem, error

LOCKED = "no given passphrase opens this memo, or it was changed; check the passphrase"
#: "Salted__" in base64, as far as the salt after it has no say.
_MARK = "U2FsdGVkX1"


def may_have_long_salt(payload: bytes) -> bool:
    """Its length fits a salt of 16 bytes. So does that of one cut ciphertext in 16."""
    body = len(payload) - len(openssl.MAGIC) - openssl.LONG_SALT
    return payload.startswith(openssl.MAGIC) and body > 0 and body % openssl.BLOCK == 0


def separate_payloads(msg: Sequence[str]) -> list[bytes]:
    """The ciphertexts of a memo in which each line was encrypted alone. Empty for any other memo."""
    before, *rests = "".join(msg).split(_MARK)
    if before or len(rests) < 2:
        return []
    try:
        return [from_msg([_MARK, rest]) for rest in rests]
    except MalformedError:
        return []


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
        if may_have_long_salt(payload):
            raise MalformedError(
                "the ciphertext has a 16-byte salt, which wallets cannot read, or else it is cut; "
                "check that all of msg is there, and encrypt without -saltlen",
                "long-salt",
            )
        if not openssl.is_whole(payload):
            raise MalformedError(
                f"the ciphertext is cut: its {len(payload)} bytes are not a header and whole blocks of 16; "
                "check that no line of msg is missing",
                "truncated-ciphertext",
            )
        return payload

    def check(self, msg: Sequence[str]) -> Iterable[Problem]:
        if separate_payloads(msg):
            message = "each line was encrypted alone, which wallets cannot read; encrypt the array of lines"
            return [error("line-by-line", "674.msg", message)]
        return super().check(msg)

    def seal(self, lines: Sequence[str], secrets: Secrets) -> bytes:
        return openssl.encrypt(to_text(lines), (*secrets.passphrases, DEFAULT_PASSPHRASE)[0])

    def decrypt(self, msg: Sequence[str], secrets: Secrets) -> Opened:
        payload = self.parse(from_msg(msg))
        for passphrase in secrets.passphrases:
            if opened := _judge(openssl.decrypt(payload, passphrase), passphrase):
                return opened
        raise LockedError(LOCKED)

    def decrypt_batch(self, msgs: Sequence[Sequence[str]], secrets: Secrets) -> list[Opened | Cip83Error]:
        outcomes: list[Opened | Cip83Error] = [LockedError(LOCKED)] * len(msgs)
        waiting: dict[int, bytes] = {}
        for index, msg in enumerate(msgs):
            try:
                waiting[index] = self.parse(from_msg(msg))
            except MalformedError as failure:
                outcomes[index] = failure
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
