"""Signatures and disclosure, for `envelope` memos."""

from __future__ import annotations

import os
from collections.abc import Iterable

from cip83 import limits
from cip83.api import keys, secrets, types
from cip83.api.reading import fetched, label_of
from cip83.api.types import Fetchable, Key, Keys, Passphrases, Source
from cip83.errors import InputError, MalformedError, UsageError, VerificationError
from cip83.files import read_file
from cip83.formats import text, ur
from cip83.formats.envelope import Envelope
from cip83.memo import proofs
from cip83.memo.proofs import Verified
from cip83.memo.validation import Label
from cip83.parsing import document
from cip83.problems import errors_in

#: With one of these, what would be checked may not be the memo that others see.
_DOUBTS = ("aux-hash-mismatch", "duplicate-key", "clear-assertions")


def _label(source: Source | Fetchable) -> Label:
    record = document.one_memo(fetched(source))
    label = label_of(record)
    for problem in errors_in([*record.problems, *label.problems]):
        if problem.code in _DOUBTS:
            raise VerificationError(str(problem))
    return label


@types.naming_misspelt_arguments
def disclose(
    source: Source | Fetchable, lines: Iterable[int], *, passphrase: Passphrases = None, key: Keys = None
) -> str:
    """A proof, as a UR, that shows these lines (from 1) of the memo and hides the others.

    The memo must be an `envelope`, and `passphrase` or `key` must open it. Raises what `decrypt` raises.
    """
    given = secrets.for_reading(passphrase, key).secrets
    types.check("lines", lines, Iterable, "a list of numbers")
    return proofs.disclose(_label(source), given, list(lines)).to_ur()


def _proof(given: str | bytes | os.PathLike[str]) -> Envelope:
    types.check("the proof", given, str | bytes | os.PathLike, "text, bytes or a path object")
    content = read_file(given, limits.SMALL_FILE_BYTES) if isinstance(given, os.PathLike) else given
    written = content if isinstance(content, str) else text.decode(content, "the proof")
    try:
        ur.decode(written)
    except MalformedError as error:
        raise InputError(f"the proof is not what `cip83 disclose` writes: {error}") from None
    try:
        return Envelope.from_ur(written)
    except MalformedError as error:
        raise VerificationError(f"the proof does not hold: {error}") from None


@types.naming_misspelt_arguments
def verify(
    source: Source | Fetchable,
    *,
    signer: Key | None = None,
    proof: str | bytes | os.PathLike[str] | None = None,
    passphrase: Passphrases = None,
    key: Keys = None,
) -> Verified:
    """Check that `signer` wrote the memo, or that `proof` belongs to it, or both. A proof needs no secret.

    A proof shows what the author committed to, and not what a recipient could read.

    Raises VerificationError if the check fails, and otherwise what `decrypt` raises.
    """
    given = secrets.for_reading(passphrase, key).secrets
    public = None if signer is None else keys.verifying_key(signer)
    if proof is not None:
        if given.kinds():
            raise UsageError("a proof is checked without a secret; leave out the key or passphrase")
        return proofs.verify_proof(_label(source), _proof(proof), public)
    if public is None:
        raise UsageError("there is nothing to check; give a signer (`signer=`) or a proof (`proof=`)")
    return proofs.verify_signer(_label(source), given, public)
