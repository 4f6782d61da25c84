"""Text as people save it, and text that is safe to show."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Sequence

from cip83.errors import InputError, UsageError

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Controls, direction marks and overrides, line separators and surrogates.
_UNSAFE = "\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff"
_HEX_PREFIX = r"(?:0[xX]|\\{1,2}[xX])"


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    return next((name for mark, name in _BOMS if data.startswith(mark)), None)


def unmarked_utf16(data: bytes) -> str | None:
    """UTF-16 without a mark, where most high bytes are zero as they are in Latin script."""
    sample = data[: min(len(data), 256) // 2 * 2]
    for name, low, high in (
        ("utf-16-le", sample[::2], sample[1::2]),
        ("utf-16-be", sample[1::2], sample[::2]),
    ):
        if 2 * high.count(0) > len(high) and 8 * low.count(0) < len(low):
            return name
    return None


def check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise UsageError(f"{name!r} is not a text encoding; try utf-8, utf-16 or cp1252") from None


def decode(
    data: bytes,
    name: str,
    *,
    encoding: str | None = None,
    fix: str = "save it as UTF-8",
    on_guess: Callable[[str], None] | None = None,
) -> str:
    """Decode a text file. A legacy code page is refused, since nothing says which one it is."""
    chosen = marked_encoding(data) or encoding
    if chosen is None and (chosen := unmarked_utf16(data)) and on_guess:
        on_guess(f"{name} has no byte-order mark; it was read as {chosen.upper()}")
    chosen = chosen or "utf-8"
    check_encoding(chosen)
    try:
        return data.decode(chosen).lstrip("\ufeff")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        expected = chosen.upper().removesuffix("-SIG")
        raise InputError(
            f"line {line} of {name} is not {expected}, and the file does not say what it is; {fix}"
        ) from None


def split_lines(text: str) -> list[str]:
    """Split at LF, CRLF or CR. A final line end closes the last line and opens no new one."""
    lines = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).split("\n")
    return lines[:-1] if lines[-1] == "" else lines


def hex_digits(text: str) -> str | None:
    """The digits of hex in any case, spaced or wrapped, with or without a 0x or \\x prefix."""
    digits = "".join(re.sub(rf"(?<!\S){_HEX_PREFIX}", "", text).split())
    return digits if re.fullmatch(r"[0-9a-fA-F]+", digits) else None


def from_hex(text: str) -> bytes | None:
    try:
        return bytes.fromhex(text.removeprefix("\\x")) or None
    except ValueError:
        digits = hex_digits(text)
        return bytes.fromhex(digits) if digits and len(digits) % 2 == 0 else None


def scrub(text: str) -> str:
    """Replace what UTF-8 cannot hold with U+FFFD."""
    return text if text.isascii() else re.sub("[\ud800-\udfff]", "\ufffd", text)


def _spelled_out(text: str, characters: str, spelling: Callable[[str], str]) -> str:
    """One pass for each kind of character, since a stranger can repeat one thousands of times."""
    for character in set(re.findall(f"[{characters}]", text)):
        text = text.replace(character, spelling(character))
    return text


def _as_in_python(character: str) -> str:
    return ascii(character)[1:-1]


def escape(text: str) -> str:
    """Spell out each character that could move a terminal's cursor or reorder what it shows."""
    if text.isprintable():
        return text
    return _spelled_out(text, f"\x00-\x1f{_UNSAFE}", _as_in_python)


def escape_lines(lines: Sequence[str]) -> list[str]:
    """`escape` for each line. They are done together where they can be, since a memo may have thousands."""
    text = "\n".join(lines)
    if len(lines) < 3 or text.count("\n") >= len(lines):
        return [escape(line) for line in lines]
    return _spelled_out(text, f"\x00-\x09\x0b-\x1f{_UNSAFE}", _as_in_python).split("\n")


def escape_json(document: str) -> str:
    """The same for a JSON document, which keeps its meaning."""
    return _spelled_out(document, _UNSAFE, lambda character: f"\\u{ord(character):04x}")


def ascii_json(document: bytes) -> bytes:
    """The same JSON, with every character beyond ASCII as an escape."""
    import json

    return re.sub(r"[^\0-\x7f]+", lambda run: json.dumps(run[0])[1:-1], document.decode()).encode()


def quote(text: str, width: int = 40) -> str:
    """A stranger's text, made short and harmless, for a message."""
    return '"' + escape(text[:width]) + ('..."' if len(text) > width else '"')
