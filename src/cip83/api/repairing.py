"""Mending a memo."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from cip83.api.types import Source
from cip83.errors import UsageError
from cip83.formats import cbor
from cip83.memo import repairing, validation, writing
from cip83.parsing import cardano_cli_lint, document, transaction_file
from cip83.parsing.records import Record


class Repaired(dict[int, Any]):
    """Valid metadata, as `encrypt` returns it. `changes` has a sentence for each thing that was mended."""

    #: One sentence for each change. It is empty if nothing was wrong.
    changes: list[str]

    def __init__(self, labels: Iterable[tuple[int, Any]] = (), changes: Iterable[str] = ()) -> None:
        super().__init__(labels)
        self.changes = list(changes)

    def to_dict(self) -> dict[str, Any]:
        """The metadata under "metadata", beside the "changes"."""
        return {"metadata": dict(self), "changes": list(self.changes)}


def _repaired(record: Record, objections: Iterable[cardano_cli_lint.Objection] | None) -> Repaired:
    labels, changes = repairing.mend(record.labels)
    writing.refuse_errors([*validation.check_all(labels), *record.problems])
    return Repaired(labels.items(), [*(objection.change for objection in objections or ()), *changes])


def repair(metadata: Source) -> Repaired:
    """`metadata` with what has one sure meaning mended, without a secret. It never drops text.

    Raises MalformedError, with the problems that remain, if that does not make it valid, and InputError if
    it cannot be read.
    """
    content = document.file_content(metadata)
    record = document.one_memo(metadata if content is None else content)
    return _repaired(record, None if content is None else cardano_cli_lint.objections(content, record))


def _cbor_form(content: bytes) -> str | None:
    """The format of a file that is a map of labels in CBOR, and nothing more."""
    found = transaction_file.cbor_in(content)
    if found is None or found.fields or found.data[0] >> 5 != cbor.MAP:
        return None
    return {"binary": "cbor", "hex": "hex"}.get(found.spelling)


def repair_file(content: bytes) -> tuple[bytes, list[str]]:
    """What `validate --fix` writes, and the changes.

    A file of metadata keeps its format; all else is JSON.
    """
    record = document.one_memo(content)
    objections, form = cardano_cli_lint.objections(content, record), _cbor_form(content)
    mended = _repaired(record, objections)
    if not mended.changes and (objections is not None or form):
        return content, []
    if form is None and objections is not None and record.ordered and not record.bare:
        form = "detailed"
    try:
        return writing.serialize(mended, form or "json"), mended.changes
    except UsageError:
        note = "wrote cardano-cli's detailed schema, since no-schema JSON cannot carry this metadata"
        return writing.serialize(mended, "detailed"), [*mended.changes, note]
