"""A key in any of its written forms, recognised by content. Errors never quote what was read."""

from __future__ import annotations

from collections.abc import Callable

from cip83.errors import InputError, MalformedError
from cip83.formats import bech32, components, json_text, xwing
from cip83.formats.components import (
    AgreementPrivateKey,
    AgreementPublicKey,
    PrivateKeyBase,
    PrivateKeys,
    PublicKeys,
    SigningPrivateKey,
    SigningPublicKey,
    SymmetricKey,
)
from cip83.formats.text import from_hex, hex_digits, split_lines

PrivateKey = PrivateKeys | AgreementPrivateKey | SigningPrivateKey | xwing.HybridPrivateKey
PublicKey = PublicKeys | AgreementPublicKey | SigningPublicKey | xwing.HybridPublicKey
Key = SymmetricKey | PrivateKey | PublicKey

#: The keys of age, by their prefix in Bech32.
_AGE: dict[str, Callable[[bytes], Key]] = {
    "age": AgreementPublicKey,
    "age-secret-key-": AgreementPrivateKey,
    xwing.PUBLIC_PREFIX: xwing.HybridPublicKey,
    xwing.PRIVATE_PREFIX: xwing.HybridPrivateKey,
}


def _parse(text: str) -> object:
    if not text:
        raise InputError("it is empty")
    if text.startswith("{"):
        from cip83.cardano import keys

        try:
            return keys.from_text_envelope(json_text.parse(text))
        except json_text.JsonError as error:
            line = text.count("\n", 0, error.pos) + 1
            raise InputError(f"its JSON breaks off at line {line}; get a complete copy") from None
    text = "\n".join(line for line in split_lines(text) if not line.lstrip().startswith("#")).strip()
    if text[:3].lower() == "ur:":
        return components.from_ur(text)
    if digits := hex_digits(text):
        if len(digits) != 64:
            raise InputError(f"it has {len(digits)} hex digits, and a symmetric key has 64")
        return SymmetricKey(from_hex(digits) or b"")
    if prefix := bech32.prefix_of(joined := "".join(text.split())):
        if prefix in _AGE:
            return _AGE[prefix](bech32.decode(joined)[1])
        from cip83.cardano import keys

        return keys.from_bech32(joined)
    raise InputError(
        "it is not 64 hex digits, a UR, a bech32 key or a key file of cardano-cli; `cip83 keygen` makes a key"
    )


def parse_key(text: str, name: str) -> Key:
    try:
        key = _parse(text.strip())
        if isinstance(key, PrivateKeyBase):
            return key.private_keys()
        if not isinstance(key, Key):
            raise InputError("it is a UR of something other than a key")
    except (InputError, MalformedError) as error:
        raise InputError(f"{name} cannot be used as a key: {error}") from None
    return key
