"""What the public functions take, by name, and the checks that refuse anything else.

Objects of other packages are described by a method, so that nothing heavy is imported to name them.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from types import SimpleNamespace
from typing import Any, ParamSpec, Protocol, TypeVar

from cip83.errors import UsageError


class CborObject(Protocol):
    """pycardano's metadata, transactions, keys and addresses, and the keys of `cip83.formats.components`."""

    def to_cbor(self) -> bytes: ...


class Builder(Protocol):
    """pycardano's TransactionBuilder."""

    def add_input_address(self, address: Any, /) -> object: ...


class Fetchable(Protocol):
    """A `Blockfrost`, a `Koios` or a `DbSync`."""

    def _fetch(self) -> object: ...


class Workers(Protocol):
    """An executor of `concurrent.futures`, or anything with its `submit`."""

    def submit(self, call: Callable[..., Any], /, *arguments: Any) -> Any: ...


class Readable(Protocol):
    """An open file."""

    def read(self, size: int = ..., /) -> str | bytes: ...


Path = os.PathLike[str]
Content = str | bytes | bytearray | memoryview
#: Metadata or a provider's reply, as a file's content or parsed; an object of pycardano; or a path object.
Source = Content | Path | Mapping[Any, Any] | Sequence[object] | SimpleNamespace | CborObject | Builder
BuiltTransaction = str | bytes | bytearray | Path | CborObject
Passphrase = str | bytes | bytearray
Passphrases = Passphrase | Iterable[Passphrase] | None
#: A path object, a key's text, the 32 bytes of a symmetric key, or a key object.
Key = str | bytes | bytearray | Path | CborObject
Keys = Key | Iterable[Key] | None
Addresses = str | CborObject | Iterable[str | CborObject] | None
Names = str | Iterable[str] | None
#: "mainnet", "preprod" or "preview", a magic number, or the path of a Shelley genesis file.
NetworkName = str | int | Path

_P = ParamSpec("_P")
_R = TypeVar("_R")
#: One memo takes the first of each pair, and many memos the second.
_TWINS = (("passphrase", "passphrases"), ("key", "keys"))


def check(name: str, value: object, kind: Any, expected: str) -> None:
    """Raises UsageError unless `value` is a `kind`. The value is never shown, since it may be a secret."""
    if not isinstance(value, kind):
        raise UsageError(f"{name} must be {expected}, not {type(value).__name__}")


def names_in(name: str, given: Names) -> tuple[str, ...]:
    check(name, given, Iterable | None, "text or a list of it")
    found = (given,) if isinstance(given, str) else tuple(given or ())
    for one in found:
        check(f"each of {name}", one, str, "text")
    return found


def naming_misspelt_arguments(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Refuses `passphrase=` where `passphrases=` is meant, and the like, and says which is right."""
    taken = function.__code__.co_varnames[
        : function.__code__.co_argcount + function.__code__.co_kwonlyargcount
    ]
    meant = {wrong: right for pair in _TWINS for wrong, right in (pair, pair[::-1]) if right in taken}

    @wraps(function)
    def checked(*arguments: _P.args, **named: _P.kwargs) -> _R:
        for wrong in meant.keys() & named.keys():
            raise UsageError(f"{function.__name__}() takes {meant[wrong]}=, and not {wrong}=")
        return function(*arguments, **named)

    return checked
