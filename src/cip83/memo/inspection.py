"""What a memo shows without a secret."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from cip83.cardano import rules
from cip83.cardano.fees import FIRST_LABEL_BYTES, FeeParameters
from cip83.cardano.metadata import LABEL, Metadata, values_of
from cip83.errors import Cip83Error
from cip83.memo.validation import Label
from cip83.modes import registry
from cip83.problems import Problem, errors_in


@dataclass(frozen=True)
class Inspection:
    """What `inspect` found.

    `standard` says that CIP-83 defines the `mode`, so that wallets read it. `strings` counts those in `msg`,
    and `size` is the label's bytes of CBOR. `added_bytes` and `added_fee`, in lovelace, are what it adds to a
    transaction. `structure` describes the payload, and `valid` and `problems` are as from `validate`.
    """

    mode: str | None
    #: CIP-83 defines the mode, so wallets read it.
    standard: bool
    valid: bool
    #: The number of strings in `msg`.
    strings: int
    #: Bytes of CBOR in `{674: value}`.
    size: int
    #: What the memo adds to a transaction that has no other metadata, in bytes and in lovelace.
    added_bytes: int
    added_fee: int
    structure: list[str]
    problems: list[Problem]

    def to_dict(self) -> dict[str, Any]:
        """As `cip83 inspect --json` prints it."""
        found = {field.name: getattr(self, field.name) for field in fields(self)}
        return {**found, "problems": [problem.to_dict() for problem in self.problems]}


def inspect(labels: Metadata, label: Label, context: Iterable[Problem], fees: FeeParameters) -> Inspection:
    structure: list[str] = []
    if label.mode and label.msg:
        with suppress(Cip83Error):  # The reason is among the problems.
            structure = registry.get(label.mode).describe(label.msg)
    problems = [*label.problems, *context]
    size = rules.encoded_size({LABEL: values_of(labels, LABEL)[-1]})
    return Inspection(
        mode=label.mode,
        standard=label.mode in registry.STANDARD,
        valid=not errors_in(problems),
        strings=len(label.msg or ()),
        size=size,
        added_bytes=size + FIRST_LABEL_BYTES,
        added_fee=(size + FIRST_LABEL_BYTES) * fees.fee_per_byte,
        structure=structure,
        problems=problems,
    )
