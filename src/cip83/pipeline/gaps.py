"""That each block of a node's database follows the one before it, in each file and across them."""

from __future__ import annotations

from collections.abc import Iterator

from cip83.cardano.block import Link
from cip83.parsing.events import Events
from cip83.parsing.records import Notice
from cip83.pipeline.results import Entry
from cip83.sources.node_database import ChunkRead, FolderRead, Run, is_first_chunk

_FIX = "get a good copy of the chunks there, and scan again"
_NOT_RECORDED = (
    "the cursor does not record which blocks this file and others held, so no gap among them can show; "
    "to check them, scan with a new cursor"
)


def extend(runs: list[Run], links: list[Link]) -> None:
    """Adds a file's next blocks to its runs."""
    if not links:
        return
    first, last = runs.pop() if runs else (links[0], None)
    for link in links:
        if last is not None and not link.follows(last):
            runs.append((first, last))
            first = link
        last = link
    runs.append((first, links[-1]))


def _missing(first: int, last: int) -> str:
    return f"block {first:,} is missing" if first == last else f"blocks {first:,} to {last:,} are missing"


def _gap(last: Link, link: Link) -> str:
    last_missing = link.height - (not link.is_boundary)
    if last_missing > last.height:
        return f"{_missing(last.height + 1, last_missing)} before block {link.height:,}"
    if last_missing == last.height:
        return (
            f"block {link.height:,} does not follow block {last.height:,}, "
            "so one of them is damaged or of another chain"
        )
    return f"block {link.height:,} comes after block {last.height:,}, so blocks are repeated or out of order"


class _Folder:
    def __init__(self) -> None:
        #: None at the folder's start, and after a file whose blocks are not known.
        self._last: Link | None = None
        self._first_file = ""
        self._has_unknown_files = False

    def _beginning(self, name: str, link: Link) -> Iterator[Notice]:
        """A chain begins at height 0 or 1. A folder may be a snapshot's newest part."""
        if link.height <= 1 or self._has_unknown_files:
            return
        if is_first_chunk(self._first_file):
            yield Notice(name, f"the blocks before {link.height:,} are missing; {_FIX}")
        else:
            yield Notice(
                name, f"this folder begins at block {link.height:,}, and lacks those before", failed=False
            )

    def add(self, chunk: ChunkRead) -> Iterator[Notice]:
        self._first_file = self._first_file or chunk.name
        if chunk.runs is None:
            if not self._has_unknown_files:
                yield Notice(chunk.name, _NOT_RECORDED, failed=False)
            self._last, self._has_unknown_files = None, True
        for first, last in chunk.runs or ():
            if self._last is None:
                yield from self._beginning(chunk.name, first)
            elif not first.follows(self._last):
                yield Notice(chunk.name, f"{_gap(self._last, first)}; {_FIX}")
            self._last = last

    def end(self, folder: FolderRead) -> Iterator[Notice]:
        last = self._last
        if (last is None and self._has_unknown_files) or folder.last_slot <= (last.slot if last else 0):
            return
        which = f"the blocks after {last.height:,}" if last else "all its blocks"
        yield Notice(
            folder.name, f"{which} are missing, since its index goes on to slot {folder.last_slot:,}; {_FIX}"
        )


def with_gaps_named(events: Events[Entry]) -> Events[Entry]:
    folder = _Folder()
    for event in events:
        if isinstance(event, ChunkRead):
            yield from folder.add(event)
        elif isinstance(event, FolderRead):
            yield from folder.end(event)
            folder = _Folder()
        else:
            yield event
