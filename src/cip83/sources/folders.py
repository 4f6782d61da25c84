"""The files that a path stands for."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator

from cip83.files import reason
from cip83.formats.text import scrub
from cip83.parsing.records import Notice

_INDEXES = (".primary", ".secondary")
#: What a node keeps beside its `immutable` and `volatile` folders.
_BESIDE_THE_CHAIN = ("clean", "gsm", "ledger", "lock", "lsm", "protocolMagicId")
_VOLATILE = (
    "a node's volatile blocks are left out, since they include forks that lost; "
    "scan its immutable folder, and follow the newest blocks with `cip83 watch`"
)


def _natural(entry: os.DirEntry[str]) -> list[tuple[int, str]]:
    """So that page2 comes before page10."""
    return [
        (int(part), "") if index % 2 else (0, part)
        for index, part in enumerate(re.split("([0-9]+)", entry.name))
    ]


def _is_volatile_file(path: str) -> bool:
    return re.fullmatch(r"blocks-[0-9]+\.dat", os.path.basename(path)) is not None


def _is_volatile_folder(entries: list[os.DirEntry[str]]) -> bool:
    return bool(entries) and all(_is_volatile_file(entry.name) for entry in entries)


def _is_left_out(entry: os.DirEntry[str], in_database: bool) -> bool:
    if entry.name.startswith(".") or entry.name.endswith(_INDEXES):
        return True
    if in_database and entry.name in _BESIDE_THE_CHAIN:
        return True
    # A socket or a device. A broken link stays, so that reading it says what is wrong.
    return not entry.is_file() and not entry.is_dir() and os.path.exists(entry.path)


def _real_path(entry: os.DirEntry[str], real_folder: str) -> str:
    """Resolving a path asks the disk about each of its parts, which a plain file does not need."""
    is_plain_file = entry.is_file(follow_symlinks=False)
    return os.path.join(real_folder, entry.name) if is_plain_file else os.path.realpath(entry.path)


def _walk(folder: str, skip: Collection[str], above: tuple[str, ...]) -> Iterator[str | Notice]:
    """`above` holds the real paths of the folders that led here, so that a link cannot lead in a circle."""
    real = os.path.realpath(folder)
    if real in above:
        return
    try:
        entries = sorted(os.scandir(folder), key=_natural)
    except OSError as error:
        yield Notice(scrub(folder), f"cannot list it: {reason(error)}")
        return
    if _is_volatile_folder(entries):
        was_named = not above
        yield Notice(scrub(folder), _VOLATILE, failed=was_named)
        return
    in_database = any(entry.name == "immutable" and entry.is_dir() for entry in entries)
    for entry in entries:
        if _is_left_out(entry, in_database) or (skip and _real_path(entry, real) in skip):
            continue
        if entry.is_dir():
            yield from _walk(entry.path, skip, (*above, real))
        else:
            yield _file(entry.path)


def _file(path: str) -> str | Notice:
    return Notice(scrub(path), _VOLATILE) if _is_volatile_file(path) else path


def files_under(path: str, skip: Collection[str] = ()) -> Iterator[str | Notice]:
    """`path`, or the files below it in order.

    Hidden files and those in `skip` are left out. So is everything in a node's database but its chain.
    """
    if os.path.isdir(path):
        yield from _walk(path, skip, ())
    else:
        yield _file(path)
