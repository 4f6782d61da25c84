from __future__ import annotations

from typing import Any

import click

from cip83.cli import terminal
from cip83.errors import Cip83Error
from cip83.formats import pbkdf2
from cip83.modes import registry


def _describe(name: str) -> dict[str, Any]:
    entry = {"name": name, "standard": name in registry.STANDARD, "built_in": registry.is_built_in(name)}
    try:
        mode = registry.get(name)
    except Cip83Error as error:
        return {**entry, "working": False, "accepts": [], "summary": str(error)}
    return {**entry, "working": True, "accepts": sorted(mode.accepts), "summary": mode.summary}


@click.command(epilog=terminal.example("cip83 modes"))
@terminal.json_option
def command(as_json: bool) -> None:
    """List the installed modes, and the kernel in use."""
    modes, kernel = [_describe(name) for name in registry.names()], pbkdf2.path()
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
