"""JSON documents, JSON Lines and arrays of any length, a row at a time.

A stranger's memo can hold text that looks like a row, so after damage there is one way back in: a line
end, in a file that has shown itself to be JSON Lines. In any other file, reading stops.
"""

from __future__ import annotations

import re
from collections.abc import Generator
from itertools import accumulate, pairwise
from typing import Any, TypeVar

from cip83 import limits
from cip83.formats import json_text
from cip83.formats.json_text import JsonError
from cip83.formats.text import scrub, split_lines
from cip83.parsing.framing import lines, log_lines
from cip83.parsing.framing.window import STOPPED, STRIDE, Found, Frame, Frames, Window
from cip83.parsing.records import Notice

T = TypeVar("T")
Step = Generator[Found, None, T]

#: Between documents: also commas, and what concatenated files and JSON text sequences leave there.
_GAP_CHARS = " \t\r\n,\ufeff\x1e\x1a"
_GAP = re.compile(f"[{_GAP_CHARS}]*")
_SPACE = re.compile(r"[ \t\r\n]*")
#: What may follow a document, or an element. Anything else means that damage closed it early.
_AFTER_DOCUMENT = re.compile(rf"[ \t,]*(?:[\r\n{{\[\ufeff\x1e\x1a]|\Z|{log_lines.START})")
_AFTER_ELEMENT = re.compile(r"[ \t\r\n]*(?:,[ \t\r\n]*(?!\"[^\"]*\"[ \t]*:|[ \t\r\n])|\]|\Z)")
#: How an element opens, up to its first key.
_OPENING = re.compile(r'[{\[]\s*(?:"\w{0,40}")?')
#: An array that starts with text other than hex is one value, the strings of a `msg`, and not rows.
_STRINGS = re.compile(r'\[\s*"(?!(?:0x|\\\\x)?[0-9a-fA-F\s]*(?:"|\Z))')
#: Lines after damage in which the evidence for JSON Lines is looked for.
_EVIDENCE_LINES = 50
_LOGGED_ERROR = "the program that wrote this logged an error here; check that it missed nothing"


class _Damage(Exception):
    """The value at the window's position cannot be read."""


class _CutShort(_Damage):
    """The stream ends inside the value, so nothing after it is lost."""


def _reason(error: JsonError, text: str, start: int, line: int) -> str:
    """`line` is the number of the line at `start`."""
    if scrub(row := text[start : error.pos + 1]) != row:
        return "this is not UTF-8, which JSON must be; save it as UTF-8"
    later = text.count("\n", start, error.pos)
    where = f", on line {line + later}" if later else ""
    return f"this is not valid JSON ({error}{where}); mend it, or get a complete copy"


def _is_whole_row(line: str) -> bool:
    try:
        return line.lstrip().startswith(("{", "[")) and json_text.parse(line) is not None
    except JsonError:
        return False


def _row_before_log(line: str) -> Any:
    """The one value on a line, which a log line may follow."""
    value, end = json_text.parse_at(line, 0)
    if end < len(line) and not log_lines.LINE.match(line, end):
        raise JsonError("more text follows the value", end)
    return value


class _Reader:
    def __init__(self, window: Window[str], name: str) -> None:
        self._window, self._name = window, name
        self._line = 1
        #: The number of the next element, inside a top-level array.
        self._item: int | None = None
        self._frame = Frame()
        self._frame_start = 0
        #: Up to this offset of the stream, values are parsed one by one.
        self._singly_until = 0
        #: The line on which the last document began and ended, if it took only one.
        self._line_of_last: int | None = None

    def _place(self) -> str:
        return f"{self._name}, line {self._line}" + (f", item {self._item}" if self._item else "")

    def _flush(self) -> Frames:
        if self._frame.values:
            yield self._frame
        self._frame, self._frame_start = Frame(), self._window.offset + self._window.pos

    def _grow(self, wait: bool = True) -> Frames:
        yield from self._flush()
        yield from self._window.grow(wait)

    def _advance(self, pos: int) -> None:
        self._line += self._window.data.count("\n", self._window.pos, pos)
        self._window.pos = pos

    def _take(self, values: list[Any], places: list[str], end: int) -> Frames:
        self._frame.values += values
        self._frame.places += places
        self._advance(end)
        if self._window.offset + end - self._frame_start >= STRIDE // 2:
            yield from self._flush()

    def _next_char(self, gap: re.Pattern[str]) -> Step[str]:
        """Pass over a gap, and return the character after it, or "" at the end."""
        window = self._window
        while True:
            if passed := gap.match(window.data, window.pos):
                self._advance(passed.end())
            if window.held or window.ended:
                return window.data[window.pos : window.pos + 1]
            yield from self._grow()

    def _more_may_mend(self, error: JsonError) -> bool:
        """Whether the value only lacks text that has yet to come.

        Raises if it is damaged, or cut for good.
        """
        window = self._window
        only_space_follows = not window.data[error.pos :].strip()
        if not error.cut and not only_space_follows:
            return False
        if window.held > limits.ROW_CHARS:
            raise _Damage(f"the row is longer than the limit of {limits.ROW_CHARS:,} characters")
        if window.ended:
            raise _CutShort("the JSON is cut short; get a complete copy")
        return error.cut or error.pos == len(window.data)

    def _damage(self, error: JsonError) -> _Damage:
        return _Damage(_reason(error, self._window.data, self._window.pos, self._line))

    def _parse(self) -> Step[tuple[Any, int]]:
        """The value at the window's position and its end, once enough of it has come."""
        while True:
            try:
                return json_text.parse_at(self._window.data, self._window.pos)
            except JsonError as error:
                if not self._more_may_mend(error):
                    raise self._damage(error) from None
            yield from self._grow()

    def _one(self, follower: re.Pattern[str]) -> Frames:
        """Take the value at the window's position, if what comes after it may follow one."""
        window = self._window
        value, end = yield from self._parse()
        while end == len(window.data) and not window.ended:
            is_closed = isinstance(value, dict | list)  # A number may go on, so it waits for more.
            yield from self._grow(wait=not is_closed)
            value, end = yield from self._parse()
            if is_closed:
                break
        if not follower.match(window.data, end):
            raise self._damage(JsonError("stray text follows the value", end))
        yield from self._take([value], [self._place()], end)

    def _text_before(self, separator: str) -> str:
        """As much of a stride as ends at a `separator`, to be parsed at once; or ""."""
        window = self._window
        if window.offset + window.pos < self._singly_until:
            return ""
        cut = window.data.rfind(separator, window.pos, window.pos + STRIDE)
        self._singly_until = window.offset + (cut if cut >= 0 else min(window.pos + STRIDE, len(window.data)))
        return window.data[window.pos : max(cut, 0)]

    def _many_lines(self) -> Step[bool]:
        text = self._text_before("\n")
        values = json_text.parse_lines(text) if text else None
        if not values or len(values) != text.count("\n") + 1:
            return False
        prefix, first = f"{self._name}, line ", self._line
        places = [f"{prefix}{line}" for line in range(first, first + len(values))]
        yield from self._take(values, places, self._window.pos + len(text))
        return True

    def _many_elements(self, separator: str) -> Step[bool]:
        """Text from the start of one element parses as a list only if it stops at the end of another."""
        text = self._text_before(separator)
        values = json_text.parse_lines(f"[{text}]") if text else None
        if not values or len(values) > 1 or self._item is None:
            return False
        values = values[0]
        line_ends = [0] * len(values)
        if "\n" in text:
            between = separator.count("\n")
            line_ends = [piece.count("\n") + between for piece in text.split(separator)]
            if len(line_ends) != len(values):
                return False
        prefix, starts = f"{self._name}, line ", accumulate(line_ends[:-1], initial=self._line)
        places = [f"{prefix}{line}, item {item}" for item, line in enumerate(starts, self._item)]
        self._item += len(values) - 1
        yield from self._take(values, places, self._window.pos + len(text))
        return True

    def _to_next_element(self, separator: str) -> Step[tuple[str, str]]:
        """Pass over the comma after an element. Returns the next character, and the separator.

        The separator is the text from one element's end to the next one's first key, as last seen whole.
        """
        window = self._window
        offset, end = window.offset, window.pos
        char = yield from self._next_char(_SPACE)
        if char in ("]", ""):
            return char, separator
        if char != ",":
            raise _Damage("this is not valid JSON (a comma is missing); mend it, or get a complete copy")
        window.pos += 1
        char = yield from self._next_char(_SPACE)
        window_has_moved = offset != window.offset
        opening = None if window_has_moved else _OPENING.match(window.data, window.pos)
        return char, window.data[end : opening.end()] if opening else separator

    def _array(self) -> Frames:
        """Take the elements of the array at the window's position: many at once where they look alike."""
        self._window.pos += 1
        self._item = 1
        separator = ""
        char = yield from self._next_char(_SPACE)
        while char != "]":
            if not char:
                raise _CutShort("the JSON array is never closed, so it is cut short; get a complete copy")
            took_many = bool(separator) and (yield from self._many_elements(separator))
            if not took_many:
                yield from self._one(_AFTER_ELEMENT)
            self._item += 1
            char, separator = yield from self._to_next_element(separator)
        self._window.pos += 1
        self._item = None

    def _is_json_lines(self, first_line: int) -> Step[bool]:
        """After damage in a document that began on `first_line`."""
        window = self._window
        while True:
            ahead = split_lines(window.data[window.pos : window.pos + limits.ROW_CHARS])
            own, *others = ahead[:_EVIDENCE_LINES] or [""]
            spreads = self._line > first_line or own.strip() in ("{", "[")
            if self._line_of_last is not None and self._line_of_last < first_line and not spreads:
                return True
            # Inside a document, two values never follow each other without a comma.
            whole = [_is_whole_row(line) for line in others if line.strip()]
            if any(one and other for one, other in pairwise(whole)):
                return self._line == first_line
            if window.ended or len(ahead) > _EVIDENCE_LINES or window.held > limits.ROW_CHARS:
                return False
            yield from window.grow()

    def _line_by_line(self) -> Frames:
        """From the line after the damage, each line must be one whole row."""
        for found in lines.read(self._window, self._name, self._line):
            if not isinstance(found, lines.Lines):
                yield found
                continue
            for number, line in enumerate(found.texts, found.first):
                place, row = f"{self._name}, line {number}", line.strip(_GAP_CHARS.replace(",", ""))
                if number == self._line or not row or log_lines.LINE.match(row):
                    continue
                try:
                    value = _row_before_log(row)
                except JsonError as error:
                    yield from self._flush()
                    yield Notice(place, _reason(error, row, 0, number))
                else:
                    self._frame.values.append(value)
                    self._frame.places.append(place)
            yield from self._flush()

    def _skip_log_line(self) -> Step[bool]:
        """Pass over a log line at the window's position, if there is one."""
        window = self._window
        while window.data.find("\n", window.pos) < 0 and not window.ended and window.held < STRIDE:
            yield from self._grow()
        logged = log_lines.LINE.match(window.data, window.pos)
        if logged is None:
            return False
        if logged["level"] == "ERROR":
            yield from self._flush()
            yield Notice(self._place(), _LOGGED_ERROR, failed=False)
        self._advance(logged.end())
        return True

    def frames(self) -> Frames:
        while char := (yield from self._next_char(_GAP)):
            if char not in "{[" and (yield from self._skip_log_line()):
                continue
            first_line = self._line
            try:
                if char == "[" and not _STRINGS.match(self._window.data, self._window.pos):
                    yield from self._array()
                elif (yield from self._many_lines()):
                    first_line = self._line
                else:
                    yield from self._one(_AFTER_DOCUMENT)
            except _Damage as damage:
                yield from self._flush()
                place, message = self._place(), str(damage)
                if (yield from self._is_json_lines(first_line)):
                    yield Notice(place, message)
                    yield from self._line_by_line()
                else:
                    yield Notice(
                        place, message if isinstance(damage, _CutShort) else f"{message} ({STOPPED})"
                    )
                return
            self._line_of_last = first_line if self._line == first_line else None
        yield from self._flush()


def read(window: Window[str], name: str) -> Frames:
    return _Reader(window, name).frames()
