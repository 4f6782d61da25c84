"""A flag that takes one value refuses a second, since click would silently keep only the last."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress

import click

from cip83.errors import UsageError

#: These name no data and no destination, so a later one may override an alias's.
LAST_WINS = frozenset({"--confirmations", "--encoding", "--format", "--jobs", "--mode", "--signers"})


def refuse_second_values(command: click.Command, arguments: list[str], parent: click.Context) -> None:
    given: list[click.Parameter] = []
    with suppress(click.ClickException):  # The real parsing says what is wrong.
        given = command.make_parser(click.Context(command, parent)).parse_args([*arguments])[2]
    for option, times in Counter(given).items():
        takes_one = isinstance(option, click.Option) and not option.multiple and not option.is_flag
        if times > 1 and takes_one and LAST_WINS.isdisjoint(option.opts):
            raise UsageError(
                f"{'/'.join(option.opts)} is given {times} times, and takes one value; give it once"
            )
