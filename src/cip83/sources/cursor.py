"""The cursor file, by which a scan resumes.

Version 1 is {"cip83-cursor": 1, "sources": {name: state}}. The keys "filters" and "locked" beside
"sources", and "again" in a listing's state, are optional.
"""

from __future__ import annotations

import json
import os
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from cip83 import limits
from cip83.errors import InputError, UsageError
from cip83.files import StrPath, read_file, reason, replacing
from cip83.formats import json_text, text
from cip83.parsing.records import Checkpoint

_VERSION = 1
#: Seconds between writes. A kill repeats at most this much work.
INTERVAL = 1.0
#: How the file of `watch` begins.
WATCH_MARK = "cip83-watch"


def lock(path: StrPath) -> Callable[[], None]:
    """Keep other runs from this cursor, and return the call that lets go. So does the end of the process."""
    import filelock

    folder, name = os.path.split(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise InputError(f"cannot write the cursor {path}: its folder does not exist")
    held = filelock.FileLock(os.path.join(folder, f".{name}.lock"), thread_local=False)
    try:
        held.acquire(blocking=False)
    except filelock.Timeout:
        raise UsageError(
            f"another scan or watch is using the cursor {path}; wait for it to end, or name another cursor"
        ) from None
    except OSError as error:
        raise InputError(f"cannot lock the cursor {path}: {reason(error)}") from None
    return held.release


def damaged(path: StrPath | None) -> InputError:
    return InputError(
        f"{path} is not a cursor file, or is damaged; name another, or delete it to start again"
    )


def from_later_release(path: StrPath) -> InputError:
    return InputError(f"{path} was written by a later cip83; upgrade, or name another cursor file")


class Cursor:
    """Each source has its own entry, so a changed query starts afresh and never skips."""

    def __init__(self, path: StrPath | None, before_save: Callable[[], None] | None = None) -> None:
        self.path = path
        #: What the last run kept of its results, and how many memos all runs have left locked.
        self.filters: dict[str, Any] | None = None
        self.locked = 0
        self._before_save = before_save
        self._sources: dict[str, Any] = {}
        self._saved_at: float | None = None
        self._dirty = False
        if path is not None and os.path.exists(path):
            self._load(path)

    def _load(self, path: StrPath) -> None:
        content = text.decode(read_file(path, limits.CURSOR_BYTES), os.fspath(path))
        if WATCH_MARK in content[:40]:
            raise InputError(f"{path} is a cursor of `cip83 watch`; name another for a scan")
        try:
            document = (
                json_text.parse(content) if content.strip() else {"cip83-cursor": _VERSION, "sources": {}}
            )
        except json_text.JsonError:
            raise damaged(path) from None
        match document:
            case {"cip83-cursor": int(version)} if version > _VERSION:
                raise from_later_release(path)
            case {"cip83-cursor": 1, "sources": dict(sources)}:
                filters, locked = document.get("filters"), document.get("locked", 0)
                if isinstance(filters, dict | None) and isinstance(locked, int):
                    self._sources, self.filters, self.locked = sources, filters, locked
                    return
        raise damaged(path)

    def state(self, name: str) -> Any:
        return self._sources.get(name)

    def checkpoint(self, states: dict[str, Any]) -> Checkpoint:
        def save() -> None:
            self._sources.update(states)
            self._dirty = True
            if self._saved_at is None or time.monotonic() - self._saved_at >= INTERVAL:
                self.flush()

        return Checkpoint(save)

    def flush(self) -> None:
        if self.path is None or not self._dirty:
            return
        # After a failure here, a second try could succeed without the results being safe.
        self._dirty = False
        if self._before_save:
            self._before_save()
        document = {
            "cip83-cursor": _VERSION,
            "sources": self._sources,
            "filters": self.filters,
            "locked": self.locked,
        }
        try:
            with replacing(self.path) as stream:
                stream.write(json.dumps(document).encode() + b"\n")
        except OSError as error:
            raise InputError(f"cannot write the cursor {self.path}: {reason(error)}") from None
        self._saved_at = time.monotonic()


class SeenTransactions:
    """The transactions that were reported near the end of a listing, each with its position.

    A rollback can put new transactions at positions that were already read. So a resumed scan reads the
    last `depth` positions again, and reports only what is not on the seen.
    """

    def __init__(self, cursor: Cursor, name: str, depth: int) -> None:
        self.name, self._depth = name, depth
        self._seen: OrderedDict[str, int] = OrderedDict()
        #: Where reading starts.
        self.start = 0
        #: Transactions that could not be read, and are asked for on every run: their height and time by id.
        self.again: dict[str, list[int | None]] = {}
        match state := cursor.state(name):
            case None:
                return
            case {"from": int(start), "seen": dict(seen)} if all(type(n) is int for n in seen.values()):
                self.start, self._seen = start, OrderedDict(sorted(seen.items(), key=lambda entry: entry[1]))
                self.again = state.get("again", {})
                if _is_again(self.again):
                    self.again = dict(self.again)
                    return
        raise damaged(cursor.path)

    def __contains__(self, tx_hash: str) -> bool:
        return tx_hash in self._seen

    def position_of(self, tx_hash: str) -> int | None:
        return self._seen.get(tx_hash)

    def add(self, tx_hash: str, position: int) -> None:
        self._seen[tx_hash] = position
        self._seen.move_to_end(tx_hash)
        self.start = max(self.start, position - self._depth)
        while self._seen and next(iter(self._seen.values())) < self.start:
            self._seen.popitem(last=False)

    def restart(self) -> None:
        self.start = 0
        self._seen.clear()

    def state(self) -> dict[str, Any]:
        return {"from": self.start, "seen": dict(self._seen), "again": dict(self.again)}


def _is_again(again: object) -> bool:
    return isinstance(again, dict) and all(
        len(tx_hash) == 64 and text.from_hex(tx_hash) and isinstance(facts, list) and len(facts) == 2
        for tx_hash, facts in again.items()
    )
