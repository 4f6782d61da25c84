"""Passphrases and keys as callers give them, turned into what modes take."""

from __future__ import annotations

import os
from typing import Any

from cip83.api import types
from cip83.api.types import Key, Keys, Passphrase, Passphrases
from cip83.errors import UnsupportedModeError, UsageError
from cip83.memo.reading import Keyring
from cip83.modes import registry
from cip83.modes.protocol import Secrets


class Spellings(bytes):
    """A passphrase from a file, with the other bytes that the file may mean. They count as one."""

    others: tuple[bytes, ...] = ()


def _many(given: Any) -> list[Any]:
    if given is None:
        return []
    single = isinstance(given, str | bytes | bytearray | dict | os.PathLike) or not hasattr(given, "__iter__")
    return [given] if single else list(given)


def _passphrase(given: Any) -> bytes:
    if not isinstance(given, str | bytes | bytearray):
        raise UsageError(f"a passphrase is text or bytes, not {type(given).__name__}")
    try:
        passphrase = given.encode() if isinstance(given, str) else bytes(memoryview(given))
    except UnicodeEncodeError:
        raise UsageError("the passphrase is not valid Unicode; pass its bytes") from None
    if not passphrase:
        raise UsageError("the passphrase is empty; give one, or leave it out for the default")
    return passphrase


def for_reading(passphrases: Passphrases, keys: Keys) -> Keyring:
    named = [
        (spelling, f"passphrase:{number}")
        for number, given in enumerate(_many(passphrases), 1)
        for spelling in (_passphrase(given), *getattr(given, "others", ()))
    ]
    tried = tuple(dict.fromkeys(spelling for spelling, _ in named))
    if not (listed := _many(keys)):
        return Keyring(Secrets(tried), tuple(named))
    from cip83.api import keys as loading

    loaded = [loading.opening_key(key) for key in listed]
    names = (*named, *((key, f"key:{number}") for number, key in enumerate(loaded, 1)))
    return Keyring(loading.as_secrets(tried, loaded), names)


def for_writing(passphrase: Passphrase | None, key: Key | None, to: Keys, signer: Key | None) -> Secrets:
    passphrases = () if passphrase is None else (_passphrase(passphrase),)
    if key is None and to is None and signer is None:
        return Secrets(passphrases)
    from cip83.api import keys as loading
    from cip83.formats.components import AgreementPublicKey
    from cip83.formats.xwing import HybridPublicKey

    recipients = tuple(dict.fromkeys(map(loading.recipient, _many(to))))
    if to is not None and not recipients:
        raise UsageError("the list of recipients is empty; give at least one")
    return Secrets(
        passphrases,
        () if key is None else (loading.symmetric_key(key),),
        recipients=tuple(one for one in recipients if isinstance(one, AgreementPublicKey)),
        hybrid_recipients=tuple(one for one in recipients if isinstance(one, HybridPublicKey)),
        signer=None if signer is None else loading.signing_key(signer),
    )


def modes_to_try(modes: types.Names) -> frozenset[str] | None:
    """None for all."""
    names = types.names_in("modes", modes)
    try:
        for name in names:
            registry.get(name)
    except UnsupportedModeError as error:
        raise UsageError(str(error)) from None
    return None if modes is None else frozenset(names)
