"""Results as bytes. Every report streams, and in every one a memo's text stays text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import BinaryIO, Protocol

import msgspec

from cip83.errors import UsageError
from cip83.pipeline.results import Result
from cip83.sinks.tokens import Tokens

#: More than any one row of a report takes.
_TAIL_BYTES = 1 << 22


class Layout(msgspec.Struct, frozen=True):
    """What a report shows beside the memos."""

    dates: bool = False
    #: With any, it shows the amounts.
    addresses: Sequence[str] = ()
    network: str | None = None
    #: In words, each way in which results were left out.
    filters: Sequence[str] = ()
    tokens: Tokens = msgspec.field(default_factory=Tokens)
    has_provider: bool = False
    #: A new CSV begins with a byte-order mark.
    bom: bool = False


class Ending(msgspec.Struct, frozen=True):
    """What is known only once a run has ended."""

    notices: Sequence[str] = ()
    #: In words, the blocks that were read.
    span: str | None = None
    #: The lines of its totals, if they are a provider's books.
    books: Sequence[str] = ()


class Format(Protocol):
    def begin(self) -> bytes:
        return b""

    def rows(self, results: Sequence[Result]) -> bytes: ...

    def end(self, ending: Ending) -> bytes:
        return b""

    def resume(self, old: BinaryIO) -> tuple[int, bytes]:
        """To append to an earlier report: how many of its bytes to keep, and what must come before new rows.

        A row that a kill or a full disk cut short is dropped. The cursor is not past it, so it comes again.
        Raises UsageError if the file is another kind of report.
        """


def last_line(old: BinaryIO) -> tuple[int, bytes]:
    """Where the text after the last line end starts, and that text."""
    size = old.seek(0, 2)
    old.seek(max(0, size - _TAIL_BYTES))
    tail = old.read().rpartition(b"\n")[2]
    return size - len(tail), tail


def wrong_kind() -> UsageError:
    return UsageError(
        "it holds something other than a report in this format; name another file, or its own --format"
    )
