"""A table's rows that another run wrote, in blocks that a fork may have taken away since."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from cip83.parsing.records import ROLLED_BACK
from cip83.pipeline.results import Result
from cip83.pipeline.table_state import TableSink
from cip83.sources.chain import Point, height_of

#: Rows that are held at a time. Mainnet's last 2,160 blocks have far fewer memos.
PAGE = 20_000


def retraction_of(row: Result) -> Result:
    """It has no amounts, since this run has added none to its totals."""
    return replace(row, paid=None, rolled_back=True, problems=[ROLLED_BACK])


class UncheckedRows:
    def __init__(self) -> None:
        self._by_tx: dict[str | None, Result] = {}
        self._by_height: defaultdict[int, set[str | None]] = defaultdict(set)
        #: The heights of the rows that name no block's hash, highest first.
        self._unnamed: list[int] = []
        #: The table has more rows from this height on.
        self.more_from: int | None = None

    @classmethod
    def after(cls, sink: TableSink, final: Point) -> UncheckedRows:
        """One damaged number must not condemn a row, so both its height and its slot must be later."""
        found, page = cls(), sink.results_after(height_of(final), PAGE)
        if len(page) == PAGE:
            found.more_from = max(page[-1].block or 0, height_of(final) + 2)
        for row in page:
            if row.block is not None and (row.slot is None or row.slot > final.slot):
                found._by_tx[row.tx_hash] = row
                found._by_height[row.block].add(row.tx_hash)
        found._unnamed = sorted({row.block or 0 for row in page if not row.block_hash}, reverse=True)
        return found

    def __bool__(self) -> bool:
        return bool(self._by_tx)

    def heights(self) -> list[int]:
        """Of the rows that name their block's hash, and so can be compared with the chain."""
        return sorted({row.block or 0 for row in self._by_tx.values() if row.block_hash})

    def take(self, tx_hash: str | None) -> Result | None:
        row = self._by_tx.pop(tx_hash, None)
        if row is not None:
            self._by_height[row.block or 0].discard(tx_hash)
        return row

    def _take_all(self, rows: Iterable[Result]) -> list[Result]:
        found = sorted(rows, key=lambda row: (row.block, row.tx_hash), reverse=True)
        for row in found:
            self.take(row.tx_hash)
        return found

    def take_where(self, is_taken: Callable[[Result], bool]) -> list[Result]:
        """Newest first."""
        return self._take_all(filter(is_taken, self._by_tx.values()))

    def take_unnamed(self, up_to: int) -> list[Result]:
        """Those up to this height that name no block's hash."""
        rows: list[Result] = []
        while self._unnamed and self._unnamed[-1] <= up_to:
            rows += (self._by_tx[tx_hash] for tx_hash in self._by_height[self._unnamed.pop()])
        return self._take_all(row for row in rows if not row.block_hash)

    def take_rivals_of(self, block: Point) -> list[Result]:
        """Those that name another block at the height of this one."""
        if block.height not in self._by_height:
            return []
        rows = (self._by_tx[tx_hash] for tx_hash in self._by_height[height_of(block)])
        return self._take_all(row for row in rows if row.block_hash not in (None, block.hash))
