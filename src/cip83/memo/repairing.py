"""Mending what has one sure meaning in label 674, without a secret."""

from __future__ import annotations

from typing import Any

from cip83 import limits
from cip83.cardano.metadata import LABEL, Metadata, values_of
from cip83.cardano.rules import utf8_size
from cip83.formats.cbor import Pairs, make_map
from cip83.formats.text import quote, scrub
from cip83.memo import lines, validation, wrapping
from cip83.modes import registry
from cip83.modes.payload import PayloadMode, chunked, without_spaces


def _with(value: Metadata, key: Any, new: Any) -> Metadata:
    return make_map([(name, new if name == key else held) for name, held in value.items()])


def _is_long(line: Any) -> bool:
    return isinstance(line, str) and utf8_size(line) > limits.STRING_BYTES


def _as_lines(msg: Any, changes: list[str]) -> Any:
    if isinstance(msg, str) and wrapping.looks_serialized(msg):
        return msg
    if type(msg) in (str, int):
        changes.append("674.msg: put it in an array")
        msg = [msg]
    if not isinstance(msg, list):
        return msg
    changes += [
        f"674.msg[{at}]: flattened the array" for at, line in enumerate(msg) if isinstance(line, list)
    ]
    msg = validation.flattened(msg)
    changes += [f"674.msg[{at}]: made the number text" for at, line in enumerate(msg) if type(line) is int]
    return [str(line) if type(line) is int else line for line in msg]


def _with_known_enc(value: Metadata, changes: list[str]) -> Metadata:
    if "enc" not in value:
        label = validation.read_label({LABEL: value})
        if label is None or label.mode != "basic":
            return value
        changes.append('674.enc: added "basic", since msg is OpenSSL ciphertext')
        return make_map([("enc", "basic"), *value.items()])
    enc = value["enc"]
    names = [name for name in registry.names() if isinstance(enc, str) and name.lower() == enc.lower()]
    if len(names) != 1 or enc in names:
        return value
    changes.append(f"674.enc: changed {quote(enc)} to {quote(names[0])}")
    return _with(value, "enc", names[0])


def _split_text(msg: list[Any], changes: list[str]) -> list[Any]:
    split: list[Any] = []
    for at, line in enumerate(msg):
        pieces = lines.split(line) if _is_long(line) and scrub(line) == line else [line]
        if len(pieces) > 1:
            changes.append(f"674.msg[{at}]: split it into {len(pieces)} lines")
        split += pieces
    return split


def _split(msg: Any, enc: Any, changes: list[str]) -> Any:
    if not isinstance(msg, list) or not any(map(_is_long, msg)):
        return msg
    if enc == "plain":
        return _split_text(msg, changes)
    # Where a plugin's strings end may mean something, unless they are one run of base64.
    is_base64 = enc in registry.names() and isinstance(registry.get(enc), PayloadMode)
    if not is_base64 or not all(isinstance(line, str) for line in msg):
        return msg
    split = chunked(without_spaces("".join(msg)))
    changes.append(f"674.msg: split the base64 into {len(split)} strings")
    return split


def _unwrapped(value: Any, changes: list[str]) -> Any:
    while (inner := wrapping.inside_itself(value)) is not None:
        changes.append("674: took it out of a second 674")
        value = inner
    if (held := wrapping.in_text(value)) is not None:
        changes.append("674: took the value out of the text that held it")
        return held
    return value


def mend(labels: Metadata) -> tuple[Metadata, list[str]]:
    """The labels, and what was changed in them. What cannot be mended is left for validation to name."""
    changes: list[str] = []
    value = _unwrapped(labels[LABEL], changes)
    if wrapping.looks_serialized(value):  # Cut into lines it would be valid, and no memo that anyone meant.
        return labels, []
    if isinstance(value, str | list):
        changes.append('674: put it under "msg"')
        value = {"msg": value}
    # Of a repeated key, nobody can say which was meant.
    if not isinstance(value, dict | Pairs) or "msg" not in value or _repeats(labels, value):
        return labels, []
    value = _with_known_enc(_with(value, "msg", _as_lines(value["msg"], changes)), changes)
    if "enc" not in value and validation.SALTED in (wrapping.text_of(value["msg"]) or ""):
        return labels, []  # Damaged ciphertext must not become a valid plain memo.
    enc = (values_of(value, "enc") or ["plain"])[-1]
    return _with(labels, LABEL, _with(value, "msg", _split(value["msg"], enc, changes))), changes


def _repeats(labels: Metadata, value: Metadata) -> bool:
    return max(len(values_of(labels, LABEL)), len(values_of(value, "msg")), len(values_of(value, "enc"))) > 1
