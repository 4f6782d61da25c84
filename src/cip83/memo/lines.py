"""Text as lines of at most 64 bytes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from cip83 import limits
from cip83.errors import MalformedError, UsageError
from cip83.formats.text import split_lines


def _units(line: str) -> Iterator[str]:
    """What a reader sees as single characters, or the code points of one that is longer than a line."""
    if line.isascii():
        yield from line
        return
    import regex

    for cluster in regex.findall(r"\X", line):
        yield from [cluster] if len(cluster.encode()) <= limits.STRING_BYTES else cluster


def split(line: str) -> list[str]:
    """Pieces that join to give `line` back, cut after a space where there is one."""
    if len(line.encode()) <= limits.STRING_BYTES:
        return [line]
    pieces: list[str] = []
    held: list[str] = []
    size = 0
    for unit in _units(line):
        width = len(unit.encode())
        while size + width > limits.STRING_BYTES:
            spaces = [index for index, found in enumerate(held, 1) if found in (" ", "\u3000")]
            cut = spaces[-1] if spaces else len(held)
            pieces.append("".join(held[:cut]))
            size -= len(pieces[-1].encode())
            del held[:cut]
        held.append(unit)
        size += width
    return [*pieces, "".join(held)]


def prepare(text: str | Iterable[str]) -> list[str]:
    """The lines of a memo. A string is first split at its line ends."""
    if isinstance(text, bytes | dict) or not isinstance(text, Iterable):
        raise UsageError(f"a memo is text or a list of lines, not {type(text).__name__}")
    lines = split_lines(text) if isinstance(text, str) else list(text)
    if not lines:
        raise UsageError("the memo is empty; give at least one line")
    size = 0
    for number, line in enumerate(lines, 1):
        if not isinstance(line, str):
            raise UsageError(f"line {number} is {type(line).__name__}, not text")
        try:
            size += len(line.encode()) + 1
        except UnicodeEncodeError:
            raise UsageError(
                f"line {number} is not valid Unicode; check the encoding of its source"
            ) from None
    if size > limits.METADATA_BYTES // 8:  # No mode is asked to work on what cannot come near fitting.
        raise MalformedError(
            f"the text takes {size:,} bytes, {size - limits.TX_BYTES:,} more than a whole transaction of "
            f"{limits.TX_BYTES:,} bytes; shorten the memo",
            "too-large",
            path="",
        )
    return [piece for line in lines for piece in split(line)]
