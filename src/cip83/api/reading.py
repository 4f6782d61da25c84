"""Reading one memo."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from cip83.api import secrets, types
from cip83.api.types import Fetchable, Keys, Names, Passphrases, Source
from cip83.cardano.fees import FeeParameters
from cip83.cardano.metadata import LABEL
from cip83.errors import Cip83Error, InputError, NoMemoError, UsageError
from cip83.formats import text
from cip83.memo import inspection, reading, validation, writing
from cip83.memo.inspection import Inspection
from cip83.memo.reading import Memo
from cip83.memo.validation import Label
from cip83.parsing import cardano_cli_lint, document
from cip83.parsing.records import Record
from cip83.problems import Problem, error, errors_in


@dataclass(frozen=True)
class Report:
    """What `validate` found.

    It is true if it is `valid`, and `problems` lists the errors and the warnings.
    """

    problems: list[Problem]

    @property
    def valid(self) -> bool:
        """True if there are only warnings, or nothing."""
        return not errors_in(self.problems)

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        """As `cip83 validate --json` prints it."""
        return {"valid": self.valid, "problems": [problem.to_dict() for problem in self.problems]}


def fetched(source: Source | Fetchable) -> Any:
    """What a provider has for its transaction, which can be read again and again.

    Any other source as it is.
    """
    return source._fetch() if hasattr(source, "_fetch") else source


def label_of(record: Record) -> Label:
    return validation.read_label(record.labels) or Label(problems=[validation.NO_MEMO])


def _context_of(record: Record) -> list[Problem]:
    return [
        *validation.check_surroundings(record.labels),
        *record.context_problems(label_of(record).msg if record.blurs_bytes else None),
    ]


@types.naming_misspelt_arguments
def decrypt(
    source: Source | Fetchable,
    *,
    passphrase: Passphrases = None,
    key: Keys = None,
    modes: Names = None,
    strict: bool = False,
    encoding: str | None = None,
) -> Memo:
    """The memo in `source`. `passphrase` and `key` are one or several; with neither, the default is tried.

    `source` is metadata as a dict, JSON text, CBOR as bytes or hex, a transaction, a provider's reply, pasted
    base64, a UR, an object of pycardano, a path object that leads to any of these, or a provider with one
    transaction, as in `Koios(txs=[tx_id])`. Text is never taken as a file's name.

    With `modes`, secrets are tried only on those, so that a stranger cannot choose a costly one.
    An ill-formed memo gives what is readable and lists its problems, unless `strict` is set.
    `encoding` names the code page of a `basic` memo whose text is not UTF-8.
    Raises LockedError if no secret opens it, MalformedError (NoMemoError, UnsupportedModeError) if none
    could, and InputError if `source` cannot be read.
    """
    given, allowed = secrets.for_reading(passphrase, key), secrets.modes_to_try(modes)
    types.check("encoding", encoding, str | None, "the name of a text encoding")
    if encoding is not None:
        text.check_encoding(encoding)
    record = document.one_memo(fetched(source))
    return reading.decrypt(label_of(record), given, _context_of(record), strict, encoding, allowed)


def as_plain_metadata(source: Source, memo: Memo, form: str, warn: Callable[[str], None]) -> bytes:
    """The metadata of `source` as JSON, with the lines of its opened `memo` in place of the ciphertext."""
    labels = document.one_memo(source).labels
    alone = writing.serialize({LABEL: {"msg": memo.lines}}, form)
    try:
        writing.refuse_errors(validation.check_all(writing.with_memo(labels, {"msg": [""]})))
        return writing.serialize(writing.with_memo(labels, {"msg": memo.lines}), form)
    except Cip83Error as failure:
        warn(f"the other keys and labels are left out: {failure}")
        return alone


def _problems_of(record: Record, name_it: bool) -> Iterable[Problem]:
    problems = [*label_of(record).problems, *_context_of(record)] if record.available else record.problems
    name = record.tx_hash or record.place
    return [replace(p, path=f"{name} {p.path}".rstrip()) for p in problems] if name_it else problems


def validate(source: Source | Fetchable) -> Report:
    """Everything that is wrong with the memos in `source`, found without a secret. It never raises.

    `source` is as for `decrypt`. Input that cannot be read at all gives one problem, with the code
    "unreadable".
    """
    try:
        content = document.file_content(source)
        records = document.memos(fetched(source) if content is None else content)
    except NoMemoError as failure:
        return Report(failure.problems)
    except (InputError, UsageError) as failure:
        return Report([error("unreadable", "", str(failure))])
    found = (problem for record in records for problem in _problems_of(record, len(records) > 1))
    objections = cardano_cli_lint.objections(content, records[0]) if content and len(records) == 1 else None
    return Report([*validation.capped(found), *(objection.as_problem() for objection in objections or ())])


def inspect(source: Source | Fetchable, *, parameters: FeeParameters | None = None) -> Inspection:
    """A memo's mode, structure, size and fee, without a secret.

    `source` is as for `decrypt`, and `parameters` default to mainnet's. Raises NoMemoError or InputError.
    """
    types.check("parameters", parameters, FeeParameters | None, "a FeeParameters")
    record = document.one_memo(fetched(source))
    fees = parameters or FeeParameters()
    return inspection.inspect(record.labels, label_of(record), _context_of(record), fees)


def is_bare_payload(source: Source) -> bool:
    """Whether `source` is a payload alone, which nobody has claimed to be a memo."""
    return document.one_memo(source).bare
