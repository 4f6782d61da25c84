"""The one function that joins the stages.

scan:   source > validate > gaps >    decrypt > filter > gather > scanned_tables > deliver
watch:  source > validate > confirm > decrypt > filter > journal >                 deliver
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from itertools import chain
from typing import TYPE_CHECKING

import msgspec

from cip83.parsing.events import Checkpoint, Events, flushed_at_the_end
from cip83.pipeline.decrypt import Decryptor
from cip83.pipeline.deliver import Delivered, Handlers, Run, Sink, deliver
from cip83.pipeline.filter import Filters
from cip83.pipeline.inputs import validated
from cip83.pipeline.results import Entry
from cip83.pipeline.tally import Tally
from cip83.pipeline.validate import Validator
from cip83.sources.local import Input

if TYPE_CHECKING:
    from concurrent.futures import Executor

Stage = Callable[[Events[Entry]], Events[Entry]]


class Stages(msgspec.Struct, frozen=True):
    """What `scan` and `watch` both have."""

    validator: Validator
    decryptor: Decryptor
    filters: Filters
    handlers: Handlers
    jobs: int
    sinks: Sequence[Sink] = ()
    executor: Executor | None = None
    tally: Tally = msgspec.field(default_factory=Tally)


def assemble(
    inputs: Iterable[Input],
    stages: Stages,
    run: Run,
    commit: Callable[[Checkpoint], None],
    check_chain: Stage,
    before_delivery: Stage = iter,
) -> Delivered:
    validator, progress = stages.validator, stages.tally.add_bytes
    with ExitStack() as resources:
        resources.callback(stages.decryptor.close)
        if stages.executor:
            from cip83.pipeline.shared_reading import SharedReading, naming_dead_workers

            resources.enter_context(naming_dead_workers())
            sharing = SharedReading(validator, stages.executor, stages.jobs, progress)
            events = resources.enter_context(closing(sharing)).run(inputs)
        else:
            events = chain.from_iterable(validated(found, validator, progress) for found in inputs)
        events = flushed_at_the_end(check_chain(events))
        events = stages.decryptor.run(events)
        events = stages.filters.run(events, stages.tally)
        yield from deliver(before_delivery(events), stages.sinks, run, stages.handlers, commit)
