"""CSV whose cells a spreadsheet cannot run."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import BinaryIO

import msgspec

from cip83.cardano.payments import assets_in
from cip83.errors import UsageError
from cip83.formats.text import escape, escape_json, escape_lines
from cip83.pipeline.results import Result
from cip83.sinks import amounts
from cip83.sinks.reports import Format, Layout, wrong_kind

_COLUMNS = (
    *("tx_hash", "status", "mode", "lines", "problems", "source"),
    *("slot", "block", "block_hash", "time", "scripts_failed", "rolled_back"),
    *("paid", "own", "confirmations", "opened_with", "ada", "date"),
    *("tokens", "parent_tx_hash", "sent_ada", "sent_to"),
    *("label", "fee_ada", "net_ada", "net_tokens"),
)
#: Every kind of white space but the line feed.
_SPACES = r" \t\x0b-\r\x1c-\x1f\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000"
# A spreadsheet that splits at semicolons ignores our quotes, so a cell may also start after one of those,
# or after a line end. The last four signs are the full-width ones. No two parts match the same character,
# so its time is linear.
_FORMULA = re.compile(rf"""([;\n])(?=[{_SPACES}"']*[-=+@＝＋－＠])""")
#: How a whole row ends, in each release's columns: with a cell that shows whether it was cut.
_LAST_CELL = re.compile(r"true|false|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|[0-9a-f]{64}|")
_MAY_END_EMPTY = ("date", "parent_tx_hash")
_STARTS_FORMULA = re.compile(rf"""[{_SPACES}"']*[-=+@＝＋－＠]""").match
#: Text that needs no escaping, and in which no cell of a spreadsheet can start.
_is_harmless = re.compile(r"[ !#-:<-\[\]-~]*").fullmatch


def _label_of(result: Result) -> str | None:
    return None if result.label is None else escape_json(msgspec.json.encode(result.label).decode())


_DERIVED: dict[str, Callable[[Result], object]] = {
    "ada": lambda result: amounts.ada_in(result.paid),
    "date": amounts.date_of,
    "sent_ada": lambda result: amounts.ada_in(result.sent),
    "sent_to": lambda result: " ".join(dict.fromkeys(output["address"] for output in result.sent or ())),
    "label": _label_of,
    "fee_ada": lambda result: None if result.fee is None else amounts.in_ada(result.fee),
}


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list):
        text = "\n".join(escape_lines([*map(str, value)]))
    elif _is_harmless(text := str(value)) and not _STARTS_FORMULA(text):
        return text
    else:
        text = escape(text)
    return _FORMULA.sub(r"\1'", "\n" + text)[1:]


def _is_address(text: str) -> bool:
    from cip83.cardano import addresses

    try:
        addresses.parse(text)
    except UsageError:
        return False
    return True


def _write(rows: Iterable[Iterable[str]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    return buffer.getvalue().encode()


def _write_with_last_quoted(row: Sequence[str]) -> bytes:
    """The closing quote shows that the row is whole, which a list of tokens, or none, would not."""
    last = row[-1].replace('"', '""')
    return _write([[*row[:-1], ""]]).removesuffix(b"\r\n") + f'"{last}"\r\n'.encode()


def _last_row(old: BinaryIO) -> tuple[int, bytes]:
    """Where the text after the last line end outside quotes starts, and that text."""
    old.seek(0)
    start, quotes = 0, 0
    for line in iter(old.readline, b""):
        quotes += line.count(b'"')
        if quotes % 2 == 0 and line.endswith(b"\n"):
            start = old.tell()
    old.seek(start)
    return start, old.read()


class Csv(Format):
    def __init__(self, layout: Layout) -> None:
        self._tokens, self._bom = layout.tokens, layout.bom
        self._columns: Sequence[str] = _COLUMNS

    def begin(self) -> bytes:
        return codecs.BOM_UTF8 * self._bom + _write([_COLUMNS])

    def _column(self, name: str, results: Sequence[Result]) -> list[str]:
        if name == "net_ada":  # Only our own digits follow its minus, so it stays a number.
            return ["" if one.net is None else amounts.in_ada(one.net["lovelace"]) for one in results]
        if name == "paid":
            values: list[object] = [
                None if one.paid is None else msgspec.json.encode(one.paid).decode() for one in results
            ]
        elif name == "tokens":
            values = [self._tokens.describe(assets_in(one.paid)) if one.paid else None for one in results]
        elif name == "net_tokens":
            values = [self._tokens.describe(one.net["assets"]) if one.net else None for one in results]
        else:
            values = [*map(_DERIVED.get(name) or attrgetter(name), results)]
        return ["" if value is None else _cell(value) for value in values]

    def rows(self, results: Sequence[Result]) -> bytes:
        rows = zip(*(self._column(name, results) for name in self._columns), strict=True)
        if self._columns[-1] != "net_tokens" or not any(result.net for result in results):
            return _write(rows)
        return b"".join(
            _write_with_last_quoted(row) if result.net else _write([row])
            for result, row in zip(results, rows, strict=True)
        )

    def _is_whole(self, row: bytes) -> bool:
        if row.count(b'"') % 2:
            return False
        outside_quotes = b"".join(row.split(b'"')[::2]).decode(errors="replace").rstrip("\r").split(",")
        if len(outside_quotes) != len(self._columns):
            return False
        last = outside_quotes[-1]
        if self._columns[-1] == "net_tokens":
            has_net = any(outside_quotes[-2:])
            return not has_net or row.endswith((b'"', b"\r"))
        if self._columns[-1] == "sent_to":
            return _is_address(last.rpartition(" ")[2]) if last else not outside_quotes[-2].strip("0.")
        has_end = _LAST_CELL.fullmatch(last) and (last or self._columns[-1] in _MAY_END_EMPTY)
        return bool(has_end)

    def resume(self, old: BinaryIO) -> tuple[int, bytes]:
        """The file's header says which columns are written, so one from an earlier release keeps its own."""
        first = old.readline(1_000)
        beginnings = (_write([_COLUMNS]), codecs.BOM_UTF8 + _write([_COLUMNS]))
        if not first.endswith(b"\n") and any(beginning.startswith(first) for beginning in beginnings):
            return 0, self.begin()
        header = first.decode("utf-8-sig", "replace")
        self._columns = [name.strip('"') for name in header.strip().split(",")]
        if not set(self._columns) <= set(_COLUMNS):
            raise wrong_kind()
        # Our rows end in CRLF, and a CR inside a cell is escaped. So the usual file needs no reading.
        size = old.seek(0, 2)
        old.seek(size - 2)
        if old.read() == b"\r\n":
            return size, b""
        start, tail = _last_row(old)
        if b"\r\n" in tail:  # An open quote from long ago. Whole rows follow it, and they stay.
            kept = start + tail.rindex(b"\r\n") + 2
            return kept, b""
        if tail and (start == 0 or self._is_whole(tail)):
            return size, b"\n" if tail.endswith(b"\r") else b"\r\n"
        return start, b""
