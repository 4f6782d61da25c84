"""Tables, from psql or by way of a spreadsheet. Each row becomes a dict of text by column name.

JSON holds no raw line end, so in a table of JSON, hex and numbers a line end is a boundary that no memo
can fake. Where a row may span lines, reading stops at damage.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from itertools import repeat

import msgspec

from cip83 import limits
from cip83.parsing.framing import cells, lines
from cip83.parsing.framing.window import STOPPED, Frame, Frames, Window
from cip83.parsing.records import Notice

#: psql's rule under a header, and its count of rows.
_DECORATION = re.compile(r"[-+ ]+|\(\d+ rows?\)")
#: No title looks like this, and a row or a piece of JSON does.
_LIKE_DATA = re.compile(r'\\x[0-9a-f]|"\s*:|[0-9a-f]{64}')
_NULLS = ("", "NULL", "\\N")
_LINES_IN_A_ROW = 2_000
_HEADER_CHARS = 2_000


class Columns(msgspec.Struct, frozen=True):
    """What the caller knows of the tables that it reads."""

    #: Columns that may hold metadata.
    content: Collection[str]
    #: A header is a line that names all of one of these sets, or `metadata` beside another column.
    telling: Collection[set[str]]
    json: Collection[str]
    #: Columns whose value is used, other than the content. A last line may be cut in one of them.
    facts: Collection[str]
    #: Columns that are not used and never hold free text.
    unused: Collection[str]
    #: The first row of a table without a header, with the delimiter as its group; and that table's columns.
    headless_row: re.Pattern[str]
    headless: tuple[str, ...]


class Header(msgspec.Struct, frozen=True):
    delimiter: str
    names: tuple[str, ...]
    #: The line was a row already.
    implied: bool = False


def column_name(title: str) -> str:
    return re.sub(r"[\s-]+", "_", title.lstrip("\ufeff").strip().lower()).rpartition(".")[2]


def row_of(names: Iterable[str], texts: Iterable[str]) -> dict[str, str | None]:
    return {name: None if text in _NULLS else text for name, text in zip(names, texts, strict=False)}


def header_of(line: str, columns: Columns) -> Header | None:
    if headless := columns.headless_row.fullmatch(line.strip()):
        return Header(headless[1], columns.headless, implied=True)
    for delimiter in ",;\t|" if len(line) < _HEADER_CHARS else "":
        found = cells.quoted(line, delimiter) or cells.quoted(line.replace('"', ""), delimiter) or []
        names = tuple(map(column_name, found))
        named = set(names) - {""}
        if any(telling <= named for telling in columns.telling) or {"metadata"} < named:
            return Header(delimiter, names)
    return None


def has_header(head: list[str], columns: Columns) -> bool:
    """Whether these first lines hold a header under nothing but a title, or the first row of a bare table."""
    after_data = False
    for line in head:
        if (header := header_of(line, columns)) and (header.implied or not after_data):
            return True
        after_data = after_data or _LIKE_DATA.search(line) is not None
    return False


class _Stop(Exception):
    """A row is damaged, and the next line may be part of it."""


class _BadRow(Exception):
    """A row is damaged, and the next line begins another."""


class _Table:
    def __init__(self, header: Header, line: str, columns: Columns) -> None:
        self._delimiter, self._names, self._columns = header.delimiter, header.names, columns
        self._header_line = None if header.implied else line.strip()
        self._json = [index for index, name in enumerate(header.names) if name in columns.json]
        known = {"", *columns.content, *columns.facts, *columns.unused}
        self._has_free_text = not known.issuperset(header.names)
        #: The lines of a row whose quotes are still open.
        self._open: list[str] = []
        self._last_cell = ""
        self.guessed_copy_text = False

    def _split_at_tabs(self, text: str) -> list[str]:
        """COPY doubles every backslash, and psql's own output does not. A bytea cell shows which this is."""
        found = text.split("\t")
        others = [cell for index, cell in enumerate(found) if index not in self._json]
        if "\\" not in text or any(cell.startswith("\\x") for cell in others):
            return found
        if not any(cell.startswith(("\\\\x", "\\N")) for cell in others) and "\\N" not in found:
            if "\\" in text.replace("\\\\", ""):
                return found
            self.guessed_copy_text = True
        return [cells.from_copy_text(cell) for cell in found]

    def _split(self, text: str) -> list[str] | None:
        """None while a quote is open."""
        if self._delimiter in "|\t" and not self._open:
            found = (
                self._split_at_tabs(text) if self._delimiter == "\t" else cells.between_bars(text, self._json)
            )
            if not cells.is_quoted(found, self._json):
                return found
        return cells.quoted(text, self._delimiter)

    def _looks_cut(self, last: str) -> bool:
        """Of the last cell of a file with no final line end. JSON and CBOR show a cut by themselves."""
        name = self._names[-1]
        if name in self._columns.content:
            return not last
        whole = last.lower() in ("true", "false", "674") or len(last) >= max(len(self._last_cell), 1)
        return name in self._columns.facts and (not whole or last in ("6", "67"))

    def _is_too_wide(self, text: str) -> bool:
        """Each cell takes far more memory than its text."""
        return len(text) > limits.ROW_DELIMITERS and text.count(self._delimiter) > limits.ROW_DELIMITERS

    def _is_no_row(self, line: str) -> bool:
        bare = line.strip()
        return bare in ("", self._header_line) or _DECORATION.fullmatch(bare) is not None

    def _cells_of_first_line(self, line: str) -> list[str] | None:
        """None if the row goes on in the next line, or if this is no row."""
        if self._is_no_row(line):
            return None
        if self._is_too_wide(line):
            raise _BadRow(
                f"the row has more than the limit of {limits.ROW_DELIMITERS:,} delimiters; export it again"
            )
        found = self._split(line)
        if found is None and (self._has_free_text or line.rstrip().endswith(("{", "["))):
            self._open = [line]
            return None
        if found is None or not self._fits(found):
            raise _BadRow(f"the row is not CSV with the header's {len(self._names)} columns; export it again")
        return found

    def _cells_of_later_line(self, line: str) -> list[str] | None:
        """None while the row's quote stays open."""
        self._open.append(line)
        if len(self._open) > _LINES_IN_A_ROW or sum(map(len, self._open)) > limits.ROW_CHARS:
            raise _Stop
        if line.count('"') % 2 == 0:
            return None
        text = "\n".join(self._open)
        found = None if self._is_too_wide(text) else self._split(text)
        self._open = []
        if found is None or not self._fits(found):
            raise _Stop
        return found

    def _fits(self, found: list[str]) -> bool:
        """Whether there is a cell for each column. Spreadsheets add empty cells, and empty rows."""
        size = len(self._names)
        beyond = found[size:] if len(found) >= size else found
        return not "".join(beyond).strip()

    def row(self, line: str, closed: bool) -> dict[str, str | None] | None:
        """The row that this line ends, if it ends one. `closed` is False for a last line with no line end."""
        found = self._cells_of_later_line(line) if self._open else self._cells_of_first_line(line)
        found = [cell.strip() for cell in found or ()]
        if not any(found):
            return None
        last = found[len(self._names) - 1]
        if not closed and self._looks_cut(last):
            raise _BadRow("the last row looks cut short; get a complete copy, or end it with a line end")
        self._last_cell = last
        return row_of(self._names, found)

    def plain_rows(self, found: lines.Lines) -> list[dict[str, str | None]] | None:
        """What `row` gives, all at once, if each line is a whole row of CSV with nothing to remark on."""
        if self._open or not found.closed or self._delimiter not in ",;" or len(self._names) < 2:
            return None
        if self._header_line in [*map(str.strip, found.texts)] or "\ufeff" in "".join(found.texts):
            return None
        if self._is_too_wide(max(found.texts, key=len, default="")):
            return None
        rows = cells.quoted_lines(found.texts, self._delimiter)
        if not rows or {*map(len, rows)} != {len(self._names)}:
            return None
        columns = [
            [None if cell in _NULLS else cell for cell in map(str.strip, column)]
            for column in zip(*rows, strict=True)
        ]
        if None in columns[-1]:  # Such a row may be empty altogether.
            return None
        self._last_cell = columns[-1][-1] or ""
        return list(map(dict, map(zip, repeat(self._names), zip(*columns, strict=True))))

    @property
    def is_open(self) -> bool:
        return bool(self._open)


def read(window: Window[str], name: str, columns: Columns) -> Frames:
    table, place, warned = None, name, False
    broken = f"the row is not CSV: a quote is not closed where it should be; export it again ({STOPPED})"
    for found in lines.read(window, name):
        if not isinstance(found, lines.Lines):
            yield found
            continue
        if table and (rows := table.plain_rows(found)):
            places = [f"{name}, line {number}" for number in range(found.first, found.first + len(rows))]
            yield Frame(rows, places, tabular=True)
            continue
        frame = Frame(tabular=True)
        for number, line in enumerate(found.texts, found.first):
            line = line.lstrip("\ufeff")
            if table is None or not table.is_open:
                place = f"{name}, line {number}"
            if table is None:
                if (header := header_of(line, columns)) is None:
                    if _LIKE_DATA.search(line):
                        yield Notice(place, "this line is no title and no row of the table below; mend it")
                    continue
                table = _Table(header, line, columns)
            try:
                row = table.row(line, found.closed)
            except _Stop:
                yield from (frame, Notice(place, broken))
                return
            except _BadRow as fault:
                yield from (frame, Notice(place, str(fault)))
                frame = Frame(tabular=True)
                continue
            if row:
                frame.values.append(row)
                frame.places.append(place)
        yield frame
        if table and table.guessed_copy_text and not warned:
            warned = True
            message = "doubled backslashes were read as COPY writes them; if COPY did not, export it as CSV"
            yield Notice(name, message, failed=False)
    if table and table.is_open:
        yield Notice(place, broken)
