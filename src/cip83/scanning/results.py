"""What a scan says about one memo."""

from __future__ import annotations

from typing import Any, Literal, get_args

import msgspec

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

    def to_dict(self) -> dict[str, Any]:
        """As in the JSON Lines report."""
        fields: dict[str, Any] = msgspec.to_builtins(self)
        return fields
