"""Rows that do not say which label they have, as Blockfrost's JSON rows by label."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import TypeVar

from cip83 import limits
from cip83.cardano import rules
from cip83.cardano.metadata import LABEL, values_of
from cip83.formats.cbor import Pairs
from cip83.parsing.dialects import misplaced_memos
from cip83.parsing.records import Item, Notice, Record

T = TypeVar("T")

#: What is held while nothing shows which label the rows have: rows, and the bytes of their values.
_HELD_ROWS, _HELD_BYTES = 1_000, limits.MIB // 2
_FIX = "Blockfrost's /cbor replies name it"


def _shows_memo(item: Item) -> bool:
    if not isinstance(item, Record) or not item.has_memo:
        return False
    value = values_of(item.labels, LABEL)[0]
    has_msg = isinstance(value, dict | Pairs) and any(key in ("msg", "enc") for key, _ in value.items())
    return has_msg or not item.label_assumed


def _is_doubtful(item: Item) -> bool:
    return isinstance(item, Record) and item.label_assumed


class _Held:
    def __init__(self) -> None:
        self.rows: deque[tuple[Record, int]] = deque()
        self.dropped = 0
        #: The place of a row with something like a memo deeper inside it.
        self.suspect: str | None = None
        self._bytes = 0

    def add(self, record: Record) -> None:
        value = values_of(record.labels, LABEL)[0]
        if self.suspect is None and misplaced_memos.may_hold_memo(value):
            self.suspect = record.place
        self.rows.append((record, rules.encoded_size(value, most=_HELD_BYTES)))
        self._bytes += self.rows[-1][1]
        while len(self.rows) > _HELD_ROWS or self._bytes > _HELD_BYTES:
            self._bytes -= self.rows.popleft()[1]
            self.dropped += 1


def settle_label(batches: Iterator[list[Item] | T], name: str) -> Iterator[list[Item] | T]:
    """The first sure memo shows that the label is 674.

    Until then rows are held, so that a reply for another label is not reported as ill-formed memos.
    Whatever is not a batch passes through.
    """
    held = _Held()
    for batch in batches:
        if not isinstance(batch, list):
            yield batch
            continue
        if any(map(_shows_memo, batch)):
            message = (
                f"the first {held.dropped:,} rows name no label and hold no msg, and were left out; {_FIX}"
            )
            yield [*[Notice(name, message)] * bool(held.dropped), *(row for row, _ in held.rows), *batch]
            yield from batches
            return
        for item in batch:
            if isinstance(item, Record) and item.label_assumed:
                held.add(item)
        yield [item for item in batch if not _is_doubtful(item)]
    if held.suspect:
        yield [Notice(held.suspect, f"the row names no label, and may hold a memo deeper inside; {_FIX}")]
    elif count := held.dropped + len(held.rows):
        message = (
            f"{count:,} rows name no label and hold no msg, so they were taken as another label's; {_FIX}"
        )
        yield [Notice(name, message, failed=False)]
