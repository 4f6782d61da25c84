"""--protocol-params, for the commands that work out a fee."""

from __future__ import annotations

import click

from cip83 import files, limits
from cip83.cardano.fees import FeeParameters
from cip83.cli.paths import FILE
from cip83.errors import InputError
from cip83.formats import json_text, text

option = click.option(
    "--protocol-params",
    "--protocol-params-file",
    "parameters_file",
    type=FILE,
    metavar="FILE",
    help="From `cardano-cli query protocol-parameters`. The default is mainnet's.",
)


def load(path: str | None) -> FeeParameters:
    if path is None:
        return FeeParameters()
    try:
        document = json_text.parse(text.decode(files.read_file(path, limits.SMALL_FILE_BYTES), path))
    except json_text.JsonError as error:
        raise InputError(
            f"{path} is not JSON ({error}); make it with `cardano-cli query protocol-parameters`"
        ) from None
    return FeeParameters.from_cardano_cli(document)
