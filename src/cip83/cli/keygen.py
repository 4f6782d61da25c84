from __future__ import annotations

import click

import cip83
from cip83 import files
from cip83.cli import terminal


@click.command(epilog=terminal.example("cip83 keygen -o shop.key > shop.pub"))
@click.option("--symmetric", is_flag=True, help="A key that both sides share, for --key.")
@click.option("--post-quantum", is_flag=True, help="An ML-KEM-768 and X25519 key, for --mode hpke.")
@click.option("-o", "--output", required=True, type=terminal.FILE, metavar="FILE", help="The new key file.")
def command(symmetric: bool, post_quantum: bool, output: str) -> None:
    """Make a key, and print its public key.

    Only its owner can read the file, and an existing file is never overwritten.
    """
    if output == "-":
        raise cip83.UsageError("a secret key is not printed; name a file with -o")
    key = cip83.generate_key(symmetric=symmetric, post_quantum=post_quantum)
    try:
        files.create_private(output, f"{key}\n".encode())
    except OSError as error:
        raise cip83.InputError(f"cannot write {output}: {files.reason(error)}") from None
    terminal.say(f"Wrote {output}. Keep a copy: without it, memos for this key are lost.")
    if not symmetric:
        terminal.print_lines([cip83.public_key(key)])
