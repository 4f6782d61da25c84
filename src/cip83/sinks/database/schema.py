"""Making the two tables, checking those that are there, and migrating version 1."""

from __future__ import annotations

import re

from cip83.errors import InputError
from cip83.sinks.database import state, table
from cip83.sinks.database.store import Layout, NotAllowed, Store, TableChanged


def _version_of(layout: Layout) -> int:
    """The table may have more columns than ours."""
    version = max(map(int, re.findall(r"\bcip83_version_(\d+)\b", layout.definition)), default=0)
    if version > table.VERSION:
        raise InputError(
            f"the table {table.NAME} was made by a later cip83; upgrade, or name another database"
        )
    needed = table.COLUMNS.keys() - (table.ADDED_IN_VERSION_2 if version == 1 else ())
    if not version or not needed <= set(layout.columns):
        raise InputError(
            f"the database has a table {table.NAME} that cip83 did not make, or that has lost a column; "
            "rename that table, or name another database"
        )
    if version == 1 and (taken := sorted(table.ADDED_IN_VERSION_2.keys() & set(layout.columns))):
        raise InputError(
            f"version 2 of {table.NAME} needs the name of your column {taken[0]}; rename that column"
        )
    return version


def _statements(store: Store) -> tuple[list[str], bool]:
    """What must be run before the tables can be used, and whether that is a migration."""
    memos = store.layout_of(table.NAME)
    # A state that has outlived its rows says nothing of other rows.
    new_state = [state.CLEAR if store.layout_of(state.NAME) else state.CREATE]
    if memos is None:
        return [table.CREATE, *new_state, state.first_row("NULL")], False
    if _version_of(memos) == 1:
        migration = store.to_version_2(table.ADDED_IN_VERSION_2)
        return [*migration, *new_state, state.first_row(f"'{state.VERSION_1}'")], True
    has_state = state.CLEAR in new_state and store.execute(f"SELECT 1 FROM {state.NAME}")
    return ([] if has_state else [*new_state, state.first_row(f"'{state.UNKNOWN}'")]), False


def prepare(store: Store, may_change: bool) -> None:
    """All changes are one transaction, so a kill leaves the old version or the new, whole."""
    with store.transaction(writes=False):
        statements, is_migration = _statements(store)
        by_hand = [*statements, *store.grants(state.NAME)]
    if not statements:
        return
    if not may_change:
        raise TableChanged
    try:
        with store.transaction(writes=True):
            store.take_turns()
            for statement in _statements(store)[0]:  # Another process may have run them meanwhile.
                store.execute(statement)
    except NotAllowed:
        if not is_migration:
            raise
        script = " ".join(f"{statement};" for statement in ("BEGIN", *by_hand, "COMMIT"))
        raise InputError(
            f"{table.NAME} must be migrated to version 2, and this user may not alter it; "
            f"have its owner run this, and start again: {script}"
        ) from None
