from __future__ import annotations

import sys

import click

import cip83
from cip83.api.reading import as_plain_metadata
from cip83.cli import secret_options, terminal


@click.command(epilog=terminal.example("cip83 decrypt memo.json --pass pass:s3cret"))
@click.argument("file", type=terminal.FILE, required=False)
@secret_options.reading_options
@click.option(
    "--format", "form", type=click.Choice(["text", "json", "detailed"]), default="text", show_default=True
)
@click.option("--strict", is_flag=True, help="Refuse an ill-formed memo, even if it can be read.")
@click.option("--encoding", metavar="NAME", help="The code page of a basic memo whose text is not UTF-8.")
@click.option("--raw", is_flag=True, help="Do not escape control characters on a terminal.")
def command(
    file: str | None,
    sources: tuple[str, ...],
    keys: tuple[str, ...],
    form: str,
    strict: bool,
    encoding: str | None,
    raw: bool,
) -> None:
    """Read one memo.

    FILE, or stdin, holds metadata, a transaction, a provider's reply, pasted base64 or a UR. Without --pass
    or --key, the default passphrase is tried.
    """
    passphrases, key_files = secret_options.for_reading(sources, keys)
    content = terminal.read_input(file)
    try:
        memo = cip83.decrypt(content, passphrase=passphrases, key=key_files, strict=strict, encoding=encoding)
    except cip83.LockedError:
        # Only in `basic` is a passphrase sure to be what is missing.
        if sources or keys or not secret_options.can_ask() or cip83.inspect(content).mode != "basic":
            raise
        typed = secret_options.ask(confirm=False)
        memo = cip83.decrypt(content, passphrase=typed, strict=strict, encoding=encoding)
    for problem in memo.problems:
        terminal.warn(problem)
    if form == "text":
        terminal.print_lines(memo.lines, raw=raw or not terminal.is_terminal(sys.stdout))
    else:
        terminal.write(as_plain_metadata(content, memo, form, terminal.warn))
