"""What every component shares: a tag for each generation, and its CBOR and UR forms."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

from cip83.errors import MalformedError, UsageError
from cip83.formats import cbor, ur
from cip83.formats.cbor import Tag
from cip83.formats.components.generation import Generation, late_august_2022

C = TypeVar("C", bound="Component")

_UNSUPPORTED = {"ML-KEM": range(40100, 40103), "ML-DSA": range(40103, 40106), "SSH": range(40800, 40804)}
_LATE_AUGUST_2022 = (201, 203, 204, 207, 222, 230)


def refuse_unsupported(item: Any) -> None:
    if isinstance(item, Tag):
        for family, tags in _UNSUPPORTED.items():
            if item.tag in tags:
                raise MalformedError(f"{family} keys and signatures are not supported", "unsupported-format")
        if item.tag in _LATE_AUGUST_2022:
            raise late_august_2022()


def sized(value: Any, size: int, what: str) -> bytes:
    if not isinstance(value, bytes) or len(value) != size:
        raise MalformedError(f"{what} must be {size} bytes")
    return value


@dataclass(frozen=True, repr=False)
class Component:
    """A tagged value. All parsing raises MalformedError."""

    NAME: ClassVar[str]
    #: The CBOR tag and UR type, in the current generation and in that of 2022.
    FORMS: ClassVar[tuple[tuple[int, str], tuple[int, str] | None]]
    SECRET: ClassVar[bool] = False

    generation: Generation = field(default=Generation.CURRENT, kw_only=True)

    def _content(self) -> Any:
        raise NotImplementedError

    @classmethod
    def _parse(cls: type[C], content: Any, generation: Generation) -> C:
        raise NotImplementedError

    @classmethod
    def _forms(cls) -> dict[Generation, tuple[int, str]]:
        return {generation: form for generation, form in zip(Generation, cls.FORMS, strict=True) if form}

    def _form(self) -> tuple[int, str]:
        if self.generation not in self._forms():
            raise UsageError(f"{self.NAME} has no form in the 2022 generation")
        return self._forms()[self.generation]

    def to_item(self) -> Tag:
        """The tagged value, to place inside another CBOR value."""
        return Tag(self._form()[0], self._content())

    def to_cbor(self) -> bytes:
        return cbor.encode(self.to_item())

    def to_ur(self) -> str:
        return ur.encode(self._form()[1], cbor.encode(self._content()))

    @classmethod
    def from_item(cls: type[C], item: Any) -> C:
        for generation, (tag, _) in cls._forms().items():
            if isinstance(item, Tag) and item.tag == tag:
                return cls._parse(item.value, generation)
        refuse_unsupported(item)
        raise MalformedError(f"expected {cls.NAME}, which has CBOR tag {cls.FORMS[0][0]}")

    @classmethod
    def from_cbor(cls: type[C], data: bytes) -> C:
        return cls.from_item(cbor.decode(data))

    @classmethod
    def from_ur(cls: type[C], text: str, generation: Generation | None = None) -> C:
        """Where both generations use one UR type, the current one is taken unless `generation` says."""
        kind, content = ur.decode(text)
        for candidate, (_, name) in cls._forms().items():
            if name == kind and generation in (None, candidate):
                return cls._parse(cbor.decode(content), candidate)
        raise MalformedError(f"expected {cls.NAME} (ur:{cls.FORMS[0][1]}), but this is ur:{kind}")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {'(secret)' if self.SECRET else self.to_cbor().hex()}>"


B = TypeVar("B", bound="Bytes")


@dataclass(frozen=True, repr=False)
class Bytes(Component):
    """A component that is one byte string."""

    SIZE: ClassVar[int | None] = 32

    data: bytes

    def __post_init__(self) -> None:
        if self.SIZE is not None:
            sized(self.data, self.SIZE, self.NAME)
        elif not isinstance(self.data, bytes) or not self.data:
            raise MalformedError(f"{self.NAME} must be a byte string that is not empty")

    def _content(self) -> Any:
        return self.data

    @classmethod
    def _parse(cls: type[B], content: Any, generation: Generation) -> B:
        return cls(content, generation=generation)


class RandomBytes(Bytes):
    """A component that any 32 random bytes make."""

    @classmethod
    def generate(cls: type[B], generation: Generation = Generation.CURRENT) -> B:
        return cls(os.urandom(32), generation=generation)
