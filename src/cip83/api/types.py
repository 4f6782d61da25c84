"""What the public functions take, by name, and the checks that refuse anything else.

Objects of other packages are described by a method, so that nothing heavy is imported to name them.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, Protocol

from cip83.errors import UsageError


class CborObject(Protocol):
    """pycardano's metadata, transactions, keys and addresses, and the keys of `cip83.formats.components`."""

    def to_cbor(self) -> bytes: ...


class Builder(Protocol):
    """pycardano's TransactionBuilder."""

    def add_input_address(self, address: Any, /) -> object: ...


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
