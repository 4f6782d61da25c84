from __future__ import annotations

import sys
from typing import Any

import click

import cip83
from cip83.api.reading import as_plain_metadata
from cip83.cli import provider_options, secret_options, terminal
from cip83.cli.paths import FILE

_TRIES = 3


def _ask_and_decrypt(content: Any, tries: int, **options: Any) -> cip83.Memo:
    """`tries` have been used already."""
    while True:
        if tries:
            terminal.say("That passphrase does not open it.")
        tries += 1
        try:
            return cip83.decrypt(content, passphrase=secret_options.ask(confirm=False), **options)
        except cip83.LockedError:
            if tries == _TRIES:
                raise


@click.command(epilog=terminal.example("cip83 decrypt memo.json --pass pass:s3cret"))
@click.argument("file", metavar="[FILE|ID]", type=FILE, required=False)
@secret_options.reading_options
@click.option(
    "--format", "form", type=click.Choice(["text", "json", "detailed"]), default="text", show_default=True
)
@click.option("--strict", is_flag=True, help="Refuse an ill-formed memo, even if it can be read.")
@click.option("--encoding", metavar="NAME", help="The code page of a basic memo whose text is not UTF-8.")
@click.option("--raw", is_flag=True, help="Do not escape control characters on a terminal.")
@provider_options.options
def command(
    file: str | None,
    sources: tuple[str, ...],
    keys: tuple[str, ...],
    form: str,
    strict: bool,
    encoding: str | None,
    raw: bool,
    **origin: Any,
) -> None:
    """Read one memo.

    FILE, or stdin, holds metadata, a transaction, a provider's reply, pasted base64 or a UR. With
    --provider, give a transaction's id or an explorer's link instead. Without --pass or --key, the default
    passphrase is tried, and then a terminal asks for one.
    """
    passphrases, key_files = secret_options.for_reading(sources, keys)
    content = provider_options.Origin(**origin).read(file)
    try:
        memo = cip83.decrypt(content, passphrase=passphrases, key=key_files, strict=strict, encoding=encoding)
    except cip83.LockedError:
        # Only in `basic` is a passphrase sure to be what is missing.
        may_ask = (
            not sources and not keys and secret_options.can_ask() and cip83.inspect(content).mode == "basic"
        )
        if not may_ask and sources != ("ask",):
            raise
        memo = _ask_and_decrypt(content, len(sources), strict=strict, encoding=encoding)
    for problem in memo.problems:
        terminal.warn(problem)
    if form == "text":
        terminal.print_lines(memo.lines, raw=raw or not terminal.is_terminal(sys.stdout))
    else:
        terminal.write(as_plain_metadata(content, memo, form, terminal.warn))
