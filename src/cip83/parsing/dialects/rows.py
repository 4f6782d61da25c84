"""The base of every dialect's rows."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, ClassVar, get_type_hints

import msgspec

from cip83.parsing.dialects.fields import Setter
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader


class Part(msgspec.Struct, gc=False):
    """An object inside a row."""

    def locate(self, record: Record) -> None:
        """Copy into `record` each field that is declared with a type from `fields`."""
        for name, setter in setters_of(type(self)).items():
            setter(record, getattr(self, name))


class Row(Part):
    """One kind of object that a system writes. It claims a value that has its signs and fits its types."""

    #: Sets of keys, of which a row must have one. The default is the fields that have no default.
    SIGNS: ClassVar[tuple[set[str], ...]] = ()
    #: Keys that hold further rows.
    CHILDREN: ClassVar[tuple[str, ...]] = ()

    def read(self, record: Record, reader: Reader) -> list[Item]:
        """Fill in the labels of `record`. To return it without label 674 is to claim "no memo"."""
        raise NotImplementedError


@cache
def setters_of(kind: type[Part]) -> dict[str, Setter]:
    hints = get_type_hints(kind, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items() if hasattr(hint, "__metadata__")}


@cache
def signs_of(kind: type[Row]) -> tuple[set[str], ...]:
    if kind.SIGNS:
        return kind.SIGNS
    required = len(kind.__struct_fields__) - len(kind.__struct_defaults__)
    return (set(kind.__struct_fields__[:required]),)
