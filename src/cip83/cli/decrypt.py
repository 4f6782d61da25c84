from __future__ import annotations

import sys

import click

from cip83.api import secrets
from cip83.api.reading import label_of, open_record
from cip83.cardano.metadata import LABEL, Metadata
from cip83.cli import secret_options, terminal
from cip83.errors import Cip83Error, LockedError
from cip83.memo import validation, writing
from cip83.memo.reading import Memo
from cip83.sources import document


def _as_metadata(memo: Memo, labels: Metadata, form: str) -> bytes:
    alone = writing.serialize({LABEL: {"msg": memo.lines}}, form)
    try:
        beside = writing.with_memo(labels, {"msg": [""]})
        writing.refuse_errors(validation.check_all(beside))
        return writing.serialize(writing.with_memo(labels, {"msg": memo.lines}), form)
    except Cip83Error as error:
        terminal.warn(f"the other keys and labels are left out: {error}")
        return alone


@click.command(epilog=terminal.example("cip83 decrypt memo.json --pass pass:s3cret"))
@click.argument("file", type=terminal.FILE, required=False)
@secret_options.reading_options
@click.option(
    "--format", "form", type=click.Choice(["text", "json", "detailed"]), default="text", show_default=True
)
@click.option("--strict", is_flag=True, help="Refuse an ill-formed memo, even if it can be read.")
@click.option("--raw", is_flag=True, help="Do not escape control characters on a terminal.")
def command(
    file: str | None, sources: tuple[str, ...], keys: tuple[str, ...], form: str, strict: bool, raw: bool
) -> None:
    """Read one memo.

    FILE, or stdin, holds metadata, a transaction, a provider's reply, pasted base64 or a UR. Without --pass
    or --key, the default passphrase is tried.
    """
    given = secrets.for_reading(*secret_options.for_reading(sources, keys))
    record = document.one_memo(terminal.read_input(file))
    try:
        memo = open_record(record, given, strict)
    except LockedError:
        # Only in `basic` is a passphrase sure to be what is missing.
        if given.secrets.kinds() or not secret_options.can_ask() or label_of(record).mode != "basic":
            raise
        memo = open_record(record, secrets.for_reading(secret_options.ask(confirm=False), None), strict)
    for problem in memo.problems:
        terminal.warn(problem)
    if form == "text":
        terminal.print_lines(memo.lines, raw=raw or not terminal.is_terminal(sys.stdout))
    else:
        terminal.write(_as_metadata(memo, record.labels, form))
