from __future__ import annotations

from typing import Any

import click

import cip83
from cip83.cli import provider_options, secret_options, terminal
from cip83.cli.paths import FILE


@click.command(
    epilog=terminal.example(
        'cip83 encrypt "Invoice 42" "Home address" --mode envelope --to shop.pub -o order.json',
        "cip83 disclose order.json --key shop.key --line 1 -o proof.ur",
    )
)
@click.argument("memo", metavar="[FILE|ID]", type=FILE, required=False)
@secret_options.reading_options
@click.option("--line", "lines", type=int, multiple=True, required=True, metavar="N", help="From 1. Repeats.")
@terminal.output_option
@provider_options.options
def command(
    memo: str | None,
    sources: tuple[str, ...],
    keys: tuple[str, ...],
    lines: tuple[int, ...],
    output: str | None,
    **origin: Any,
) -> None:
    """Prove some lines of an envelope memo, and hide the rest.

    Lines count as `cip83 decrypt` prints them. Anyone can check the proof with `cip83 verify --proof`.
    """
    terminal.check_output(output, memo, *keys, *secret_options.files_of(sources))
    passphrases, key_files = secret_options.for_reading(sources, keys)
    proof = cip83.disclose(
        provider_options.Origin(**origin).read(memo), lines, passphrase=passphrases, key=key_files
    )
    terminal.write(f"{proof}\n".encode(), output)
