"""Text as lines of at most 64 bytes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from cip83 import limits
from cip83.cardano.metadata import reads_as_bytes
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


def _cuts(units: list[str], start: int) -> Iterator[int]:
    """Where the piece that begins at `start` may end, the best first: the line's end, a space, anywhere."""
    end, size = start, 0
    while end < len(units) and (size := size + len(units[end].encode())) <= limits.STRING_BYTES:
        end += 1
    if end == len(units):
        yield end
    yield from (cut for cut in range(end, start, -1) if units[cut - 1] in (" ", "\u3000"))
    yield from range(end, start, -1)


def split(line: str) -> list[str]:
    """Pieces that join to give `line` back, cut after a space where there is one.

    No piece is 0x and hex alone, which cardano-cli would take as bytes.
    """
    if len(line.encode()) <= limits.STRING_BYTES:
        return [line]
    units, pieces, start = list(_units(line)), [], 0

    def leaves_bytes(cut: int) -> bool:
        return len(units) - cut <= limits.STRING_BYTES and reads_as_bytes("".join(units[cut:]))

    while start < len(units):
        cuts = [cut for cut in _cuts(units, start) if not reads_as_bytes("".join(units[start:cut]))]
        end = next((cut for cut in cuts if not leaves_bytes(cut)), cuts[0])
        pieces.append("".join(units[start:end]))
        start = end
    return pieces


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
