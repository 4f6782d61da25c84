"""Metadata as Python values, and the JSON notations for it.

A metadatum is an int, str, bytes, list or dict, or `Pairs` for a map that a dict cannot hold. Readers
pass anything else through, so that validation can say where it is. Nothing here recurses.
"""

from __future__ import annotations

import base64
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from cip83 import limits
from cip83.cardano.canonical import sorted_pairs
from cip83.errors import MalformedError, UsageError
from cip83.formats import cbor
from cip83.formats.cbor import Pairs, make_map
from cip83.formats.text import quote

LABEL = 674
Metadata = dict[Any, Any] | Pairs

_BYTES = re.compile(r"0x(?:[0-9a-f]{2})*")
_INTEGER = re.compile(r"[-+]?(?:[1-9][0-9]{0,39}|0)")
_DETAILED_KEYS = {"int", "string", "bytes", "list", "map"}

#: A node's children, and how to build its result from theirs.
_Step = tuple[Sequence[Any], Callable[[list[Any]], Any]]


@dataclass(frozen=True)
class Misfit:
    """Stands where JSON does not follow the schema that the rest of it uses."""

    schema: str


def _leaf(value: Any) -> _Step:
    return (), lambda _: value


def _flat(pairs: Any) -> list[Any]:
    return [item for pair in pairs for item in pair]


def _paired(items: list[Any]) -> list[tuple[Any, Any]]:
    return list(zip(items[::2], items[1::2], strict=True))


def _map(items: list[Any]) -> Metadata:
    return make_map(_paired(items))


def _rebuild(root: Any, step: Callable[[Any], _Step]) -> Any:
    stack: list[tuple[Sequence[Any], Callable[[list[Any]], Any], list[Any]]] = [(*step(root), [])]
    for _ in range(2 * limits.METADATA_VALUES):
        children, build, done = stack[-1]
        if len(done) < len(children):
            if len(stack) > limits.NESTING:
                raise MalformedError(f"the metadata nests deeper than the limit of {limits.NESTING:,} levels")
            stack.append((*step(children[len(done)]), []))
            continue
        stack.pop()
        if not stack:
            return build(done)
        stack[-1][2].append(build(done))
    raise MalformedError(f"the metadata holds more than the limit of {limits.METADATA_VALUES:,} values")


def from_cbor(data: bytes) -> Any:
    if len(data) > limits.METADATA_BYTES:
        raise MalformedError(f"the metadata is larger than the limit of {limits.METADATA_BYTES:,} bytes")
    return cbor.decode(data, nesting=limits.NESTING, text_errors="surrogateescape")


def from_python(value: Any) -> Any:
    """A copy with plain containers. This also bounds a structure that holds itself."""

    def step(node: Any) -> _Step:
        if isinstance(node, SimpleNamespace):
            node = vars(node)
        if isinstance(node, Mapping | Pairs):
            return _flat(node.items()), _map
        return (node, list) if isinstance(node, list | tuple) else _leaf(node)

    return _rebuild(value, step)


def sorted_maps(value: Any) -> Any:
    """A copy with each map in canonical order. A map with a key that is no metadatum is left as it is."""

    def build(items: list[Any]) -> Metadata:
        try:
            return make_map(sorted_pairs(_paired(items)))
        except (UsageError, MalformedError):  # Validation names that key.
            return _map(items)

    def step(node: Any) -> _Step:
        if isinstance(node, dict | Pairs):
            return _flat(node.items()), build
        return (node, list) if isinstance(node, list) else _leaf(node)

    return _rebuild(value, step)


def reads_as_bytes(text: str) -> bool:
    """Whether cardano-cli's no-schema JSON means bytes by this string. It has no escape for that."""
    return _BYTES.fullmatch(text) is not None


def key_from_json(key: Any) -> Any:
    return int(key) if isinstance(key, str) and _INTEGER.fullmatch(key) else key


def label_from_json(key: Any) -> Any:
    """cardano-cli takes a sign in any other key, and none in a label."""
    return key if isinstance(key, str) and key.startswith(("+", "-")) else key_from_json(key)


def from_no_schema(value: Any) -> Any:
    def step(node: Any) -> _Step:
        if isinstance(node, dict | Pairs):
            return _flat((key_from_json(key), item) for key, item in node.items()), _map
        if isinstance(node, list | tuple):
            return node, list
        if isinstance(node, str) and reads_as_bytes(node):
            return _leaf(bytes.fromhex(node[2:]))
        return _leaf(whole(node))

    return _rebuild(value, step)


def whole(number: Any) -> Any:
    """cardano-cli takes 1.0 as 1. Above 2**53 a float has lost digits, so it stays a float."""
    return (
        int(number) if isinstance(number, float) and number.is_integer() and abs(number) < 2**53 else number
    )


def looks_detailed(value: Any) -> bool:
    return isinstance(value, dict) and len(value) == 1 and next(iter(value)) in _DETAILED_KEYS


def _entries(pairs: list[Any], key: str, value: str, misfit: _Step) -> _Step:
    if all(isinstance(pair, dict) and pair.keys() == {key, value} for pair in pairs):
        return _flat((pair[key], pair[value]) for pair in pairs), _map
    return misfit


def from_detailed(value: Any) -> Any:
    misfit = _leaf(Misfit("cardano-cli's detailed schema"))

    def step(node: Any) -> _Step:
        match node if looks_detailed(node) else None:
            case {"string": str(text)}:
                return _leaf(text)
            case {"int": int(number) | float(number)}:
                return _leaf(whole(number))
            case {"bytes": str(digits)} if re.fullmatch(r"(?:[0-9a-fA-F]{2})*", digits):
                return _leaf(bytes.fromhex(digits))
            case {"list": list(items)}:
                return items, list
            case {"map": list(pairs)}:
                return _entries(pairs, "k", "v", misfit)
        return misfit

    return _rebuild(value, step)


def from_utxorpc(value: Any) -> Any:
    """Protobuf's JSON: 64-bit numbers are strings, bytes are base64, and empty lists are left out."""
    misfit = _leaf(Misfit("the UTxO RPC schema"))

    def step(node: Any) -> _Step:
        try:
            match node:
                case {"text": str(text)}:
                    return _leaf(text)
                case {"int": int(number) | str(number)}:
                    return _leaf(int(number))
                case {"bytes": str(encoded)}:
                    return _leaf(base64.b64decode(encoded, validate=True))
                case {"array": dict(array)} if isinstance(items := array.get("items", []), list):
                    return items, list
                case {"map": dict(mapping)} if isinstance(pairs := mapping.get("pairs", []), list):
                    return _entries(pairs, "key", "value", misfit)
        except ValueError:
            pass
        return misfit

    return _rebuild(value, step)


def _no_schema_key(key: Any) -> str:
    if type(key) is int:
        return str(key)
    if isinstance(key, bytes):
        return "0x" + key.hex()
    if not isinstance(key, str):
        raise _not_no_schema("a map key that is a list or a map")
    if key_from_json(key) != key or reads_as_bytes(key):
        raise _not_no_schema(f"the text key {quote(key)}, which cardano-cli would not take as text")
    return key


def _not_no_schema(what: str) -> UsageError:
    return UsageError(
        f"no-schema JSON cannot carry {what}; use the format detailed (with cardano-cli's "
        "--json-metadata-detailed-schema), or when encrypting cbor or hex; see `format=`"
    )


def to_no_schema(value: Any) -> Any:
    def step(node: Any) -> _Step:
        if isinstance(node, dict | Pairs):
            keys = [_no_schema_key(key) for key, _ in node.items()]
            if len(set(keys)) != len(keys):
                raise _not_no_schema("a map that repeats a key")
            return [item for _, item in node.items()], lambda done: dict(zip(keys, done, strict=True))
        if isinstance(node, list):
            return node, list
        if isinstance(node, str) and reads_as_bytes(node):
            raise _not_no_schema(f"the text {quote(node)}, which cardano-cli would take as bytes")
        return _leaf("0x" + node.hex() if isinstance(node, bytes) else node)

    return _rebuild(value, step)


def to_detailed(labels: Metadata) -> dict[str, Any]:
    def step(node: Any) -> _Step:
        if isinstance(node, dict | Pairs):
            return _flat(node.items()), lambda done: {"map": [{"k": k, "v": v} for k, v in _paired(done)]}
        if isinstance(node, list):
            return node, lambda done: {"list": done}
        if isinstance(node, bytes):
            return _leaf({"bytes": node.hex()})
        return _leaf({"string" if isinstance(node, str) else "int": node})

    return {str(label): _rebuild(value, step) for label, value in labels.items()}


def values_of(mapping: Metadata, key: int | str) -> list[Any]:
    """Every value under `key`, in order. True is not 1 here, nor 674.0 the label."""
    if type(mapping) is dict:  # Its keys are only ever int, str and bytes.
        return [mapping[key]] if key in mapping else []
    return [value for found, value in mapping.items() if type(found) is type(key) and found == key]
