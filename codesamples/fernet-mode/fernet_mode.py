"""A mode in a package of its own: a Fernet token under a symmetric key."""

import base64
import json
from collections.abc import Sequence
from contextlib import suppress

from cryptography.fernet import Fernet, InvalidToken

import cip83


def _fernet(key: bytes) -> Fernet:
    return Fernet(base64.urlsafe_b64encode(key))


class FernetMode(cip83.Mode):
    summary = "a Fernet token under a symmetric key"
    accepts = ("key",)

    def encrypt(self, lines: Sequence[str], secrets: cip83.Secrets) -> list[str]:
        if not secrets.keys:
            raise cip83.UsageError("fernet needs a symmetric key (--key)")
        token = _fernet(secrets.keys[0].data).encrypt(json.dumps(list(lines)).encode()).decode()
        return [token[at : at + 64] for at in range(0, len(token), 64)]

    def decrypt(self, msg: Sequence[str], secrets: cip83.Secrets) -> cip83.Opened:
        if not msg[0].startswith("gAAAA"):
            raise cip83.MalformedError("this is not a Fernet token")
        for key in secrets.keys:
            with suppress(InvalidToken):
                text = _fernet(key.data).decrypt("".join(msg).encode())
                return cip83.Opened(json.loads(text), secret=key)
        raise cip83.LockedError("no given key opens this memo; it needs a symmetric key (--key)")
