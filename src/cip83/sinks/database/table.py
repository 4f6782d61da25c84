"""The table `cip83_memos`, as far as it is the same in every database. It is a stored format."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import msgspec

from cip83.cardano.payments import Payment
from cip83.pipeline.results import Result

NAME = "cip83_memos"
VERSION = 2
ADDED_IN_VERSION_2 = {
    "label": "text",
    "tx_index": "bigint",
    "fee": "numeric",
    "net_lovelace": "numeric",
    "net_assets": "text",
}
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
    **ADDED_IN_VERSION_2,
}
LISTED = ", ".join(COLUMNS)
#: The version is in a constraint's name, which stays with the table through a dump or a copy.
CREATE = f"""CREATE TABLE {NAME} (
    {", ".join(f"{name} {kind}" for name, kind in COLUMNS.items())},
    CONSTRAINT cip83_version_{VERSION} CHECK (length(tx_hash) = 64))"""

# A result never erases what it does not know. These say when the row keeps a value of its own.
_IS_SAME_BLOCK = f"""coalesce(
    excluded.block_hash = {NAME}.block_hash, excluded.block = {NAME}.block,
    excluded.slot = {NAME}.slot, 1 = 1)"""
#: The row's memo was opened and the result's is closed; or the result's source did not show the label.
_KNOWS_LESS_TEXT = f"""(excluded.lines IS NULL AND ({NAME}.opened_with IS NOT NULL OR (
    coalesce(excluded.msg, excluded.label) IS NULL AND coalesce({NAME}.lines, {NAME}.msg) IS NOT NULL)))"""
#: The result had no addresses; or it had the same ones, and its source did not show the inputs.
_KNOWS_LESS_MONEY = f"""(excluded.paid IS NULL OR (
    excluded.paid = {NAME}.paid AND excluded.net_lovelace IS NULL AND {NAME}.net_lovelace IS NOT NULL))"""
_TEXT = ("status", "mode", "text", "lines", "msg", "problems", "opened_with", "source")
_MONEY = ("own", "lovelace", "assets", "paid", "sent_lovelace", "sent", "net_lovelace", "net_assets")
_PLACE = ("slot", "block", "block_hash", "time", "tx_index", "parent_tx_hash")


def _kept_if(condition: str, name: str) -> str:
    return f"{name} = CASE WHEN {condition} THEN {NAME}.{name} ELSE excluded.{name} END"


_UPDATES = [
    *(_kept_if(_KNOWS_LESS_TEXT, name) for name in _TEXT),
    *(_kept_if(_KNOWS_LESS_MONEY, name) for name in _MONEY),
    *(_kept_if(f"excluded.{name} IS NULL AND {_IS_SAME_BLOCK}", name) for name in _PLACE),
    *(_kept_if(f"excluded.{name} IS NULL", name) for name in ("label", "fee")),
    _kept_if(f"NOT excluded.scripts_failed AND {_IS_SAME_BLOCK}", "scripts_failed"),
]
ON_CONFLICT = f"""ON CONFLICT (tx_hash) DO UPDATE SET {", ".join(_UPDATES)}
    WHERE NOT {_KNOWS_LESS_TEXT} OR {_IS_SAME_BLOCK} OR excluded.block_hash IS NOT NULL"""
ROWS_AFTER = f"""
    SELECT tx_hash, status, mode, slot, block, block_hash, time, parent_tx_hash, paid
    FROM {NAME} WHERE block > ? ORDER BY block LIMIT ?"""

Row = dict[str, Any]
_BIGINT_END = 2**63
_NOT_HELD = re.compile("[\0\ud800-\udfff]")


class Step(NamedTuple):
    """Changes that touch no transaction twice, as one statement requires."""

    #: Each transaction with the block from which it is taken back. A row that names another block stays.
    deleted: list[tuple[str, str | None]]
    rows: list[Row]


def _json(value: list[str] | list[Payment] | None) -> str | None:
    return None if value is None else msgspec.json.encode(value).decode()


def _row_of(result: Result) -> Row:
    row: Row = result.to_row()
    del row["rolled_back"], row["confirmations"]
    row["lines"], row["paid"], row["sent"] = _json(result.lines), _json(result.paid), _json(result.sent)
    for name in ("text", "mode", "msg", "source"):
        if (text := row[name]) and ("\0" in text or not text.isascii()):
            row[name] = _NOT_HELD.sub("\ufffd", text)
    for name in ("slot", "block", "time", "tx_index"):
        if row[name] and abs(row[name]) >= _BIGINT_END:  # Only a damaged file has such a number.
            row[name] = None
    return row


def steps_of(results: Iterable[Result]) -> list[Step]:
    steps: list[Step] = []
    times_seen: Counter[str | None] = Counter()
    # In one order, so that the key's index is filled page by page.
    for result in sorted(results, key=lambda result: result.tx_hash or ""):
        if times_seen[result.tx_hash] == len(steps):
            steps.append(Step([], []))
        step = steps[times_seen[result.tx_hash]]
        times_seen[result.tx_hash] += 1
        if result.rolled_back:
            step.deleted.append((result.tx_hash or "", result.block_hash))
        else:
            step.rows.append(_row_of(result))
    return steps


def result_in(row: Sequence[Any]) -> Result:
    """Of `ROWS_AFTER`. It has no text, since it may go into a cursor."""
    tx_hash, status, mode, slot, block, block_hash, time, parent, paid = row
    result = Result(
        tx_hash, status, mode, None, [], NAME, slot, block, block_hash, time, parent_tx_hash=parent
    )
    result.paid = paid and msgspec.json.decode(paid)
    return result
