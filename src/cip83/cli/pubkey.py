from __future__ import annotations

import click

import cip83
from cip83.cli import secret_options, terminal
from cip83.cli.paths import FILE


@click.command(epilog=terminal.example("cip83 pubkey shop.key"))
@click.argument("file", type=FILE, default="-")
def command(file: str) -> None:
    """Print the public key of a key file, as a UR.

    FILE comes from `cip83 keygen` or cardano-cli, or holds a bech32 key.
    """
    terminal.print_lines([cip83.public_key(secret_options.key_file(file))])
