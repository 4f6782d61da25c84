"""Reading and validating one input."""

from __future__ import annotations

from cip83.parsing.events import BlocksRead, Events
from cip83.parsing.records import is_failure
from cip83.pipeline.repeats import without_repeats
from cip83.pipeline.results import Entry
from cip83.pipeline.stretches import Stretches
from cip83.pipeline.validate import Validator
from cip83.sources.local import Feed, File, Input, Progress


def validated(found: Input, validator: Validator, progress: Progress | None = None) -> Events[Entry]:
    """The one route of every input."""
    if isinstance(found, Feed):
        yield from validator.run(found.events)
        return
    has_failed, stretches = False, Stretches(validator)
    for event in without_repeats(validator.run(found.read(validator.wanted(), progress))):
        has_failed = has_failed or is_failure(event)
        if not isinstance(event, BlocksRead):
            yield event
        elif validator.follows_blocks:
            yield from stretches.of(event)
    if isinstance(found, File) and found.done and not has_failed:
        yield found.done.with_blocks(stretches.outline)
