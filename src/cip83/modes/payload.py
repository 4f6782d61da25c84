"""What the encrypted modes share: lines as TEXT, and a payload as chunks of base64."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

from cip83 import limits
from cip83.errors import MalformedError
from cip83.formats import json_text
from cip83.formats.text import scrub, split_lines
from cip83.modes.protocol import Mode, Opened, Secrets
from cip83.problems import Problem, warning

# Controls other than tab and line ends, and what no text holds.
_UNCLEAN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")
_SPACES = re.compile(r"[ \t\n\v\f\r]+")


def chunked(text: str) -> list[str]:
    return [text[at : at + limits.STRING_BYTES] for at in range(0, len(text), limits.STRING_BYTES)]


def to_msg(payload: bytes) -> list[str]:
    return chunked(base64.b64encode(payload).decode())


def without_spaces(text: str) -> str:
    """Tools that wrap base64 leave their line ends in. Languages disagree on any space beyond these."""
    return _SPACES.sub("", text)


def from_msg(msg: Sequence[str]) -> bytes:
    text = "".join(msg)
    if len(text) > limits.METADATA_BYTES:
        raise MalformedError(f"the payload is larger than the limit of {limits.METADATA_BYTES:,} bytes")
    text = without_spaces(text)
    if stray := re.search(r"[^A-Za-z0-9+/=]|=[^=]", text):
        raise MalformedError(
            f"character {stray.start() + 1} is not standard base64; if the memo is not encrypted, remove enc",
            "bad-base64",
        )
    try:
        payload = base64.b64decode(text)
    except ValueError:
        payload = b""
    # Comparing also refuses spare bits in the last character, where a change would go unnoticed.
    if not payload or base64.b64encode(payload).decode() != text:
        raise MalformedError("the base64 is empty, cut or wrongly padded; copy all of it", "bad-base64")
    return payload


def to_text(lines: Sequence[str]) -> bytes:
    return json.dumps(list(lines), ensure_ascii=False, separators=(",", ":")).encode()


def _not_an_array(form: str) -> Problem:
    return warning(
        "plaintext-not-array",
        "674.msg",
        f"the plaintext is {form}, and some wallets read only a JSON array of lines; encrypt the array",
    )


def is_clean(text: str) -> bool:
    return not _UNCLEAN.search(text)


def from_text(plaintext: bytes, secret: object) -> Opened | None:
    """The lines in any of the forms in circulation, or None if this is no clean text."""
    try:
        text = plaintext.decode("utf-8-sig")
    except UnicodeDecodeError:
        return None
    try:
        value = json_text.parse(text, deep_chars=0)  # What nests deeply is no array of lines.
    except json_text.JsonError:
        value = None
    if isinstance(value, list) and all(isinstance(line, str) for line in value):
        return Opened([scrub(line) for line in value], secret=secret)
    if isinstance(value, str):
        return Opened([scrub(value)], (_not_an_array("a JSON string"),), secret=secret)
    if not is_clean(text):
        return None
    return Opened(split_lines(text) or [""], (_not_an_array("bare text"),), secret=secret)


def from_authentic_text(plaintext: bytes, secret: object) -> Opened:
    """For modes in which the secret is known to be right."""
    opened = from_text(plaintext, secret)
    if opened is None:
        raise MalformedError("the secret is right, but what was encrypted is not text", "plaintext-not-text")
    return opened


class PayloadMode(Mode):
    """A mode whose `msg` is the base64 of one payload."""

    def parse(self, payload: bytes) -> object:
        """Raise MalformedError for a payload that no secret could open."""
        raise NotImplementedError

    def seal(self, lines: Sequence[str], secrets: Secrets) -> bytes:
        raise NotImplementedError

    def encrypt(self, lines: Sequence[str], secrets: Secrets) -> list[str]:
        return to_msg(self.seal(lines, secrets))

    def remarks(self, parsed: Any) -> Sequence[Problem]:
        """Warnings about what `parse` returned."""
        return ()

    def check(self, msg: Sequence[str]) -> Iterable[Problem]:
        try:
            return self.remarks(self.parse(from_msg(msg)))
        except MalformedError as error:
            return error.problems
