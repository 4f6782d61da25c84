from __future__ import annotations

import click

from cip83.api.modes import installed
from cip83.cli import terminal
from cip83.formats import pbkdf2


@click.command(epilog=terminal.example("cip83 modes"))
@terminal.json_option
def command(as_json: bool) -> None:
    """List the installed modes, and the kernel in use."""
    modes, kernel = installed(), pbkdf2.path()
    if as_json:
        terminal.print_json({"modes": modes, "kernel": kernel, "kernels": pbkdf2.available()})
        return
    width = max(len(mode["name"]) for mode in modes)
    terminal.print_lines(
        [
            *(f"{m['name']:{width}}  {m['summary']}{'' if m['built_in'] else ' (plugin)'}" for m in modes),
            "",
            "Only plain and basic are in CIP-83. Wallets show the others as base64.",
            f"Batch key derivation: {kernel}",
            f"{pbkdf2.SETTING} can force one of: {', '.join(pbkdf2.available())}",
        ]
    )
