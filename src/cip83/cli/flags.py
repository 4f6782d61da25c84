"""The library's messages name its arguments, as in `passphrase=`. On the command line they name the flags."""

from __future__ import annotations

import re

#: Where a flag is not simply the argument's name.
_FLAGS = {
    "passphrase": "--pass",
    "start": "--from",
    "addresses": "--address",
    "statuses": "--status",
    "modes": "--mode",
    "allow_http": "--webhook-allow-http",
}
_ARGUMENT = re.compile(r"`([a-z_]+)=`")


def in_place_of_arguments(message: str) -> str:
    return _ARGUMENT.sub(lambda found: _FLAGS.get(found[1], "--" + found[1].replace("_", "-")), message)
