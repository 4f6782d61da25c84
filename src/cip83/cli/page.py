from __future__ import annotations

import click

from cip83 import web
from cip83.cli import terminal


@click.command(epilog=terminal.example("cip83 page -o memo.html"))
@terminal.output_option
def command(output: str | None) -> None:
    """Write a page for people who have no terminal.

    It is one HTML file that works offline. In it one can write, encrypt, read and check a memo in the modes
    plain and basic.
    """
    terminal.check_output(output)
    terminal.write(web.page("memo", "Cardano memo").encode(), output)
