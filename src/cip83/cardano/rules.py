"""The ledger's rules for metadata."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from cip83 import limits
from cip83.cardano.metadata import LABEL, Metadata, Misfit
from cip83.formats import cbor
from cip83.formats.cbor import Pairs, Tag
from cip83.formats.text import escape
from cip83.problems import Problem, error, warning

_MAX = 2**64 - 1
_PATH_CHARS = 200


def kind_of(value: Any) -> str:
    names: list[tuple[Any, str]] = [
        (type(None), "null"),
        (bool, "a boolean"),
        (int, "a number"),
        (float, "a number with a fraction or an exponent"),
        (str, "text"),
        (bytes, "bytes"),
        (list, "an array"),
        (dict | Pairs, "a map"),
        (Tag, "a tagged CBOR item"),
        (cbor.Raw, "a CBOR simple value"),
    ]
    return next((name for kind, name in names if isinstance(value, kind)), f"a {type(value).__name__}")


def name_of(key: Any) -> str:
    """How a map key appears in a path."""
    if isinstance(key, str):
        return escape(key[: limits.STRING_BYTES])
    if isinstance(key, bytes):
        return "0x" + key[: limits.STRING_BYTES].hex()
    return str(key) if type(key) is int and abs(key) < 2**128 else f"({kind_of(key)})"


def _extend(path: str, step: str) -> str:
    return path + step if len(path) < _PATH_CHARS else path[:_PATH_CHARS] + "..."


def utf8_size(text: str) -> int:
    return len(text.encode("utf-8", "replace"))


def check_scalar(value: Any, path: str, too_long: str = "string-too-long") -> Iterator[Problem]:
    if isinstance(value, str | bytes):
        size = utf8_size(value) if isinstance(value, str) else len(value)
        if size > limits.STRING_BYTES:
            counted = f" of UTF-8 ({len(value):,} characters)" if size != len(value) else ""
            yield error(too_long, path, f"is {size:,} bytes{counted}, and the ledger allows 64; split it")
        if isinstance(value, str) and not value.isascii() and any("\ud800" <= c <= "\udfff" for c in value):
            yield error(
                "invalid-utf8", path, "is not valid UTF-8; save the file as UTF-8, and never cut a character"
            )
    elif type(value) is int:
        if not -_MAX - 1 <= value <= _MAX:
            yield error("integer-range", path, "is outside -2^64 to 2^64-1; write it as text")
    elif isinstance(value, Misfit):
        yield error("bad-schema", path, f"does not follow {value.schema}; use one schema throughout")
    else:
        yield error(
            "forbidden-type",
            path,
            f"is {kind_of(value)}; metadata holds only whole numbers, text, bytes, arrays and maps",
        )


def repeated_keys(mapping: Metadata) -> list[Any]:
    if isinstance(mapping, dict):
        return []
    counts: dict[Any, int] = {}
    for key, _ in mapping.items():
        if type(key) in (str, int, bytes):
            counts[key] = counts.get(key, 0) + 1
    return [key for key, count in counts.items() if count > 1]


def check_value(root: Any, path: str) -> Iterator[Problem]:
    stack = [(root, path)]
    while stack:
        value, path = stack.pop()
        if isinstance(value, list):
            for index in range(len(value) - 1, -1, -1):
                stack.append((value[index], _extend(path, f"[{index}]")))
        elif isinstance(value, dict | Pairs):
            for key in repeated_keys(value):
                where = _extend(path, f".{name_of(key)}")
                yield warning(
                    "duplicate-key", where, "appears twice, and most readers see only one; keep one"
                )
            for key, item in reversed(list(value.items())):
                where = _extend(path, f".{name_of(key)}")
                stack += [(item, where), (key, where + " (the key)")]
        else:
            yield from check_scalar(value, path)


def check_other_labels(labels: Metadata) -> Iterator[Problem]:
    """Everything beside label 674."""
    for label in repeated_keys(labels):
        if label != LABEL:
            yield error(
                "duplicate-key",
                name_of(label),
                "this label appears twice, which the ledger refuses; keep one",
            )
    for label, value in labels.items():
        if type(label) is not int or not 0 <= label <= _MAX:
            yield error(
                "bad-label",
                name_of(label),
                "is no label; use a number from 0 to 2^64-1, without leading zeros",
            )
        elif label != LABEL:
            yield from check_value(value, str(label))


def encoded_size(root: Any, most: float = math.inf) -> int:
    """Bytes of CBOR, counting one for each value that the ledger would refuse anyway.

    It stops past `most`.
    """
    size = 0
    stack = [root]
    while stack and size <= most:
        value = stack.pop()
        argument = 0
        if isinstance(value, str | bytes):
            argument = utf8_size(value) if isinstance(value, str) else len(value)
            size += argument
        elif isinstance(value, list):
            argument = len(value)
            stack += value
        elif isinstance(value, dict | Pairs):
            argument = len(value.items())
            stack += [item for pair in value.items() for item in pair]
        elif isinstance(value, int):
            argument = min(max(value, -1 - value), _MAX)
        size += len(cbor.encode_head(cbor.UINT, argument))
    return size


def check_size(labels: Metadata) -> Iterator[Problem]:
    size = encoded_size(labels)
    excess = size + limits.SMALLEST_TX_BYTES - limits.TX_BYTES
    if excess > 0:
        yield error(
            "too-large",
            "",
            f"the metadata takes {size:,} bytes, {excess:,} more than the smallest payment leaves free in a "
            f"transaction of {limits.TX_BYTES:,} bytes; shorten the memo",
        )
