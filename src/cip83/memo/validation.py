"""The rules of CIP-20 and CIP-83, checked without a secret."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from cip83 import limits
from cip83.cardano import rules
from cip83.cardano.metadata import LABEL, Metadata, Misfit, values_of
from cip83.errors import Cip83Error, MalformedError
from cip83.formats.cbor import Pairs
from cip83.formats.text import scrub
from cip83.memo import wrapping
from cip83.modes import registry
from cip83.problems import Problem, error, errors_in, warning

#: "Salted" in base64.
SALTED = "U2FsdGVk"
_LINE_BYTES = limits.STRING_BYTES
NO_MEMO = error("no-memo", "", "there is no memo here: the metadata has no label 674")
_AMONG_TEXT = warning(
    "ciphertext-without-enc",
    "674.msg",
    "holds ciphertext among other text, which no wallet will decrypt; if a memo was written out as text, "
    "give the builder the object itself",
)


@dataclass(slots=True)
class Label:
    """Label 674, read as far as it can be."""

    #: What `enc` names, or None if it names nothing.
    mode: str | None = None
    #: The text that could be recovered from `msg`, or None.
    msg: list[str] | None = None
    #: The mode is installed and found nothing wrong, so a secret could open it.
    openable: bool = False
    problems: list[Problem] = field(default_factory=list)
    #: The metadatum that was read.
    value: Any = field(default=None, repr=False, compare=False)


def capped(problems: Iterable[Problem]) -> list[Problem]:
    listed = list(islice(problems, limits.PROBLEMS + 1))
    if len(listed) > limits.PROBLEMS:
        listed[-1] = error("too-many-problems", "", f"only the first {limits.PROBLEMS:,} problems are listed")
    return listed


def _wrong_type(code: str, path: str, value: Any, fix: str) -> Iterator[Problem]:
    if isinstance(value, Misfit):
        yield from rules.check_scalar(value, path)
    else:
        yield error(code, path, f"is {rules.kind_of(value)}; {fix}")


def _check_msg(msg: Any) -> Iterator[Problem]:
    if not isinstance(msg, list):
        yield from _wrong_type("msg-not-array", "674.msg", msg, 'it must be an array, as in ["text"]')
        if isinstance(msg, str):
            yield from rules.check_scalar(msg, "674.msg", "line-too-long")
        return
    if not msg:
        yield error("msg-empty", "674.msg", "has no lines; give at least one")
    for index, line in enumerate(msg):
        if type(line) is str and line.isascii() and len(line) <= limits.STRING_BYTES:
            continue
        path = f"674.msg[{index}]"
        if isinstance(line, str):
            yield from rules.check_scalar(line, path, "line-too-long")
        elif isinstance(line, bytes):
            fix = "a line must be text, and 0x... stays text only in detailed JSON or CBOR"
            yield from _wrong_type("line-not-text", path, line, fix)
        elif isinstance(line, list):
            fix = "a line must be text, so move its strings up into msg"
            yield from _wrong_type("line-not-text", path, line, fix)
        else:
            yield from _wrong_type("line-not-text", path, line, "a line must be text, so put it in quotes")


def flattened(msg: list[Any]) -> list[Any]:
    """With the items of each nested array in its place. Some builders cut a long line into such an array."""
    flat, stack = [], msg[::-1]
    while stack:
        item = stack.pop()
        if isinstance(item, list):
            stack += item[::-1]
        else:
            flat.append(item)
    return flat


def _readable(msg: Any) -> list[str] | None:
    lines = []
    for line in flattened([msg]):
        if isinstance(line, str):
            lines.append(scrub(line))
        elif isinstance(line, bytes):
            lines.append("0x" + line.hex())
        elif type(line) is int and abs(line) <= 2**64:
            lines.append(str(line))
    return lines or None


def _repeated(path: str) -> Problem:
    return error("duplicate-key", path, "appears twice, and readers disagree on which counts; keep one")


def _check_map(value: Metadata) -> Iterator[Problem]:
    for key in ("msg", "enc"):
        if len(values_of(value, key)) > 1:
            yield _repeated(f"674.{key}")
    if msgs := values_of(value, "msg"):
        yield from _check_msg(msgs[-1])
    elif LABEL in value or str(LABEL) in value:
        message = "is inside itself: the label holds a second 674; give the label only what is under 674"
        yield error("msg-missing", "674", message)
    else:
        yield error("msg-missing", "674", 'has no "msg"; add it, as in {"msg": ["text"]}')
    for enc in values_of(value, "enc")[-1:]:
        if not isinstance(enc, str):
            yield from _wrong_type("enc-not-text", "674.enc", enc, 'it must name a mode, such as "basic"')
    if extra := [pair for pair in value.items() if pair[0] not in ("msg", "enc")]:
        yield from rules.check_value(Pairs(extra), "674")


def _check_payload(label: Label) -> None:
    if label.mode is None:
        return
    try:
        mode = registry.get(label.mode)
        found = list(mode.check(label.msg)) if label.msg else []
    except Cip83Error as failure:
        found = list(
            (failure if isinstance(failure, MalformedError) else MalformedError(str(failure))).problems
        )
    # What lies beside a ciphertext makes a memo invalid, and does not keep it from opening.
    label.openable = bool(label.msg) and all(
        problem.code == "clear-assertions" for problem in errors_in(found)
    )
    label.problems += found


def _check_missing_enc(label: Label, lines: list[str], declared_plain: bool) -> None:
    fix = 'add "enc": "basic", or no wallet will decrypt it'
    if declared_plain or list(registry.get("basic").check(lines)):
        label.problems.append(
            warning("ciphertext-without-enc", "674.enc", f"msg looks like ciphertext; {fix}")
        )
    else:
        label.mode = "basic"
        label.problems.append(error("ciphertext-without-enc", "674.enc", f"msg is OpenSSL ciphertext; {fix}"))


def simple_lines(value: Any) -> list[str] | None:
    """The lines of a plain memo that has nothing beside them and nothing to remark on, as most have.

    Such a value is the same in CBOR and in no-schema JSON, so it needs no converting either.
    """
    msg = value.get("msg") if type(value) is dict and len(value) == 1 else None
    if type(msg) is not list or {*map(type, msg)} != {str}:
        return None
    text = "\n".join(msg)
    if "0x" in text and any(line.startswith("0x") for line in msg):
        return None
    try:
        longest = max(map(len, msg if text.isascii() else map(str.encode, msg)))
    except UnicodeEncodeError:
        return None
    return msg if longest <= _LINE_BYTES and SALTED not in text else None


def is_only_a_memo(label: Label) -> bool:
    """Whether its mode and its `msg`, as they were read, are all that it holds."""
    value = label.value
    if not isinstance(value, dict) or not value.keys() <= {"msg", "enc"}:
        return False
    msg = value.get("msg")
    if not isinstance(msg, list) or not all(isinstance(line, str) for line in msg):
        return False
    names_its_mode = label.mode is not None and value.get("enc", label.mode) == label.mode
    return names_its_mode and msg == label.msg


def _read_other(value: Any) -> Label:
    """A value that is no map. Neither a memo's JSON nor its ciphertext is taken for its text."""
    if (held := wrapping.in_text(value)) is not None:
        label = _read_value(held)
        message = "is a memo written out as text; give the builder the object itself"
        label.problems.insert(0, error("not-a-map", "674", message))
        return label
    if wrapping.is_printed_memo(value):
        message = (
            "is a memo written out as text, which is cut or is not JSON; give the builder the object itself"
        )
        return Label("plain", None, False, [error("not-a-map", "674", message)])
    wrong = _wrong_type("not-a-map", "674", value, 'it must be a map, as in {"msg": ["text"]}')
    label = Label("plain", _readable(value), True, list(wrong))
    if label.msg and label.msg[0].startswith(SALTED):
        _check_missing_enc(label, label.msg, declared_plain=False)
    return label


def _read_value(value: Any) -> Label:
    if not isinstance(value, dict | Pairs):
        return _read_other(value)
    lines = _readable(value["msg"]) if "msg" in value else None
    label = Label("plain", lines, lines is not None, capped(_check_map(value)))
    if "enc" in value and value["enc"] != "plain":
        label.mode, label.openable = scrub(value["enc"]) if isinstance(value["enc"], str) else None, False
        _check_payload(label)
    elif lines and lines[0].startswith(SALTED):
        _check_missing_enc(label, lines, "enc" in value)
    elif lines and any(SALTED in line for line in lines):
        label.problems.append(_AMONG_TEXT)
    return label


def read_label(labels: Metadata, notation: Callable[[Any], Any] | None = None) -> Label | None:
    """None if there is no label 674. Of a repeated key the last is read, as JSON parsers do.

    `notation` turns the label's value into a metadatum, if it is not one yet.
    """
    if LABEL not in labels:
        return None
    value = notation(labels[LABEL]) if notation else labels[LABEL]
    label = _read_value(value)
    label.value = value
    if type(labels) is Pairs and len(values_of(labels, LABEL)) > 1:
        label.problems.insert(0, _repeated("674"))
    return label


def check_surroundings(labels: Metadata) -> list[Problem]:
    """The ledger's rules for the other labels, and for the whole."""
    return capped(chain(rules.check_other_labels(labels), rules.check_size(labels)))


def check_all(labels: Metadata) -> list[Problem]:
    label = read_label(labels)
    return [*(label.problems if label else [NO_MEMO]), *check_surroundings(labels)]
