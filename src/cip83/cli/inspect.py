from __future__ import annotations

from typing import Any

import click

import cip83
from cip83.api.reading import is_bare_payload
from cip83.cli import fee_options, provider_options, terminal
from cip83.cli.paths import FILE


@click.command(epilog=terminal.example("cip83 inspect memo.json"))
@click.argument("file", metavar="[FILE|ID]", type=FILE, required=False)
@terminal.json_option
@fee_options.option
@provider_options.options
def command(file: str | None, as_json: bool, parameters_file: str | None, **origin: Any) -> None:
    """Show a memo's mode, structure, size and fee.

    It needs no secret. It also shows any Gordian Envelope as a tree, and the headers and recipients of any
    COSE message. With --provider, give a transaction's id or an explorer's link in place of the file.
    """
    parameters = fee_options.load(parameters_file)
    content = provider_options.Origin(**origin).read(file)
    found = cip83.inspect(content, parameters=parameters)
    # A signed COSE message, say, is no memo, and whoever gave it bare did not claim that it was.
    no_memo = bool(found.structure) and not found.valid and is_bare_payload(content)
    if as_json:
        terminal.print_json(found.to_dict())
    else:
        facts = {
            "mode": f"{found.mode or 'none'}{'' if found.standard else ' (not in CIP-83)'}",
            "valid": "yes" if found.valid else "not as a memo" if no_memo else "no",
            "size": f"{found.size:,} bytes, with {found.strings:,} string(s) in msg",
            "adds": f"{found.added_bytes:,} bytes and {found.added_fee:,} lovelace to a transaction",
        }
        problems = [f"{problem.severity}: {problem}" for problem in found.problems]
        lines = [f"{name + ':':7}{fact}" for name, fact in facts.items()]
        terminal.print_lines(
            lines + [line for part in (found.structure, problems) if part for line in ("", *part)]
        )
    click.get_current_context().exit(0 if found.valid or no_memo else 1)
