"""Joining a scan's small batches, for a sink whose every `send` waits for a disk."""

from __future__ import annotations

import time

from cip83 import limits
from cip83.parsing.events import Batch, Checkpoint, Event, Events
from cip83.pipeline.results import Entry, weight_of

_BYTES = 4 * limits.MIB
_SECONDS = 1.0


def gathered(events: Events[Entry]) -> Events[Entry]:
    """`events` must end with a flush. A checkpoint stays behind the results that came before it."""
    entries: list[Entry] = []
    later: list[Event[Entry]] = []
    weight, began = 0, time.monotonic()
    for event in events:
        if isinstance(event, Batch):
            entries += event.items
            weight += weight_of(event.items)
            yield Batch([])
        else:
            later.append(event)
        may_wait = isinstance(event, Batch | Checkpoint)
        if not may_wait or weight >= _BYTES or time.monotonic() - began >= _SECONDS:
            yield Batch(entries)
            yield from later
            entries, later = [], []
            weight, began = 0, time.monotonic()
