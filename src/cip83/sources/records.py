"""What every source yields: batches of records, notices and checkpoints."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import msgspec

from cip83.cardano.metadata import LABEL, Metadata, reads_as_bytes, values_of
from cip83.errors import Cip83Error
from cip83.formats.cbor import make_map
from cip83.problems import Problem, warning

_AMBIGUOUS = warning(
    "ambiguous-bytes",
    "674.msg",
    "in this JSON a line like 0x... may be text or bytes, and it was read as text; the CBOR would tell",
)
#: The facts of a record's context that are also problems.
FLAGS = {
    "scripts_failed": warning(
        "scripts-failed",
        "",
        "the transaction failed its scripts and paid nobody; do not take it as a payment",
    ),
    "rolled_back": warning("rolled-back", "", "the transaction was rolled back; undo what you did for it"),
}


def lines_in(value: Any) -> list[Any]:
    msg = value.get("msg") if isinstance(value, dict) else None
    return msg if isinstance(msg, list) else []


class Record(msgspec.Struct, gc=False):
    """One transaction's metadata, and what its source knows. With no labels it stands for a place."""

    labels: Metadata
    #: The file and the line or byte, or the provider.
    place: str
    tx_hash: str | None = None
    #: Turns a label's value from its JSON notation into a metadatum. Most rows of a scan never need it.
    convert: Callable[[Any], Any] | None = None
    #: The source does not say that the label is 674.
    label_assumed: bool = False
    #: The source writes bytes as 0x..., and text that looks the same as it is.
    blurs_bytes: bool = False
    #: Fields of a scan result: slot, block, block_hash, time, scripts_failed, rolled_back.
    context: dict[str, Any] | None = None
    problems: tuple[Problem, ...] = ()
    #: It came as a payload alone, and the label around it is ours.
    bare: bool = False
    #: False where the source knows of a label 674 and not what it holds.
    available: bool = True

    def but(self, **changes: Any) -> Record:
        return msgspec.structs.replace(self, **changes)

    def knowing(self, **facts: Any) -> Record:
        known = {name: value for name, value in facts.items() if value is not None and value is not False}
        return self.but(context={**(self.context or {}), **known}) if known else self

    def noting(self, problem: Problem) -> Record:
        return self.but(problems=(*self.problems, problem))

    def all_problems(self) -> list[Problem]:
        problems = [*self.problems, *(FLAGS[flag] for flag in self.context or () if flag in FLAGS)]
        memos = values_of(self.labels, LABEL) if self.blurs_bytes else ()
        if any(isinstance(line, str) and reads_as_bytes(line) for memo in memos for line in lines_in(memo)):
            problems.append(_AMBIGUOUS)
        return problems

    @property
    def has_memo(self) -> bool:
        return any(type(label) is int and label == LABEL for label, _ in self.labels.items())

    def metadata(self, memo_only: bool = False) -> Metadata:
        if self.convert is None:
            return self.labels
        pairs = (pair for pair in self.labels.items() if pair[0] == LABEL or not memo_only)
        return make_map([(label, self.convert(value)) for label, value in pairs])


@dataclass(frozen=True)
class Notice:
    """Something about the input itself."""

    place: str
    message: str
    #: Part of the input could not be read, so a memo may have been missed.
    failed: bool = True

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


@dataclass(frozen=True)
class Checkpoint:
    """`save` is to be called once everything before it has reached its reader."""

    save: Callable[[], None]


Item = Record | Notice | Checkpoint
#: An empty batch says that the source is about to wait, so nothing should be held back for it.
Batches = Iterator[list[Item]]


def guarded(items: Iterator[Item], place: str) -> Iterator[Item]:
    """Turn a failure into a notice, so that one bad row hides no other."""
    try:
        yield from items
    except Cip83Error as error:
        yield Notice(place, str(error))
