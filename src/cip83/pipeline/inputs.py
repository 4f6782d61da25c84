"""Reading and validating one input."""

from __future__ import annotations

from cip83.parsing.events import BlocksRead, Events
from cip83.parsing.records import is_failure
from cip83.pipeline import gaps
from cip83.pipeline.network_check import with_network_checked
from cip83.pipeline.repeats import without_repeats
from cip83.pipeline.results import Entry
from cip83.pipeline.stretches import Stretches
from cip83.pipeline.validate import Validator
from cip83.sources.local import Feed, File, Input, Progress
from cip83.sources.node_database import ChunkRead, Run


def validated(found: Input, validator: Validator, progress: Progress | None = None) -> Events[Entry]:
    """The one route of every input."""
    if isinstance(found, Feed):
        yield from validator.run(found.events)
        return
    records = found.read(validator.wanted(), progress)
    if validator.network:
        records = with_network_checked(records, validator.network, found.name)
    is_chunk = isinstance(found, File) and found.is_chunk
    has_failed, stretches = False, Stretches(validator)
    runs: list[Run] = []
    for event in without_repeats(validator.run(records)):
        has_failed = has_failed or is_failure(event)
        if not isinstance(event, BlocksRead):
            yield event
        elif is_chunk or validator.follows_blocks:
            links = event.links(stretches.epoch_slots)
            gaps.extend(runs, links if is_chunk else [])
            yield from stretches.of(links) if validator.follows_blocks else ()
    if is_chunk:
        yield ChunkRead(found.name, runs)
    if isinstance(found, File) and found.done and not has_failed:
        yield found.done.with_blocks(stretches.outline, runs if is_chunk else None)
