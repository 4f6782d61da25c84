"""JSON that keeps duplicate keys, bounds its numbers, and nests deeper than Python's stack."""

from __future__ import annotations

import json
import re
from typing import Any

from cip83 import limits
from cip83.formats.cbor import Pairs

WHITESPACE = re.compile(r"[ \t\r\n\ufeff]*")
#: Text that nests deeper than the stack is parsed slowly, so it gets a tighter bound than other rows. A full
#: block of such metadata has some 2 MiB in Ogmios's detailed form.
_DEEP_CHARS = 8 * limits.MIB


class JsonError(Exception):
    """Never leaves the package: each caller words it for its own kind of file."""

    def __init__(self, reason: str, pos: int, *, cut: bool = False) -> None:
        super().__init__(reason)
        self.pos = pos
        #: More text might complete the value.
        self.cut = cut


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any] | Pairs:
    mapping = dict(pairs)
    return mapping if len(mapping) == len(pairs) else Pairs(pairs)


def _integer(digits: str) -> int:
    if len(digits) > limits.NUMBER_DIGITS:
        raise ValueError(f"a number is longer than the limit of {limits.NUMBER_DIGITS} digits")
    return int(digits)


def _constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_int=_integer, parse_constant=_constant)


def skip_space(text: str, pos: int) -> int:
    match = WHITESPACE.match(text, pos)
    return match.end() if match else pos


def _parse_deep(text: str, pos: int, most: int) -> tuple[Any, int]:
    """The same grammar with an explicit stack. The standard decoder still reads the scalars."""
    stack: list[tuple[str, list[Any]]] = []
    start = pos
    value: Any
    while True:
        pos = skip_space(text, pos)
        wants_key = bool(stack) and stack[-1][0] == "}" and len(stack[-1][1]) % 2 == 0
        opener = text[pos : pos + 1]
        if wants_key and opener != '"':
            raise json.JSONDecodeError("Expecting property name enclosed in double quotes", text, pos)
        if pos - start > most:
            raise JsonError(f"it nests too deep for its size (the limit is {most:,} characters)", pos)
        if opener in ("[", "{"):
            if len(stack) >= limits.JSON_NESTING:
                raise JsonError(f"it nests too deep (the limit is {limits.JSON_NESTING:,} levels)", pos)
            closer = "]" if opener == "[" else "}"
            pos = skip_space(text, pos + 1)
            if text[pos : pos + 1] != closer:
                stack.append((closer, []))
                continue
            value, pos = ([] if opener == "[" else {}), pos + 1
        else:
            value, pos = _DECODER.raw_decode(text, pos)
        while stack:
            closer, items = stack[-1]
            items.append(value)
            pos = skip_space(text, pos)
            separator = ":" if closer == "}" and len(items) % 2 else ","
            found = text[pos : pos + 1]
            if found != separator and (found != closer or separator == ":"):
                raise json.JSONDecodeError(f"Expecting '{separator}' delimiter", text, pos)
            pos += 1
            if found == separator:
                break
            stack.pop()
            value = items if closer == "]" else _object(list(zip(items[::2], items[1::2], strict=True)))
        else:
            return value, pos


def _what_was_pasted(error: json.JSONDecodeError) -> str | None:
    """The parser says only what it expected."""
    before, at = error.doc[max(error.pos - 200, 0) : error.pos].rstrip(), error.doc[error.pos : error.pos + 3]
    if at == "```" or "\n```" in error.doc[error.pos : error.pos + 200]:
        return "it is in a Markdown fence, whose lines of ``` must go"
    if at.startswith(("//", "/*", "#")):
        return "it has a comment, which JSON does not allow"
    if (before.endswith(",") and at.startswith(("]", "}"))) or "trailing comma" in error.msg:
        return "it has a trailing comma, which JSON does not allow"
    return None


def parse_at(text: str, pos: int, deep_chars: int = _DEEP_CHARS) -> tuple[Any, int]:
    """The value that starts at `pos`, and the offset after it."""
    try:
        try:
            return _DECODER.raw_decode(text, pos)
        except RecursionError:
            return _parse_deep(text, pos, deep_chars)
    except json.JSONDecodeError as error:
        # A cut literal or escape is reported at its start, a few characters before the end.
        rest = text[error.pos : error.pos + 13]
        near_end = len(rest) <= 12 and "\n" not in rest and not rest.startswith(("}", "]", ","))
        if pasted := _what_was_pasted(error):
            raise JsonError(pasted, error.pos) from None
        reason = error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")
        raise JsonError(reason, error.pos, cut=near_end or reason.startswith("unterminated")) from None
    except ValueError as error:
        raise JsonError(str(error), pos) from None


def parse(text: str, deep_chars: int = _DEEP_CHARS) -> Any:
    value, end = parse_at(text, skip_space(text, 0), deep_chars)
    if (end := skip_space(text, end)) != len(text):
        raise JsonError("more text follows the value", end)
    return value


def parse_lines(text: str) -> list[Any] | None:
    """The values that follow each other in `text`, several times as fast as `parse` reads them.

    None where `parse` might see anything else. msgspec keeps the last of two equal keys without a word.
    Writing the values back shows that: a lost key takes its quotes with it, and only the escape \\u0022
    could make up for them.
    """
    import msgspec

    try:
        data = text.encode()
        values = msgspec.json.Decoder().decode_lines(data)
        may_be_disguised = b"\\" in data and b"\\u0022" in data
        if msgspec.json.encode(values).count(b'"') == data.count(b'"') and not may_be_disguised:
            return values
    except (msgspec.MsgspecError, ValueError, RecursionError):
        pass
    return None
