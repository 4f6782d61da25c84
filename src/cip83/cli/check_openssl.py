from __future__ import annotations

from dataclasses import asdict

import click

from cip83.api import openssl_check
from cip83.cli import terminal
from cip83.cli.paths import FILE


@click.command("check-openssl", epilog=terminal.example("cip83 check-openssl"))
@click.option("--openssl", "program", type=FILE, default="openssl", metavar="PATH", help="The binary to run.")
@terminal.json_option
def command(program: str, as_json: bool) -> None:
    """Compare basic with the real `openssl enc`, byte for byte.

    Each side reads what the other wrote, and both must write the same bytes from the same salt.
    """
    found = openssl_check.compare(program)
    if as_json:
        terminal.print_json({"ok": not found.failures, **asdict(found)})
    else:
        verdict = f"{len(found.failures)} differences" if found.failures else "the same bytes, both ways,"
        terminal.print_lines([*found.failures, f"{found.version}: {verdict} in {found.cases} cases"])
    click.get_current_context().exit(1 if found.failures else 0)
