"""Bytes to values. A stream is told by its first bytes, and handed to the framing for that.

Nothing here knows a provider.
"""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator
from typing import Any, AnyStr

from cip83 import limits
from cip83.cardano.wanted import Wanted
from cip83.errors import Cip83Error, InputError
from cip83.formats.text import hex_digits, split_lines
from cip83.modes import bare
from cip83.modes.payload import to_msg
from cip83.parsing.events import Flush
from cip83.parsing.framing import (
    cbor_items,
    containers,
    hex_lines,
    json_values,
    log_lines,
    pasted,
    streams,
    tables,
)
from cip83.parsing.framing.window import Frame, Frames, Window
from cip83.parsing.records import Notice

_JSON = re.compile(r'\s*(?:[\[{]\s*["\[\]{}]|\[\s*[-0-9])')
#: Lines in which a header, or the first good row, is looked for.
_HEAD_LINES = 50


def _whole(window: Window[AnyStr]) -> AnyStr:
    """All of a stream that can only be one payload."""
    while not window.ended and window.held <= limits.SMALL_FILE_BYTES:
        list(window.grow())
    if window.failure or window.held > limits.SMALL_FILE_BYTES:
        raise window.failure or InputError(pasted.UNKNOWN)
    return window.data


def _kind_of(head: str, whole: bool, columns: tables.Columns) -> str | None:
    """None while the text so far does not tell."""
    if _JSON.match(head) or log_lines.LINE.match(head):
        return "json"
    lines = split_lines(head.lstrip())[:_HEAD_LINES]
    complete = lines if whole or head.endswith(("\n", "\r")) else lines[:-1]
    if whole or len(complete) > 1:
        pasted.refuse_known(head[: 4 * limits.KIB] if whole else f"{head[: 4 * limits.KIB]}...")
    if tables.has_header(complete, columns):
        return "table"
    for number, line in enumerate(complete):
        if number and line.lstrip().startswith(("{", "[{")):
            return "json"
        digits = hex_digits(line.strip().strip('"'))
        if digits and hex_lines.START.match(digits):
            return "hex"
    if whole or len(lines) == _HEAD_LINES:
        if head.lstrip().startswith(("{", "[")):
            return "json"
        first = hex_digits(lines[0].strip().strip('"')) if lines else None
        return "hex" if hex_digits(head) or (first and first[0] in "89abdABD") else "pasted"
    return None


def _text_kind(window: Window[str], columns: tables.Columns) -> Generator[Flush, None, str]:
    while True:
        yield from window.grow()
        window.data = window.data.lstrip("\ufeff")
        if window.ended and not window.data.strip():
            return "empty"
        if kind := _kind_of(window.data, window.ended or window.held > limits.ROW_CHARS, columns):
            return kind


def _from_text(window: Window[str], name: str, columns: tables.Columns, wanted: Wanted | None) -> Frames:
    kind = yield from _text_kind(window, columns)
    if kind == "json":
        yield from json_values.read(window, name)
    elif kind == "table":
        yield from tables.read(window, name, columns)
    elif kind == "hex":
        yield from hex_lines.read(window, name, wanted)
    elif kind == "pasted":
        yield Frame([pasted.read(_whole(window))], [name])
    elif not window.failure:
        yield Notice(name, "it is empty", failed=False)


def frames(chunks: Iterator[bytes], name: str, columns: tables.Columns, wanted: Wanted | None) -> Frames:
    """Never raises for what the stream holds: that becomes a notice."""
    window: Window[Any]
    try:
        head, chunks = streams.peek(chunks, 8)
        if head.startswith(streams.GZIP):
            head, chunks = streams.peek(streams.gunzip(chunks), 8)
        if bare.mode_of(head) == "basic":
            window = Window(chunks, b"")
            yield Frame([pasted.Payload("basic", to_msg(_whole(window)))], [name])
        elif cbor_items.START.match(head):
            window = Window(chunks, b"")
            yield from cbor_items.read(window, name, wanted)
        else:
            containers.refuse(head)
            window = Window(streams.decode(chunks, head), "")
            yield from _from_text(window, name, columns, wanted)
        if window.failure:
            raise window.failure
    except Cip83Error as error:
        yield Notice(name, str(error))
