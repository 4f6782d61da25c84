"""Passphrases and keys as callers give them, turned into what modes take."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from cip83.errors import UsageError
from cip83.modes.protocol import Secrets

if TYPE_CHECKING:
    from collections.abc import Iterable

    from cip83.cardano.key_files import Key
    from cip83.formats.components import PrivateKeyBase

    Passphrase = str | bytes
    #: A path object, a key's text, the 32 bytes of a symmetric key, or a key object (pycardano's too).
    KeyLike = os.PathLike[str] | str | bytes | Key | PrivateKeyBase | Any
    Passphrases = Passphrase | Iterable[Passphrase] | None
    Keys = KeyLike | Iterable[KeyLike] | None


def _many(given: Any) -> list[Any]:
    if given is None:
        return []
    single = isinstance(given, str | bytes | bytearray | dict | os.PathLike) or not hasattr(given, "__iter__")
    return [given] if single else list(given)


def _passphrase(given: Any) -> bytes:
    if not isinstance(given, str | bytes | bytearray):
        raise UsageError(f"a passphrase is text or bytes, not {type(given).__name__}")
    try:
        passphrase = given.encode() if isinstance(given, str) else bytes(given)
    except UnicodeEncodeError:
        raise UsageError("the passphrase is not valid Unicode; pass its bytes") from None
    if not passphrase:
        raise UsageError("the passphrase is empty; give one, or leave it out for the default")
    return passphrase


def for_reading(passphrases: Passphrases, keys: Keys) -> Secrets:
    tried = tuple(dict.fromkeys(map(_passphrase, _many(passphrases))))
    if not (listed := _many(keys)):
        return Secrets(tried)
    from cip83.api import keys as loading

    return Secrets(tried, *loading.opening_keys(listed))


def for_writing(
    passphrase: Passphrase | None, key: KeyLike | None, to: Keys, signer: KeyLike | None
) -> Secrets:
    passphrases = () if passphrase is None else (_passphrase(passphrase),)
    if key is None and to is None and signer is None:
        return Secrets(passphrases)
    from cip83.api import keys as loading

    recipients = tuple(dict.fromkeys(map(loading.recipient, _many(to))))
    if to is not None and not recipients:
        raise UsageError("the list of recipients is empty; give at least one")
    return Secrets(
        passphrases,
        () if key is None else (loading.symmetric_key(key),),
        recipients=recipients,
        signer=None if signer is None else loading.signing_key(signer),
    )
