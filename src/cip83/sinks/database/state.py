"""The table `cip83_state`, whose one row is written together with the memos. It is a stored format.

position    JSON, as `pipeline.table_state` defines it
writes      JSON: by the id of each cursor or run, how many writes it has made. The latest comes last
last_row    the newest row that was written, with `last_block`. It shows when the memos alone are restored
"""

from __future__ import annotations

from dataclasses import dataclass

import msgspec

from cip83.errors import InputError
from cip83.pipeline.table_state import TablePosition, TableState
from cip83.sinks.database import table
from cip83.sinks.database.store import Store, TableChanged
from cip83.sinks.database.table import Step
from cip83.sources.chain import ORIGIN
from cip83.sources.recent_blocks import DEPTHS

NAME = "cip83_state"
CREATE = (
    f"CREATE TABLE {NAME} (id integer PRIMARY KEY CHECK (id = 1), position text, writes text NOT NULL, "
    "last_row text, last_block bigint)"
)
CLEAR = f"DELETE FROM {NAME}"
#: What stands for the position just after a migration, and where the state was lost.
VERSION_1, UNKNOWN = "version 1", "unknown"
#: The id of a run without a cursor begins so. Only the latest of those are remembered.
PASSING, _PASSING_KEPT = "run-", 100
_SELECT = f"""
    SELECT position, writes, last_row, last_block,
           last_row IS NULL OR EXISTS (SELECT 1 FROM {table.NAME} WHERE tx_hash = last_row)
    FROM {NAME}"""
_UPDATE = f"UPDATE {NAME} SET position = ?, writes = ?, last_row = ?, last_block = ?"
_PLACED = (
    f"SELECT slot, block_hash, block FROM {table.NAME} "
    "WHERE slot IS NOT NULL AND block_hash IS NOT NULL AND block IS NOT NULL"
)
_NEWEST = f"SELECT tx_hash, block FROM {table.NAME} WHERE block IS NOT NULL ORDER BY block DESC LIMIT 1"
_USED = TableState(is_used=True).text()


def first_row(position: str) -> str:
    return f"INSERT INTO {NAME} (id, position, writes) VALUES (1, {position}, '{{}}')"


def _has_rows(store: Store) -> bool:
    return bool(store.execute(f"SELECT 1 FROM {table.NAME} LIMIT 1"))


def _of_version_1(store: Store) -> str:
    """It recorded no position. So that a watch can still go on, its newest rows stand for one."""
    state = TableState(is_used=_has_rows(store), was_version_1=True)
    if newest := store.execute(f"{_PLACED} ORDER BY block DESC LIMIT 1", may_be_slow=True):
        final = newest[0][2] - DEPTHS.rollback
        earlier = store.execute(
            f"{_PLACED} AND block <= ? ORDER BY block DESC LIMIT 1", final, may_be_slow=True
        )
        earlier = earlier or store.execute(f"{_PLACED} ORDER BY block LIMIT 1", may_be_slow=True)
        blocks = dict.fromkeys([*[ORIGIN[:3]] * (final <= 0), *map(tuple, earlier), *map(tuple, newest)])
        state.positions = [TablePosition(None, [*blocks])]
    return state.text()


@dataclass
class State:
    position: str | None
    writes: dict[str, int]
    last_row: str | None = None
    last_block: int | None = None
    #: Its last row has gone, so nothing that it said of the memos holds any more.
    was_void: bool = False

    @classmethod
    def read(cls, store: Store, to_write: bool) -> State:
        if (
            to_write and store.for_update
        ):  # By itself, so that the next statement sees the last writer's rows.
            store.execute(f"SELECT 1 FROM {NAME} {store.for_update}")
        found = store.execute(_SELECT)
        if not found:
            raise TableChanged
        position, writes, last_row, last_block, has_last_row = found[0]
        if not has_last_row:
            return cls(_USED, {}, was_void=True)
        if position == VERSION_1:
            position = _of_version_1(store)
        elif position == UNKNOWN:
            position = _USED if _has_rows(store) else None
        try:
            return cls(position, msgspec.json.decode(writes, type=dict[str, int]), last_row, last_block)
        except msgspec.MsgspecError:
            raise InputError(f"the row of {NAME} is damaged; delete it, and scan again") from None

    def count_write(self, writer: str) -> int:
        self.writes[writer] = self.writes.pop(writer, 0) + 1
        for old in [name for name in self.writes if name.startswith(PASSING)][:-_PASSING_KEPT]:
            del self.writes[old]
        return self.writes[writer]

    def note_rows(self, step: Step, store: Store) -> None:
        """Of a step that has just been made."""
        if any(tx_hash == self.last_row for tx_hash, _ in step.deleted):
            self.last_row, self.last_block = next(
                iter(store.execute(_NEWEST, may_be_slow=True)), (None, None)
            )
        newest = max(step.rows, key=lambda row: row["block"] or 0, default=None)
        if newest and (newest["block"] or 0) >= (self.last_block or 0):
            self.last_row, self.last_block = newest["tx_hash"], newest["block"]
            self.position = self.position or _USED

    def save(self, store: Store) -> None:
        writes = msgspec.json.encode(self.writes).decode()
        store.execute(_UPDATE, self.position, writes, self.last_row, self.last_block)
