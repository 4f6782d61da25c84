"""Blocks that are deep enough: their results get their confirmations, and their failures stop the watch."""

from __future__ import annotations

from msgspec.structs import replace

from cip83.errors import InputError
from cip83.parsing.events import Events
from cip83.parsing.records import Code
from cip83.pipeline.results import Entry, Pending, result_of
from cip83.pipeline.rollback_buffer import RollbackBuffer
from cip83.sources.chain import Block, height_of


def _with_depth(entry: Entry, confirmations: int) -> Entry:
    result = replace(result_of(entry), confirmations=confirmations)
    return Pending(result) if isinstance(entry, Pending) else result


def _confirm(block: Block[Entry]) -> Events[Entry]:
    height = height_of(block.point)
    for notice in block.notices:
        if notice.failed and notice.code is not Code.SKIPPED_BLOCK:  # To go past it could lose a memo.
            raise InputError(f"block {height:,}: {notice}")
        yield notice
    confirmations = block.tip_height - height + 1
    yield replace(block, items=[_with_depth(entry, confirmations) for entry in block.items], notices=())


def confirmed(events: Events[Entry], buffer: RollbackBuffer) -> Events[Entry]:
    try:
        for event in buffer.run(events):
            if isinstance(event, Block) and (event.items or event.notices):
                yield from _confirm(event)
            else:
                yield event
    except InputError as failure:
        if buffer.waiting:
            held = f"{buffer.waiting:,} memo(s) still wait for depth, and the cursor stays before them"
            failure.args = (f"{failure}. {held}",)
        raise
