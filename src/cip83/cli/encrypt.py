from __future__ import annotations

import re
import warnings
from typing import Any

import click

import cip83
from cip83 import limits
from cip83.api import modes, writing
from cip83.cardano.metadata import LABEL, Metadata
from cip83.cli import secret_options, terminal
from cip83.cli.paths import FILE
from cip83.errors import InputError, UsageError
from cip83.formats import json_text, text

#: How metadata opens, with any quotes or none, and perhaps after other labels.
_METADATA_START = re.compile(r"""\{\s*["'“‘]?msg["'”’]?\s*:\s*[\["'“‘]|\b674["'”’]?\s*:\s*\{""")


def _metadata_in(content: str, name: str) -> Metadata | None:
    """Plain 674 JSON, or None for text. JSON with a slip in it must not go on chain as text."""
    if not re.match(r"\s*\{", content):
        if wrapped := _METADATA_START.search(content):
            line = content.count("\n", 0, wrapped.start()) + 1
            raise InputError(
                f"{name} has metadata on line {line}, after other text such as a comment or a fence; "
                "keep only the JSON, or pass --text to encrypt all of it as text"
            )
        return None
    if not re.search(r"""(674|msg)["'”’]?\s*:""", content):
        return None
    try:
        document: Metadata = json_text.parse(content)
    except json_text.JsonError as error:
        line = content.count("\n", 0, error.pos) + 1
        raise InputError(
            f"{name} looks like metadata, but is not valid JSON ({error}, on line {line}); "
            "mend it, or pass --text to encrypt it as it is"
        ) from None
    return document if any(key in (str(LABEL), "msg") for key, _ in document.items()) else None


def _read(path: str | None, encoding: str | None, as_text: bool) -> str | Metadata:
    name = "stdin" if path in (None, "-") else str(path)
    fix = "save it as UTF-8, or name its encoding, as in --encoding cp1252"
    content = text.decode(terminal.read_input(path), name, encoding=encoding, fix=fix, on_guess=terminal.warn)
    if "\0" in content:
        raise InputError(f"{name} holds NUL bytes, so it is not text or not UTF-8; {fix}")
    labels = None if as_text else _metadata_in(content, name)
    return content if labels is None else labels


def _remarks(labels: dict[Any, Any], mode: str, passphrase: bytes | None) -> None:
    if modes.is_public(mode, passphrase):
        terminal.warn(
            "anyone can read this memo: it uses the default passphrase. Choose your own with --pass."
        )
    if not modes.is_standard(mode):
        terminal.say(f"note: mode {mode} is not in CIP-83, so wallets will show this memo as base64")
    if mode != "plain" and (len(labels) > 1 or len(labels[LABEL].items()) > 2):
        terminal.warn("only msg is encrypted; the other keys and labels stay readable to anyone")


def _warn_of_renumbered_lines(memo: str | list[str] | Metadata) -> None:
    """A proof names lines by their numbers, and a wrong one would disclose another line."""
    lines = text.split_lines(memo) if isinstance(memo, str) else memo if isinstance(memo, list) else []
    long = [number for number, line in enumerate(lines, 1) if len(line.encode()) > limits.STRING_BYTES]
    if long:
        terminal.warn(
            f"line {long[0]} is over {limits.STRING_BYTES} bytes and was split, so the lines after it have "
            "higher numbers for `cip83 disclose`; shorten it, or count them in `cip83 decrypt`'s output"
        )


@click.command(
    epilog=terminal.example('cip83 encrypt "Invoice 42" "Thank you" --pass pass:s3cret -o memo.json')
)
@click.argument("lines", metavar="[TEXT]...", nargs=-1)
@click.option("-i", "--input", "path", type=FILE, metavar="FILE", help="Text, or plain 674 JSON.")
@click.option("--text", "as_text", is_flag=True, help="Take the input as text even if it is 674 JSON.")
@click.option("--encoding", metavar="NAME", help="The input's encoding, if it is not UTF-8 or UTF-16.")
@click.option("--mode", default="basic", show_default=True, metavar="M", help="See `cip83 modes`.")
@click.option("--pass", "sources", multiple=True, metavar="SOURCE", help=f"{secret_options.SOURCES}.")
@click.option("--key", "keys", multiple=True, type=FILE, metavar="FILE", help="A symmetric key.")
@click.option("--to", multiple=True, type=FILE, metavar="KEY", help="A public key or its file. Repeats.")
@click.option("--sign-with", "signers", multiple=True, type=FILE, metavar="FILE", help="A private key.")
@click.option("--format", "form", type=click.Choice(writing.FORMATS), default="json", show_default=True)
@terminal.output_option
def command(
    lines: tuple[str, ...],
    path: str | None,
    as_text: bool,
    encoding: str | None,
    mode: str,
    sources: tuple[str, ...],
    keys: tuple[str, ...],
    to: tuple[str, ...],
    signers: tuple[str, ...],
    form: writing.Format,
    output: str | None,
) -> None:
    """Turn text into metadata for a transaction.

    Each TEXT is a line; without any, a file or stdin is read. Lines over 64 bytes are split. Only the modes
    plain and basic are in CIP-83: wallets show the others as base64.
    """
    if lines and path:
        raise UsageError("give the memo as arguments or with -i, not both")
    if max(len(sources), len(keys), len(signers)) > 1:
        raise UsageError("a memo is written with one --pass, one --key and one --sign-with at most")
    terminal.check_output(output, path, *keys, *to, *signers, *secret_options.files_of(sources))
    passphrase = next(iter(secret_options.passphrases(sources, writing=True)), None)
    key, signer = (secret_options.key_file(given[0]) if given else None for given in (keys, signers))
    recipients = [*map(secret_options.public_key, to)] or None
    memo: Any
    if lines and lines != ("-",):
        memo = [line for argument in lines for line in text.split_lines(argument) or [""]]
    else:
        memo = _read(path, encoding, as_text)
    warnings.simplefilter("ignore", cip83.DefaultPassphraseWarning)  # The remarks say it.
    labels = cip83.encrypt(memo, mode, passphrase=passphrase, key=key, to=recipients, sign_with=signer)
    terminal.write_document(cip83.serialize(labels, form), output, binary=form == "cbor")
    _remarks(labels, mode, passphrase)
    if mode == "envelope":
        _warn_of_renumbered_lines(memo)
