"""Rows that do not say which label they have, as Blockfrost's JSON rows by label."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from cip83 import limits
from cip83.cardano import rules
from cip83.cardano.metadata import LABEL, values_of
from cip83.formats.cbor import Pairs
from cip83.parsing.dialects import misplaced_memos
from cip83.parsing.events import Batch, Events, events_of
from cip83.parsing.records import Item, Notice, Record

#: What is held while nothing shows which label the rows have: rows, and the bytes of their values.
_HELD_ROWS, _HELD_BYTES = 1_000, limits.MIB // 2
_FIX = "Blockfrost's /cbor replies name it"


def _shows_memo(record: Record) -> bool:
    if not record.has_memo:
        return False
    value = values_of(record.labels, LABEL)[0]
    has_msg = isinstance(value, dict | Pairs) and any(key in ("msg", "enc") for key, _ in value.items())
    return has_msg or not record.label_assumed


def _is_doubtful(item: Item) -> bool:
    return isinstance(item, Record) and item.label_assumed


class _Held:
    """The doubtful rows, and whatever came after the first of them."""

    def __init__(self) -> None:
        self._items: deque[tuple[Item, int]] = deque()
        self._bytes = 0
        self.dropped = 0
        #: The place of a row with something like a memo deeper inside it.
        self.suspect: str | None = None

    def items(self) -> list[Item]:
        return [item for item, _ in self._items]

    def add(self, item: Item) -> list[Item]:
        """Returns what need not be held any longer."""
        size = 0
        if isinstance(item, Record) and item.label_assumed:
            value = values_of(item.labels, LABEL)[0]
            if self.suspect is None and misplaced_memos.may_hold_memo(value):
                self.suspect = item.place
            size = rules.encoded_size(value, most=_HELD_BYTES)
        elif not self._items:
            return [item]
        elif isinstance(item, Record):
            size = rules.encoded_size(item.labels, most=_HELD_BYTES)
        self._items.append((item, size))
        self._bytes += size
        return self._make_room()

    def _make_room(self) -> list[Item]:
        passed = []
        while len(self._items) > _HELD_ROWS or self._bytes > _HELD_BYTES:
            item, size = self._items.popleft()
            self._bytes -= size
            if _is_doubtful(item):
                self.dropped += 1
            else:
                passed.append(item)
        return passed


def _as_memos(held: _Held, name: str) -> Events[Record]:
    if held.dropped:
        yield Notice(
            name, f"the first {held.dropped:,} rows name no label and hold no msg, and were left out; {_FIX}"
        )
    yield from events_of(held.items())


def _as_another_label(held: _Held, name: str) -> Events[Record]:
    others = [item for item in held.items() if not _is_doubtful(item)]
    yield from events_of(others)
    if held.suspect:
        yield Notice(held.suspect, f"the row names no label, and may hold a memo deeper inside; {_FIX}")
    elif count := held.dropped + len(held.items()) - len(others):
        message = (
            f"{count:,} rows name no label and hold no msg, so they were taken as another label's; {_FIX}"
        )
        yield Notice(name, message, failed=False)


def settle_label(
    events: Events[Record], name: str, more_follows: Callable[[], bool] = bool
) -> Events[Record]:
    """The first sure memo shows that the label is 674.

    Until then rows are held, so that a reply for another label is not reported as ill-formed memos. If
    `more_follows` them, they cannot wait for it and keep their order, so they are reported.
    """
    held = _Held()
    for event in events:
        if isinstance(event, Batch) and any(map(_shows_memo, event.items)):
            yield from _as_memos(held, name)
            yield event
            yield from events
            return
        if isinstance(event, Batch):
            yield from events_of([passed for record in event.items for passed in held.add(record)])
        elif isinstance(event, Notice):
            yield from events_of(held.add(event))
        else:
            yield event
    yield from _as_memos(held, name) if more_follows() else _as_another_label(held, name)
