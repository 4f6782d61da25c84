"""The table `cip83_memos`, as far as it is the same in every database. It is a stored format."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import msgspec

from cip83.cardano.payments import Payment
from cip83.errors import InputError
from cip83.pipeline.results import Result

NAME = "cip83_memos"
VERSION = 1
#: With PostgreSQL's types, which SQLite accepts too. `lines` is not jsonb, which cannot hold a NUL.
COLUMNS = {
    "tx_hash": "text PRIMARY KEY",
    "status": "text NOT NULL",
    "mode": "text",
    "text": "text",
    "lines": "text",
    "msg": "text",
    "problems": "text NOT NULL",
    "opened_with": "text",
    "source": "text",
    "slot": "bigint",
    "block": "bigint",
    "block_hash": "text",
    "time": "bigint",
    "parent_tx_hash": "text",
    "scripts_failed": "boolean NOT NULL",
    "own": "boolean NOT NULL",
    "lovelace": "numeric",
    "assets": "text",
    "paid": "text",
    "sent_lovelace": "numeric",
    "sent": "text",
}
LISTED = ", ".join(COLUMNS)
#: The version is in a constraint's name, which stays with the table through a dump or a copy.
CREATE = f"""CREATE TABLE {NAME} (
    {", ".join(f"{name} {kind}" for name, kind in COLUMNS.items())},
    CONSTRAINT cip83_version_{VERSION} CHECK (length(tx_hash) = 64))"""
ON_CONFLICT = f"""ON CONFLICT (tx_hash) DO UPDATE
    SET {", ".join(f"{name} = excluded.{name}" for name in COLUMNS if name != "tx_hash")}
    WHERE {NAME}.opened_with IS NULL OR excluded.lines IS NOT NULL"""

Row = dict[str, Any]
_BIGINT_END = 2**63
_is_id = re.compile("[0-9a-f]{64}").fullmatch
_NOT_HELD = re.compile("[\0\ud800-\udfff]")


class Changes(NamedTuple):
    """What one batch comes to. The deletions go first."""

    deleted: list[str]
    rows: list[Row]


class Store(Protocol):
    """One connection. Each method raises Unavailable if trying again may help, and else InputError."""

    def open(self) -> None:
        """Connects unless it is connected, and makes or checks the table."""

    def commit(self, changes: Changes) -> None: ...

    def select(self, statement: str) -> list[tuple[Any, ...]]: ...

    def close(self) -> None: ...


def check(definition: str, columns: Collection[str]) -> None:
    """Of a table that is there already. `definition` has its constraints' names. It may have more columns."""
    version = re.search(r"\bcip83_version_(\d+)\b", definition)
    if version and int(version[1]) > VERSION:
        raise InputError(f"the table {NAME} was made by a later cip83; upgrade, or name another database")
    if not version or not set(COLUMNS) <= set(columns):
        raise InputError(
            f"the database has a table {NAME} that cip83 did not make, or that has lost a column; "
            "rename that table, or name another database"
        )


def _json(value: list[str] | list[Payment] | None) -> str | None:
    return None if value is None else msgspec.json.encode(value).decode()


def _row_of(result: Result) -> Row:
    row: Row = result.to_row()
    del row["rolled_back"], row["confirmations"]
    row["lines"], row["paid"], row["sent"] = _json(result.lines), _json(result.paid), _json(result.sent)
    for name in ("text", "mode", "msg", "source"):
        if (text := row[name]) and ("\0" in text or not text.isascii()):
            row[name] = _NOT_HELD.sub("\ufffd", text)
    for name in ("slot", "block", "time"):
        if row[name] and abs(row[name]) >= _BIGINT_END:  # Only a damaged file has such a number.
            row[name] = None
    return row


def has_id(result: Result) -> bool:
    return bool(_is_id(result.tx_hash or ""))


def changes_of(results: Iterable[Result]) -> Changes:
    """One statement may change a row only once, so the rule of ON_CONFLICT is applied here too."""
    deleted: set[str] = set()
    standing: dict[str, Result] = {}
    for result in results:
        assert result.tx_hash is not None
        earlier = standing.get(result.tx_hash)
        if result.rolled_back:
            deleted.add(result.tx_hash)
            standing.pop(result.tx_hash, None)
        elif earlier is None or earlier.opened_with is None or result.lines is not None:
            standing[result.tx_hash] = result
    # In one order, so that two writers do not deadlock, and the key's index is filled page by page.
    return Changes(sorted(deleted), [_row_of(standing[tx_hash]) for tx_hash in sorted(standing)])


def newest_rows(depth: int) -> str:
    """The statement for those in the last `depth` blocks, and in the newest block before them."""
    placed = f"FROM {NAME} WHERE block IS NOT NULL AND slot IS NOT NULL AND block_hash IS NOT NULL"
    return f"""
        SELECT tx_hash, status, mode, slot, block, block_hash, time, parent_tx_hash {placed}
        AND block >= (
            SELECT coalesce(max(block), 0) {placed}
            AND block <= (SELECT max(block) {placed}) - {depth:d})
        ORDER BY block, slot, tx_hash"""


def result_in(row: Sequence[Any]) -> Result:
    """Of `newest_rows`. It has no text, since it goes into a cursor."""
    tx_hash, status, mode, slot, block, block_hash, time, parent = row
    return Result(tx_hash, status, mode, None, [], NAME, slot, block, block_hash, time, parent_tx_hash=parent)
