from __future__ import annotations

from typing import Any

import click

from cip83.api.attaching import (
    attach_to_transaction,
    describe_outputs,
    in_form_of,
    merged_metadata,
    signatures_in,
)
from cip83.cli import fee_options, terminal
from cip83.cli.paths import FILE


@click.command(
    epilog=terminal.example("cip83 attach tx.json --memo memo.json --pay-from-output 1 -o tx.memo.json")
)
@click.argument("tx", type=FILE, required=False)
@click.option(
    "--memo",
    "memos",
    required=True,
    multiple=True,
    type=FILE,
    metavar="FILE",
    help="What `cip83 encrypt` wrote. Repeat it to add files with other labels.",
)
@click.option(
    "--pay-from-output", type=click.IntRange(0), metavar="N", help="Output N, from 0, pays the added fee."
)
@click.option("--change-address", metavar="A", help="The one output to this address pays it.")
@click.option("--keep-fee", is_flag=True, help="Nobody pays: the fee already covers the memo.")
@click.option("--replace", is_flag=True, help="Overwrite a label that is already there.")
@click.option("--drop-signatures", is_flag=True, help="Remove signatures, which the memo would void.")
@click.option(
    "--allow-plutus", is_flag=True, help="Raise the fee and the collateral even though scripts run."
)
@click.option(
    "--signers", type=click.IntRange(0), metavar="N", help="How many keys will sign, for the size check."
)
@fee_options.option
@terminal.output_option
def command(
    tx: str | None, memos: tuple[str, ...], parameters_file: str | None, output: str | None, **choices: Any
) -> None:
    """Put a memo into a transaction that is already built.

    TX is hex, binary, base64 or a text envelope, and comes out in the same form, ready to sign. Say who
    pays with one of --pay-from-output, --change-address and --keep-fee.
    """
    terminal.check_output(output, tx, *memos, parameters_file)
    parameters = fee_options.load(parameters_file)
    metadata = merged_metadata([(path, terminal.read_input(path)) for path in memos])
    content = terminal.read_input(tx)
    if choices["pay_from_output"] is None and choices["change_address"] is None and not choices["keep_fee"]:
        for line in describe_outputs(content):
            terminal.say(line)
    result = attach_to_transaction(content, metadata, parameters=parameters, **choices)
    written, binary = in_form_of(content, result)
    terminal.write_document(written, output, binary=binary)
    terminal.say(f"id:   {result.tx_id}")
    signed = f"with {count} signature(s)" if (count := signatures_in(result)) else "unsigned"
    terminal.say(f"size: {result.size:,} bytes {signed} ({result.added_bytes:+,})")
    terminal.say(f"fee:  {result.fee:,} lovelace ({result.fee_change:+,})")
    if result.paid_by is not None:
        terminal.say(f"paid by {describe_outputs(result.cbor)[result.paid_by]}")
    for warning in result.warnings:
        terminal.warn(warning)
