"""One JSON object a line."""

from __future__ import annotations

from collections.abc import Sequence

import msgspec

from cip83.formats.text import escape_json
from cip83.scanning.reports import Report
from cip83.scanning.results import Result

#: Each character that `escape_json` changes starts with one of these in UTF-8.
_SUSPECT = (b"\x7f", b"\xc2", b"\xd8\x9c", b"\xe2\x80", b"\xe2\x81")
_encode_lines = msgspec.json.Encoder().encode_lines


class JsonLines(Report):
    def rows(self, results: Sequence[Result]) -> bytes:
        data = _encode_lines(results)
        return escape_json(data.decode()).encode() if any(start in data for start in _SUSPECT) else data
