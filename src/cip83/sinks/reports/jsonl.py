"""One JSON object a line."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import BinaryIO

import msgspec

from cip83.formats.text import ascii_json, escape_json
from cip83.pipeline.results import Result
from cip83.sinks.reports import Format, last_line, wrong_kind

#: The UTF-8 of what `escape_json` changes, by its first byte, which is far quicker to look for.
_UNSAFE = {
    pattern[0]: re.compile(pattern).search
    for pattern in (b"\xc2[\x80-\x9f]", b"\xd8\x9c", b"\xe2(?:\x80[\x8e\x8f\xa8-\xae]|\x81[\xa6-\xa9])")
}
_encode_lines = msgspec.json.Encoder().encode_lines


class JsonLines(Format):
    def __init__(self, only_ascii: bool = False) -> None:
        self._only_ascii = only_ascii

    def rows(self, results: Sequence[Result]) -> bytes:
        data = _encode_lines(results)
        if self._only_ascii:
            data = ascii_json(data)
        unsafe = b"\x7f" in data or any(first in data and found(data) for first, found in _UNSAFE.items())
        return escape_json(data.decode()).encode() if unsafe else data

    def resume(self, old: BinaryIO) -> tuple[int, bytes]:
        if not old.read(1_000).lstrip(b"\xef\xbb\xbf \r\n").startswith(b"{"):
            raise wrong_kind()
        start, tail = last_line(old)
        try:
            msgspec.json.decode(tail)
        except (msgspec.DecodeError, ValueError):
            # A power cut can leave zeros in place of the last bytes.
            is_ours = b'{"tx_hash":'.startswith(tail.rstrip(b"\0")[:11])
            if is_ours:
                return start, b""
        return start + len(tail), b"\n"
