"""How a memo's lines lie in a Gordian Envelope, so that each can be shown or hidden on its own.

    "memo" [ 1: "first line" [salt], 2: "second line" [salt], salt ]

Hiding a line elides its object and leaves its number. So an auditor sees every position exactly once,
and an author cannot keep two lines 2 and show a different one to each auditor.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from cip83.formats.envelope import Envelope, elements
from cip83.formats.envelope.opening import assertions_besides, has_hidden_parts
from cip83.formats.text import split_lines
from cip83.modes.protocol import Opened
from cip83.problems import Problem, warning

_SUBJECT = "memo"
_LOCKS = (elements.HAS_RECIPIENT, elements.HAS_SECRET, elements.SSKR_SHARE)
_PLUMBING = (elements.SIGNED, *_LOCKS, *elements.SALT.values())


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


def statements(envelope: Envelope) -> list[Envelope]:
    """Its assertions, less salts, signatures and locks."""
    return assertions_besides(envelope, _PLUMBING)


def text_of(envelope: Envelope) -> str | None:
    """The text of a leaf about which nothing more is said."""
    if envelope.subject.kind != "leaf" or statements(envelope):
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
    said = statements(content)
    numbered = {
        slot.predicate.value: slot.object
        for slot in said
        if slot.kind == "assertion" and slot.predicate.kind == "leaf" and type(slot.predicate.value) is int
    }
    if not said or sorted(numbered) != list(range(1, len(said) + 1)):
        return None
    found = [numbered[number] for number in sorted(numbered)]
    return found if all(slot.kind == "elided" or text_of(slot) is not None for slot in found) else None


def _hidden(what: str) -> Problem:
    return warning(
        "hidden-lines",
        "674.msg",
        f"this is no whole memo: it hides {what}, which its author can still show to others with a proof",
    )


def read(opened_layers: list[Envelope]) -> Opened:
    """The lines of our layout, the text of another tool's envelope, or failing both its tree."""
    content, signed = opened_layers[-1], any(layer.is_signed for layer in opened_layers)
    lines = [text_of(slot) for slot in slots(content) or ()]
    if shown := [line for line in lines if line is not None]:
        missing = [str(number) for number, line in enumerate(lines, 1) if line is None]
        return Opened(shown, (_hidden(f"line {', '.join(missing)}"),) if missing else (), signed)
    if (text := text_of(content)) is not None:
        return Opened(split_lines(text) or [""], signed=signed)
    notes = [warning("plaintext-not-array", "674.msg", "the envelope holds more than text; this is its tree")]
    notes += [_hidden("some of its parts")] if has_hidden_parts(content) else []
    return Opened(content.tree().split("\n"), tuple(notes), signed)
