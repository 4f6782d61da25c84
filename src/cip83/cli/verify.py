from __future__ import annotations

from typing import Any

import click

import cip83
from cip83.cli import provider_options, secret_options, terminal
from cip83.cli.paths import FILE


@click.command(epilog=terminal.example("cip83 verify order.json --proof proof.ur"))
@click.argument("memo", metavar="[FILE|ID]", type=FILE, required=False)
@secret_options.reading_options
@click.option("--signer", type=FILE, metavar="PUBKEY", help="Who should have signed: a key or its file.")
@click.option("--proof", type=FILE, metavar="FILE", help="From `cip83 disclose`. It needs no secret.")
@terminal.json_option
@provider_options.options
def command(
    memo: str | None,
    sources: tuple[str, ...],
    keys: tuple[str, ...],
    signer: str | None,
    proof: str | None,
    as_json: bool,
    **origin: Any,
) -> None:
    """Check the signer of an envelope memo, or a proof of it.

    It prints the lines that were checked with their positions, and exits 1 if the check fails.
    """
    passphrases, key_files = secret_options.for_reading(sources, keys)
    found = cip83.verify(
        provider_options.Origin(**origin).read(memo),
        signer=None if signer is None else secret_options.public_key(signer),
        proof=None if proof is None else terminal.read_input(proof),
        passphrase=passphrases,
        key=key_files,
    )
    shown = [f"{number}: {line}" for number, line in enumerate(found.lines, 1) if line is not None]
    if as_json:
        terminal.print_json({"lines": found.lines, "signer_checked": found.signer_checked})
    else:
        terminal.print_lines(shown)
    if proof is not None:
        terminal.say(
            f"The proof belongs to this memo, and shows {len(shown)} of its {len(found.lines)} lines."
        )
        terminal.say("It shows what the author committed to, and not what a recipient could read.")
    terminal.say("The given signer signed it." if found.signer_checked else "Who wrote it was not checked.")
