"""Files that are named on the command line.

On Windows no shell expands `~` and patterns, so that is done here.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

import click


def _matches(typed: str) -> list[str]:
    if os.name != "nt" or os.path.exists(typed):
        return [typed]
    import glob

    path = os.path.expandvars(os.path.expanduser(typed))
    return sorted(glob.glob(path, recursive=True)) or [path]


class _File(click.Path):
    """It is not checked here, so that our own messages explain what is wrong. The type gives completion."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if param is not None and param.nargs == -1:
            return str(value)  # See `expanded`.
        found = _matches(str(value))
        if len(found) > 1:
            self.fail(f"{len(found)} files match {value}; name one", param, ctx)
        return found[0]


FILE = _File(allow_dash=True, readable=False)


def expanded(paths: Iterable[str]) -> tuple[str, ...]:
    """For an argument that takes many files."""
    return tuple(found for path in paths for found in _matches(path))
