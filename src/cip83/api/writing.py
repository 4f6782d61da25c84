"""Making a memo."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args

from cip83.api import secrets, types
from cip83.api.types import Key, Keys, Passphrase
from cip83.cardano.metadata import from_python
from cip83.errors import DefaultPassphraseWarning, UsageError
from cip83.formats.cbor import Pairs
from cip83.memo import validation, writing

Format = Literal["json", "detailed", "cbor", "hex", "ur"]
FORMATS: tuple[str, ...] = get_args(Format)


@types.naming_misspelt_arguments
def encrypt(
    text: str | Iterable[str] | Mapping[Any, Any],
    mode: str = "basic",
    *,
    passphrase: Passphrase | None = None,
    key: Key | None = None,
    to: Keys = None,
    sign_with: Key | None = None,
) -> dict[int, Any]:
    """`{674: {...}}` for a string, a list of lines, or plain metadata whose other labels and keys are kept.

    Lines over 64 bytes are split. `basic` without a passphrase uses CIP-83's public one, and warns.
    Raises UsageError for a secret that is missing or that the mode cannot use, and MalformedError for a
    memo that cannot fit in a transaction.
    """
    types.check("mode", mode, str, "a mode's name")
    given = secrets.for_writing(passphrase, key, to, sign_with)
    if isinstance(text, Mapping | Pairs):
        from cip83.parsing.document import draft_labels

        beside = draft_labels(text)
        labels = writing.encrypt(writing.plain_lines(beside), mode, given, beside)
    else:
        labels = writing.encrypt(text, mode, given, {})
    if mode == "basic" and passphrase is None:
        message = 'anyone can read a memo under the default passphrase; pass your own, or "cardano" to say so'
        warnings.warn(message, DefaultPassphraseWarning, stacklevel=2)
    return labels


def serialize(metadata: Mapping[int, Any], format: Format = "json") -> bytes:
    """The metadata as the bytes of a file.

    `format` is "json" or "detailed" for cardano-cli's two schemas, "cbor", "hex", or "ur" for a payload
    alone. Raises MalformedError, or UsageError if the format cannot carry it.
    """
    if not isinstance(metadata, Mapping):
        raise UsageError("serialize takes the metadata that encrypt returns")
    if format not in FORMATS:
        raise UsageError(f"the format must be one of {', '.join(FORMATS)}")
    labels = from_python(metadata)
    writing.refuse_errors(validation.check_all(labels))
    return writing.serialize(labels, format)
