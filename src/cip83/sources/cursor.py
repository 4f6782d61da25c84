"""The cursor file, by which a scan resumes. Version 1: {"cip83-cursor": 1, "sources": {name: state}}."""

from __future__ import annotations

import json
import os
import time
from collections import OrderedDict
from typing import Any

from cip83 import limits
from cip83.errors import InputError
from cip83.files import StrPath, read_file, reason, replacing
from cip83.formats import json_text, text
from cip83.sources.records import Checkpoint

_VERSION = 1
#: Seconds between writes. A kill repeats at most this much work.
_INTERVAL = 1.0


class Cursor:
    """Each source has its own entry, so a changed query starts afresh and never skips."""

    def __init__(self, path: StrPath | None) -> None:
        self.path = path
        self._sources: dict[str, Any] = {}
        self._saved_at: float | None = None
        self._dirty = False
        if path is not None and os.path.exists(path):
            self._sources = self._load(path)

    def damaged(self) -> InputError:
        return InputError(
            f"{self.path} is not a cursor file, or is damaged; name another, or delete it to start again"
        )

    def _load(self, path: StrPath) -> dict[str, Any]:
        content = text.decode(read_file(path, limits.CURSOR_BYTES), os.fspath(path))
        try:
            document = (
                json_text.parse(content) if content.strip() else {"cip83-cursor": _VERSION, "sources": {}}
            )
        except json_text.JsonError:
            raise self.damaged() from None
        match document:
            case {"cip83-cursor": int(version)} if version > _VERSION:
                raise InputError(f"{path} was written by a later cip83; upgrade, or name another cursor file")
            case {"cip83-cursor": 1, "sources": dict(sources)}:
                return sources
        raise self.damaged()

    def state(self, name: str) -> Any:
        return self._sources.get(name)

    def checkpoint(self, name: str, state: Any) -> Checkpoint:
        def save() -> None:
            self._sources[name], self._dirty = state, True
            if self._saved_at is None or time.monotonic() - self._saved_at >= _INTERVAL:
                self.flush()

        return Checkpoint(save)

    def flush(self) -> None:
        if self.path is None or not self._dirty:
            return
        try:
            with replacing(self.path) as stream:
                stream.write(
                    json.dumps({"cip83-cursor": _VERSION, "sources": self._sources}).encode() + b"\n"
                )
        except OSError as error:
            raise InputError(f"cannot write the cursor {self.path}: {reason(error)}") from None
        self._saved_at, self._dirty = time.monotonic(), False


class Trail:
    """The transactions that were reported near the end of a listing, each with its position.

    A rollback can put new transactions at positions that were already read. So a resumed scan reads the
    last `depth` positions again, and reports only what is not on the trail.
    """

    def __init__(self, cursor: Cursor, name: str, depth: int) -> None:
        self._cursor, self._name, self._depth = cursor, name, depth
        self._seen: OrderedDict[str, int] = OrderedDict()
        #: Where reading starts.
        self.start = 0
        match cursor.state(name):
            case None:
                pass
            case {"from": int(start), "seen": dict(seen)} if all(type(n) is int for n in seen.values()):
                self.start, self._seen = start, OrderedDict(sorted(seen.items(), key=lambda entry: entry[1]))
            case _:
                raise cursor.damaged()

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

    def checkpoint(self) -> list[Checkpoint]:
        """One that records the trail as it is now, or none without a cursor file."""
        if self._cursor.path is None:
            return []
        return [self._cursor.checkpoint(self._name, {"from": self.start, "seen": dict(self._seen)})]
