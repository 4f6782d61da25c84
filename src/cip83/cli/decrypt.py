from __future__ import annotations

import sys
from typing import Any

import click

import cip83
from cip83.api.reading import as_plain_metadata
from cip83.cli import provider_options, secret_options, terminal
from cip83.cli.paths import FILE

_TRIES = 3


def _should_ask(
    content: Any, sources: tuple[str, ...], keys: tuple[str, ...], modes: tuple[str, ...]
) -> bool:
    if sources != ("ask",) and (sources or keys or not secret_options.can_ask()):
        return False
    mode = cip83.inspect(content).mode
    if modes and mode not in modes:
        return False
    return sources == ("ask",) or mode == "basic"  # Only there is a passphrase sure to be what is missing.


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
@secret_options.mode_option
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
    modes: tuple[str, ...],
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
    options: dict[str, Any] = {"modes": modes or None, "strict": strict, "encoding": encoding}
    try:
        memo = cip83.decrypt(content, passphrase=passphrases, key=key_files, **options)
    except cip83.LockedError:
        if not _should_ask(content, sources, keys, modes):
            raise
        memo = _ask_and_decrypt(content, len(sources), **options)
    for problem in memo.problems:
        terminal.warn(problem)
    if form == "text":
        terminal.print_lines(memo.lines, raw=raw or not terminal.is_terminal(sys.stdout))
    else:
        terminal.write_document(as_plain_metadata(content, memo, form, terminal.warn))
