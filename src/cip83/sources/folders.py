"""The files that a path stands for."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator

from cip83.files import reason
from cip83.formats.text import scrub
from cip83.sources.records import Notice


def _natural(entry: os.DirEntry[str]) -> list[tuple[int, str]]:
    """So that page2 comes before page10."""
    return [
        (int(part), "") if index % 2 else (0, part)
        for index, part in enumerate(re.split("([0-9]+)", entry.name))
    ]


def files_under(path: str, skip: Collection[str] = (), above: tuple[str, ...] = ()) -> Iterator[str | Notice]:
    """`path`, or the files below it in order. Hidden files and a node's index files are left out."""
    if not os.path.isdir(path):
        yield path
        return
    real = os.path.realpath(path)
    try:
        entries = [] if real in above else sorted(os.scandir(path), key=_natural)
    except OSError as error:
        yield Notice(scrub(path), f"cannot list it: {reason(error)}")
        return
    for entry in entries:
        ignored = entry.name.startswith(".") or entry.name.endswith((".primary", ".secondary"))
        special = os.path.exists(entry.path) and not entry.is_file() and not entry.is_dir()
        if not ignored and not special and os.path.realpath(entry.path) not in skip:
            yield from files_under(entry.path, skip, (*above, real))
