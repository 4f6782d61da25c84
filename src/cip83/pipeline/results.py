"""What a scan says about one memo."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, get_args

import msgspec

from cip83.cardano.payments import Payment
from cip83.parsing.records import Checkpoint, Notice
from cip83.problems import Problem

Status = Literal["plain", "decrypted", "locked", "unsupported", "invalid"]
STATUSES: tuple[Status, ...] = get_args(Status)


class Result(msgspec.Struct, omit_defaults=True, gc=False):
    """The fields from `source` on are there where the source knows them."""

    tx_hash: str | None
    status: Status
    mode: str | None
    #: None when nothing is readable.
    lines: list[str] | None
    problems: list[Problem]
    #: The file with its line or byte, or the provider.
    source: str | None = None
    slot: int | None = None
    #: The block's height.
    block: int | None = None
    block_hash: str | None = None
    #: Seconds since 1970, UTC.
    time: int | None = None
    #: The transaction failed its scripts: it is on chain, and paid nobody.
    scripts_failed: bool = False
    #: This event takes back one that came before.
    rolled_back: bool = False
    #: The strings of a memo that was not opened, for showing or opening elsewhere.
    msg: list[str] | None = None
    #: With addresses, the outputs to them. Empty if there are none, or the scripts failed.
    paid: list[Payment] | None = None
    #: The payment key of one of those addresses signed the transaction, so `paid` may be change.
    own: bool = False
    #: From `watch`: 1 for the newest block.
    confirmations: int | None = None
    #: "default" for the public passphrase, else "passphrase:N" or "key:N", from 1 in the order given.
    opened_with: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """As in the JSON Lines report."""
        fields: dict[str, Any] = msgspec.to_builtins(self)
        return fields


class Pending(msgspec.Struct, gc=False):
    """A result whose memo a secret might still open."""

    result: Result


#: What passes between the stages of a scan. Only the first stages hold anything Pending.
Output = list[Result | Pending | Notice | Checkpoint]
#: None says that the source is about to wait.
Outputs = Iterator[Output | None]


def weight_of(output: Output) -> int:
    """About how many bytes of memory it takes. One memo can take a thousand times as many as another."""
    weight = 400 * len(output)
    for entry in output:
        result = entry.result if isinstance(entry, Pending) else entry
        if isinstance(result, Result):
            strings = result.lines or result.msg or ()
            weight += 60 * len(strings) + sum(map(len, strings)) + 400 * len(result.problems)
    return weight
