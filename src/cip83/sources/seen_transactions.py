"""A listing's state in the cursor of `scan`.

    {"from": position, "seen": {tx_hash: position}, "again": {tx_hash: [height, time]}}

"again" is optional. Addresses that are listed together share one such state, under a name of its own. The
state of each is then {"with": name}.
"""

from __future__ import annotations

import hashlib
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from typing import Any

from cip83.formats import text
from cip83.sources.scan_cursor import ScanCursor


def kept_under(cursor: ScanCursor, name: str) -> str | None:
    """The name of the state that holds an address's place, or None if the cursor has none for it."""
    match cursor.state(name):
        case None:
            return None
        case {"with": str(shared)}:
            return shared
    return name


def _is_again(again: object) -> bool:
    return isinstance(again, dict) and all(
        len(tx_hash) == 64 and text.from_hex(tx_hash) and isinstance(facts, list) and len(facts) == 2
        for tx_hash, facts in again.items()
    )


class SeenTransactions:
    """The transactions that were reported near the end of a listing, each with its position.

    A rollback can put new transactions at positions that were already read. So a resumed scan reads the
    last `depth` positions again, and reports only what it has not seen.
    """

    def __init__(self, names: Sequence[str], depth: int) -> None:
        """`names` are those of the listing's addresses, or that of the listing by label."""
        self.names, self._depth = names, depth
        self._seen: OrderedDict[str, int] = OrderedDict()
        #: Where reading starts.
        self.start = 0
        #: Transactions that could not be read, and are asked for on every run: their height and time by id.
        self.again: dict[str, list[int | None]] = {}

    @property
    def name(self) -> str:
        if len(self.names) == 1:
            return self.names[0]
        return "addresses " + hashlib.sha256("\n".join(sorted(self.names)).encode()).hexdigest()[:32]

    def load(self, cursor: ScanCursor, name: str) -> None:
        match state := cursor.state(name):
            case {"from": int(start), "seen": dict(seen)} if all(type(n) is int for n in seen.values()):
                if _is_again(again := state.get("again", {})):
                    self._take(start, seen, again)
                    return
        raise cursor.file.damaged()

    def _take(self, start: int, seen: dict[str, int], again: dict[str, list[int | None]]) -> None:
        kept = sorted((entry for entry in seen.items() if entry[1] >= start), key=lambda entry: entry[1])
        self.start, self._seen, self.again = start, OrderedDict(kept), dict(again)

    def join(self, parts: Iterable[SeenTransactions], height: int) -> None:
        """Take the place of other listings, which are all complete up to this height."""
        seen: dict[str, int] = {}
        again: dict[str, list[int | None]] = {}
        start = height - self._depth
        for part in parts:
            seen, again, start = seen | part._seen, again | part.again, max(start, part.start)
        self._take(max(start, 0), seen, again)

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

    def states(self) -> dict[str, Any]:
        own = {"from": self.start, "seen": dict(self._seen), "again": dict(self.again)}
        shared = self.name
        return {name: {"with": shared} for name in self.names} | {shared: own}
