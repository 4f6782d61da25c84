"""How many keys must sign for the native scripts among a transaction's witnesses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from cip83.errors import MalformedError
from cip83.formats import cbor

_NATIVE_SCRIPTS = 1


class Need(NamedTuple):
    #: No fewer keys can satisfy it.
    least: int
    #: All that it names, and those without which it cannot be satisfied.
    keys: frozenset[bytes] = frozenset()
    required: frozenset[bytes] = frozenset()


def _of_some(count: int, parts: Sequence[Need]) -> Need:
    """Parts that name the same key may share its signature."""
    keys = frozenset().union(*(part.keys for part in parts))
    required = frozenset().union(*(part.required for part in parts if count >= len(parts)))
    cheapest = sorted(part.least for part in parts)[: max(count, 0)]
    is_shared = len(keys) < sum(len(part.keys) for part in parts)
    return Need(max([len(required), *cheapest]) if is_shared else sum(cheapest), keys, required)


def _need_of(script: object) -> Need:
    match script:
        case [0, bytes(key)]:
            return Need(1, frozenset([key]), frozenset([key]))
        case [1, list(parts)]:
            return _of_some(len(parts), [*map(_need_of, parts)])
        case [2, list(parts)]:
            return _of_some(1, [*map(_need_of, parts)])
        case [3, int(count), list(parts)]:
            return _of_some(count, [*map(_need_of, parts)])
    return Need(0)  # A time lock.


def need_of(witnesses: bytes) -> Need:
    """A script that cannot be read, or nests too deeply, counts as needing nothing."""
    try:
        span = cbor.fields(witnesses).get(_NATIVE_SCRIPTS)
        scripts = cbor.decode(witnesses[span[0] : span[1]]) if span else []
    except MalformedError:
        return Need(0)
    return _need_of([1, scripts.value if isinstance(scripts, cbor.Tag) else scripts])
