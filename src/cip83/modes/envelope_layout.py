"""How a memo's lines lie in a Gordian Envelope, so that each can be shown or hidden on its own.

    "memo" [ 1: "first line" [salt], 2: "second line" [salt], salt ]

Hiding a line elides its object and leaves its number. So an auditor sees every position exactly once,
and an author cannot keep two lines 2 and show a different one to each auditor.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from cip83.formats.envelope import Envelope, elements
from cip83.formats.text import split_lines
from cip83.modes.protocol import Opened
from cip83.problems import warning

_SUBJECT = "memo"
_PLUMBING = (elements.SIGNED, elements.HAS_RECIPIENT, elements.HAS_SECRET, *elements.SALT.values())


def _leaf(line: str) -> Envelope:
    """A text leaf is put in NFC. A line that this might change, even in a later Unicode, goes as bytes."""
    stable = unicodedata.is_normalized("NFC", line) and "Cn" not in map(unicodedata.category, line)
    return Envelope.leaf(line if stable else line.encode())


def build(lines: Sequence[str]) -> Envelope:
    numbered = (Envelope.assertion(number, _leaf(line).add_salt()) for number, line in enumerate(lines, 1))
    return Envelope.leaf(_SUBJECT).add(*numbered).add_salt()


def layers(envelope: Envelope) -> list[Envelope]:
    """The envelope and all that it wraps, outermost first."""
    found = [envelope]
    while found[-1].subject.kind == "wrapped":
        found.append(found[-1].unwrap())
    return found


def _statements(envelope: Envelope) -> list[Envelope]:
    """Its assertions, less salts, signatures and locks."""
    return [
        slot
        for slot in envelope.assertions
        if not (slot.kind == "assertion" and slot.predicate.kind == "known-value")
        or slot.predicate.value not in _PLUMBING
    ]


def text_of(envelope: Envelope) -> str | None:
    """The text of a leaf about which nothing more is said."""
    if envelope.subject.kind != "leaf" or _statements(envelope):
        return None
    value = envelope.value
    try:
        return value.decode() if isinstance(value, bytes) else value if isinstance(value, str) else None
    except UnicodeDecodeError:
        return None


def slots(content: Envelope) -> list[Envelope] | None:
    """Each line's envelope in order, shown or elided; or None if this is not our layout."""
    if content.subject.kind != "leaf" or content.value != _SUBJECT:
        return None
    statements = _statements(content)
    numbered = {
        slot.predicate.value: slot.object
        for slot in statements
        if slot.kind == "assertion" and slot.predicate.kind == "leaf" and type(slot.predicate.value) is int
    }
    if not statements or sorted(numbered) != list(range(1, len(statements) + 1)):
        return None
    found = [numbered[number] for number in sorted(numbered)]
    return found if all(slot.kind == "elided" or text_of(slot) is not None for slot in found) else None


def read(opened_layers: list[Envelope]) -> Opened:
    """The lines of our layout, the text of another tool's envelope, or failing both its tree."""
    content, signed = opened_layers[-1], any(layer.is_signed for layer in opened_layers)
    lines = [text_of(slot) for slot in slots(content) or ()]
    if lines and None not in lines:
        return Opened([line or "" for line in lines], signed=signed)
    if (text := text_of(content)) is not None:
        return Opened(split_lines(text) or [""], signed=signed)
    note = warning("plaintext-not-array", "674.msg", "the envelope holds more than text; this is its tree")
    return Opened(content.tree().split("\n"), (note,), signed)
