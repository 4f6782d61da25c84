"""A file or pipe as chunks, unzipped and decoded. An empty chunk says that the next read may wait."""

from __future__ import annotations

import codecs
import io
import os
import select
import stat
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import IO, Any

from cip83 import limits, waiting
from cip83.errors import InputError
from cip83.files import reason
from cip83.formats import text

GZIP = b"\x1f\x8b"
CHUNK = 96 * limits.KIB
#: Less cuts more blocks in two. More leaves the processor's cache, and has the allocator map new pages.
_READ_BYTES = 384 * limits.KIB
#: A pipe that is silent for this long is a trickle, and not a fast writer taking breath.
_PATIENCE = 0.02


class _CutShort(InputError):
    """What came before the cut is valid."""


def _pipe_of(stream: IO[Any]) -> int | None:
    """Its descriptor, if reading it may wait."""
    try:
        return None if stat.S_ISREG(os.fstat(stream.fileno()).st_mode) else stream.fileno()
    except (OSError, ValueError, AttributeError):
        return None


def _is_silent(descriptor: int) -> bool:
    try:
        return not select.select([descriptor], [], [], _PATIENCE)[0]
    except (OSError, ValueError):  # Windows cannot ask a pipe.
        return True


def chunks_of(stream: IO[Any], progress: Callable[[int], None] | None = None) -> Iterator[bytes]:
    pipe = _pipe_of(stream)
    read = partial(getattr(stream, "read1", stream.read), _READ_BYTES)
    while True:
        will_wait = pipe is not None and _is_silent(pipe)
        if will_wait:
            yield b""
        try:
            # A thread that is left reading standard input would keep Python from exiting cleanly.
            chunk = waiting.call(read) if will_wait and pipe != 0 else read()
        except OSError as error:
            raise InputError(f"cannot read it: {reason(error)}") from None
        except (UnicodeError, EOFError, zlib.error):
            raise InputError(
                "the stream cannot decode its content; pass the path, or a binary file"
            ) from None
        if not chunk:
            return
        if progress:
            progress(len(chunk))
        yield chunk.encode("utf-8", "surrogatepass") if isinstance(chunk, str) else chunk


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes or more, unless there are fewer; and all the chunks again."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= size:
            break
    return head, chain([head], chunks)


def _inflate(chunks: Iterator[bytes]) -> Iterator[tuple[bytes, int]]:
    """Each piece of output, with the input used so far. Members may follow each other, as after `cat`."""
    inflater = zlib.decompressobj(31)
    packed = 0
    for chunk in chunks:
        if not chunk:
            yield chunk, packed
        packed += len(chunk)
        more = bool(chunk)
        while more:
            if inflater.eof:
                if not (chunk := chunk.lstrip(b"\0")):
                    break
                inflater = zlib.decompressobj(31)
            try:
                out = inflater.decompress(chunk, CHUNK)
            except zlib.error:
                raise InputError("the gzip data is damaged; get a good copy") from None
            chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
            more = bool(chunk) or len(out) == CHUNK
            if out:
                yield out, packed - len(chunk)
    if not inflater.eof:
        raise _CutShort("the gzip data is cut short; get a complete copy")


def gunzip(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Output that grows like a bomb's is held back, so that no parser spends time on it."""
    held: list[bytes] = []
    unpacked = 0
    for out, packed in _inflate(chunks):
        held.append(out)
        unpacked += len(out)
        excess = unpacked - limits.GZIP_RATIO * packed
        if excess > limits.GZIP_GRACE_BYTES or len(held) * CHUNK > 4 * limits.GZIP_GRACE_BYTES:
            raise InputError(
                f"the gzip data grows more than the limit of {limits.GZIP_RATIO} times; "
                "if you trust it, unpack it first"
            )
        if excess <= 0 or not out:
            yield from held
            held.clear()
    yield from held


def decode(chunks: Iterator[bytes], head: bytes) -> Iterator[str]:
    """Bytes that are not UTF-8 pass as surrogates, so that only the memo that holds them is refused."""
    encoding = text.marked_encoding(head) or text.unmarked_utf16(head) or "utf-8"
    errors = "surrogateescape" if encoding.startswith("utf-8") else "surrogatepass"
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    try:
        for chunk in chunks:
            if (decoded := decoder.decode(chunk)) or not chunk:
                yield decoded
        if rest := decoder.decode(b"", True):
            yield rest
    except UnicodeError:
        raise InputError(f"it starts as {encoding.upper()} and does not go on so; save it as UTF-8") from None


def gzip_damage(stream: IO[Any]) -> str | None:
    """What is wrong with a gzip file that can be read twice. A cut is left for the real reading to find.

    Damage shows only in the checksum at the end, and until then comes out as other bytes.
    """
    try:
        if isinstance(stream, io.TextIOBase) or not stream.seekable():
            return None
        start = stream.tell()
        is_gzip = stream.read(len(GZIP)) == GZIP
        stream.seek(start)
    except (OSError, ValueError, AttributeError, EOFError, zlib.error):
        return None
    if not is_gzip:
        return None
    try:
        for _ in gunzip(chunks_of(stream)):
            pass
    except _CutShort:
        pass
    except InputError as error:
        return str(error)
    stream.seek(start)
    return None
