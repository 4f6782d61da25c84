"""What the framings share: a window that moves over a stream, and the values that they find in it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, AnyStr, Generic

import msgspec

from cip83 import limits
from cip83.errors import InputError
from cip83.parsing.events import FLUSH, BlocksRead, Flush
from cip83.parsing.records import Notice

#: A frame ends once its values took this much of the input. That bounds the memory of one batch, and a
#: small one stays in the processor's cache.
STRIDE = 16 * limits.KIB
STOPPED = "nothing after it was read"


class Frame(msgspec.Struct):
    """Some values, each with its place: parsed JSON, a table's rows, CBOR items, blocks or a payload."""

    values: list[Any] = msgspec.field(default_factory=list)
    places: list[str] = msgspec.field(default_factory=list)
    #: The values are rows of a table, so every cell is text.
    tabular: bool = False
    #: More follows, and if this value is not understood then nothing says where it really ended.
    fragile: bool = False


Found = Frame | Notice | Flush | BlocksRead
Frames = Iterator[Found]


class Window(Generic[AnyStr]):
    """`data[pos:]` is what has come and is not yet used."""

    def __init__(self, chunks: Iterator[AnyStr], empty: AnyStr) -> None:
        self._chunks: Iterator[AnyStr] = chunks
        self.data: AnyStr = empty
        self.pos = 0
        #: The offset of `data` in the whole stream.
        self.offset = 0
        self.ended = False
        #: Why the stream ended early. What came before is still read.
        self.failure: InputError | None = None
        self._will_wait = False

    @property
    def held(self) -> int:
        return len(self.data) - self.pos

    def grow(self, wait: bool = True) -> Iterator[Flush]:
        """Read on, and yield FLUSH before any wait.

        Doubling keeps a long item from being parsed too often.
        """
        pieces, wanted, fresh = [self.data[self.pos :]] if self.held else [], self.held, 0
        while not self.ended and (not fresh or fresh < wanted):
            if self._will_wait:
                if fresh or not wait:
                    break
                yield FLUSH
            try:
                chunk = next(self._chunks)
            except StopIteration:
                self.ended = True
            except InputError as error:
                self.ended, self.failure = True, error
            else:
                self._will_wait = not chunk
                pieces.append(chunk)
                fresh += len(chunk)
        self.data, self.offset, self.pos = self.data[:0].join(pieces), self.offset + self.pos, 0
