"""The cursor file, by which a scan resumes.

Version 1 is {"cip83-cursor": 1, "sources": {name: state}}. The keys "filters", "locked", "tables" and "mixed"
beside "sources", and "blocks" and "runs" in a file's state, are optional.
`seen_transactions` describes a listing's state.
"""

from __future__ import annotations

import json
from collections.abc import Container
from typing import Any

import msgspec

from cip83.errors import UsageError
from cip83.formats import json_text, text
from cip83.parsing.events import Checkpoint
from cip83.sources.chain import Point, Stretch
from cip83.sources.cursor_file import SCAN, CursorFile
from cip83.sources.node_database import Run


class ScanPosition(Checkpoint):
    """How far some files or listings have been read, by their names in the cursor. None removes a name."""

    states: dict[str, Any]

    def with_blocks(self, outline: list[Stretch], runs: list[Run] | None) -> ScanPosition:
        """For a file, so that a scan which passes over it still knows which blocks it has."""
        blocks = [(stretch.previous, [point[:3] for point in stretch.points]) for stretch in outline]
        added: dict[str, Any] = {"blocks": blocks} if blocks else {}
        if runs is not None:
            added["runs"] = msgspec.to_builtins(runs)
        return ScanPosition({name: state | added for name, state in self.states.items()})


class ScanCursor:
    """Each source has its own entry, so a changed query starts afresh and never skips."""

    def __init__(self, file: CursorFile) -> None:
        self.file = file
        #: What the last run kept of its results, and how many memos all runs have left locked.
        self.filters: dict[str, Any] | None = None
        self.locked = 0
        #: The last write to each table. None in a cursor of a release that did not record them.
        self.tables: list[str] | None = None
        #: Its runs have had different filters, so it is past results that the latest would have given.
        self.is_mixed = False
        self._sources: dict[str, Any] = {}
        self._has_changed = False
        if content := text.decode(file.read(), file.path or "").strip():
            self._load(content)

    def _load(self, content: str) -> None:
        try:
            document = json_text.parse(content)
        except json_text.JsonError:
            raise self.file.damaged() from None
        self.file.version_in(document)
        match document.get("sources"), document.get("filters"), document.get("locked", 0):
            case dict(sources), dict() | None as filters, int(locked):
                self._sources, self.filters, self.locked = sources, filters, locked
            case _:
                raise self.file.damaged()
        self.tables = self._converted(document.get("tables"), list[str] | None)
        self.is_mixed = self._converted(document.get("mixed", False), bool)

    def _converted(self, value: object, kind: Any) -> Any:
        try:
            return msgspec.convert(value, kind)
        except msgspec.ValidationError:
            raise self.file.damaged() from None

    @property
    def is_new(self) -> bool:
        return not self._sources

    def blocks_in(self, name: str, file_state: dict[str, int]) -> list[Stretch] | None:
        """None unless the file was read, and has not changed since."""
        noted = self.state(name)
        if not isinstance(noted, dict) or any(noted.get(key) != value for key, value in file_state.items()):
            return None
        blocks = self._converted(noted.get("blocks", []), list[tuple[str | None, list[Point]]])
        return [Stretch(previous, points) for previous, points in blocks if points]

    def runs_in(self, name: str) -> list[Run] | None:
        """Of a chunk that was read. None if that was not as a part of its node's folder."""
        runs: list[Run] | None = self._converted(self.state(name).get("runs"), list[Run] | None)
        return runs

    @property
    def is_kept(self) -> bool:
        return self.file.path is not None

    def is_shared(self, name: str, beside: Container[str]) -> bool:
        """Whether the state of an address other than these is the one of this name."""
        return any(state == {"with": name} and other not in beside for other, state in self._sources.items())

    def state(self, name: str) -> Any:
        return self._sources.get(name)

    def note_network(self, server: str, network: str) -> None:
        """It is saved with the next position. Raises UsageError if the server was last on another."""
        name = f"{server} network"
        if self.state(name) not in (None, network):
            raise UsageError(
                f"the cursor {self.file.path} is of another network than {network}; "
                "check the server, or name another cursor"
            )
        self._sources[name] = network

    def commit(self, checkpoint: Checkpoint) -> None:
        if not isinstance(checkpoint, ScanPosition):
            return
        self._sources.update(checkpoint.states)
        for name in (name for name, state in checkpoint.states.items() if state is None):
            del self._sources[name]
        self._has_changed = True
        if self.file.is_due:
            self.save()

    def save(self) -> None:
        if not self._has_changed:
            return
        self._has_changed = False
        document = {
            SCAN.mark: SCAN.version,
            "sources": self._sources,
            "filters": self.filters,
            "locked": self.locked,
            "tables": self.tables,
            "mixed": self.is_mixed,
        }
        self.file.save(json.dumps(document).encode() + b"\n")
