from __future__ import annotations

import click

import cip83
from cip83 import files
from cip83.cli import terminal
from cip83.cli.paths import FILE
from cip83.sinks.webhook import new_secret


@click.command(epilog=terminal.example("cip83 keygen -o shop.key > shop.pub"))
@click.option("--symmetric", is_flag=True, help="A key that both sides share, for --key.")
@click.option("--post-quantum", is_flag=True, help="An ML-KEM-768 and X25519 key, for --mode hpke.")
@click.option(
    "--webhook", is_flag=True, help="A whsec_ secret, for `watch --webhook-secret` and its receiver."
)
@click.option("-o", "--output", required=True, type=FILE, metavar="FILE", help="The new key file.")
def command(symmetric: bool, post_quantum: bool, webhook: bool, output: str) -> None:
    """Make a key, and print its public key.

    Only its owner can read the file, and an existing file is never overwritten.
    """
    if output == "-":
        raise cip83.UsageError("a secret key is not printed; name a file with -o")
    if webhook and (symmetric or post_quantum):
        raise cip83.UsageError("--webhook makes a secret of its own kind; give it alone")
    key = new_secret() if webhook else cip83.generate_key(symmetric=symmetric, post_quantum=post_quantum)
    try:
        files.create_private(output, f"{key}\n".encode())
    except OSError as error:
        raise cip83.InputError(f"cannot write {output}: {files.reason(error)}") from None
    advice = (
        "Give the receiver the same secret."
        if webhook
        else "Keep a copy: without it, memos for this key are lost."
    )
    terminal.say(f"Wrote {output}. {advice}")
    if not symmetric and not webhook:
        terminal.print_lines([cip83.public_key(key)])
