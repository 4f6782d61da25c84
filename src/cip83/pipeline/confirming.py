"""Steps of a live chain into results: each memo once it is deep enough, and again if the chain drops it."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Generator, Iterable
from contextlib import closing
from functools import partial

from msgspec.structs import replace

from cip83 import limits
from cip83.errors import InputError
from cip83.parsing.records import ROLLED_BACK, Checkpoint, Notice
from cip83.pipeline.decrypt import Decryptor
from cip83.pipeline.deliver import Delivery
from cip83.pipeline.filter import Filters
from cip83.pipeline.journal import Journal, Memo, Reported, is_after
from cip83.pipeline.results import Output, Pending, Result, weight_of
from cip83.pipeline.validate import Validator
from cip83.sources.chain import AtTip, Backward, Chain, Forward, Point, Steps, TransientError

#: Seconds before connecting again. The pause doubles from the first to the last.
FIRST_PAUSE, LAST_PAUSE = 0.5, 60.0
#: While catching up, this many blocks or bytes of results are reported together.
_BATCH_BLOCKS, _BATCH_BYTES = 500, limits.MIB

Outputs = Generator[Output, None, None]


class Watcher:
    def __init__(
        self,
        journal: Journal,
        confirmations: int,
        validator: Validator,
        decryptor: Decryptor,
        filters: Filters,
        delivery: Delivery,
    ) -> None:
        self._journal, self._confirmations = journal, confirmations
        self._validator, self._decryptor, self._filters, self._delivery = (
            validator,
            decryptor,
            filters,
            delivery,
        )
        #: Blocks that are not deep enough yet. The cursor is before them, so a restart asks for them again.
        self._waiting: deque[tuple[Point, Output]] = deque()
        #: Blocks that are, and their weight.
        self._ready: list[Reported] = []
        self._ready_bytes = 0
        self._connected = False
        self._pause = FIRST_PAUSE

    def _opened(self, memos: Iterable[Memo]) -> list[Result]:
        """Copies are opened, so that nothing decrypted can reach the cursor."""
        copies = [(replace(memo.result, problems=list(memo.result.problems)), memo.sealed) for memo in memos]
        if any(sealed for _, sealed in copies):
            entries: Output = [Pending(copy) if sealed else copy for copy, sealed in copies]
            deque(self._decryptor.run(iter([entries])), maxlen=0)
        return [copy for copy, _ in copies]

    def _taken(self, block: Reported) -> Checkpoint:
        return Checkpoint(partial(self._journal.mark_taken, block.point.slot))

    def _report_ready(self) -> Outputs:
        ready, self._ready, self._ready_bytes = self._ready, [], 0
        opened = self._opened(memo for block in ready for memo in block.memos)
        shown = {id(result) for result in self._delivery.choose(opened, self._filters)}
        results = iter(opened)
        output: Output = []
        for block in ready:
            if block.memos:
                kept = [pair for pair in zip(block.memos, results, strict=False) if id(pair[1]) in shown]
                block = Reported(block.point, tuple(memo for memo, _ in kept))
                output += [*(result for _, result in kept), self._taken(block)]
            self._journal.add(block)
        self._journal.save(due=bool(shown))
        yield [*output, self._taken(ready[-1])] if ready else []

    def _forward(self, step: Forward) -> Outputs:
        validated = (
            [entry for output in self._validator.batch(step.items) for entry in output] if step.items else []
        )
        self._waiting.append((step.point, validated))
        self._delivery.tally.blocks_behind = step.tip_height - (step.point.height or 0)
        while self._waiting and step.reached - (self._waiting[0][0].height or 0) + 1 >= self._confirmations:
            point, entries = self._waiting.popleft()
            memos = []
            for entry in entries:
                if isinstance(entry, Result | Pending):
                    result = entry.result if isinstance(entry, Pending) else entry
                    result.confirmations = step.tip_height - (point.height or 0) + 1
                    memos.append(Memo(result, isinstance(entry, Pending)))
                elif isinstance(entry, Notice) and entry.failed:  # To go past it could lose a memo.
                    raise InputError(f"block {point.height:,}: {entry}")
            self._ready.append(Reported(point, tuple(memos)))
            self._ready_bytes += weight_of(entries) if entries else 0
        if len(self._ready) >= _BATCH_BLOCKS or self._ready_bytes >= _BATCH_BYTES:
            yield from self._report_ready()

    def _take_back(self, point: Point) -> Outputs:
        gone = self._journal.after(point)
        if any(block.memos for block in gone):
            self._journal.mark_untaken(gone[-1].point)
            self._journal.save()
        for block in gone:
            results = self._opened(reversed(block.memos))
            for result in results:
                result.rolled_back = True
                result.problems.append(ROLLED_BACK)
            self._delivery.tally.rolled_back += len(results)
            if results:
                yield [*results]
        self._journal.go_back(point)

    def _backward(self, step: Backward) -> Outputs:
        while self._waiting and is_after(self._waiting[-1][0], step.point):
            self._waiting.pop()
        if self._waiting:
            return
        yield from self._report_ready()
        yield from self._take_back(step.point)
        for point in step.later:
            self._journal.add(Reported(point))
        for block in self._journal.untaken():  # A kill came between noting these and their being taken.
            results = self._opened(block.memos)
            self._delivery.choose(results, Filters())
            yield [*results, self._taken(block)]
        self._journal.save()

    def _follow(self, steps: Steps, until_tip: bool) -> Outputs:
        for step in steps:
            if isinstance(step, Forward):
                self._pause = FIRST_PAUSE
                yield from self._forward(step)
            elif isinstance(step, Backward):
                self._connected = True
                yield from self._backward(step)
            elif isinstance(step, Notice):
                yield [step]
            else:
                if isinstance(step, AtTip):
                    self._delivery.tally.blocks_behind, self._pause = 0, FIRST_PAUSE
                yield from self._report_ready()
                self._journal.save(due=isinstance(step, AtTip))
                if until_tip and isinstance(step, AtTip):
                    return

    def watch(self, chain: Chain, start: Point | None, until_tip: bool) -> Outputs:
        """`start` is None for the tip, and counts only while the journal is empty."""
        while True:
            known = self._journal.points() or ([start] if start else [])
            try:
                with closing(chain.follow(known, self._confirmations)) as steps:
                    yield from self._follow(steps, until_tip)
                return
            except InputError as failure:
                if self._journal.is_sound:
                    yield from self._report_ready()
                if not isinstance(failure, TransientError) or not self._connected:
                    raise
                pause, self._pause = max(self._pause, failure.wait), min(2 * self._pause, LAST_PAUSE)
                cause = str(failure).partition(";")[0]
            self._waiting.clear()
            self._journal.save()
            yield [Notice("watch", f"{cause}; trying again in {pause:g} s", failed=False)]
            time.sleep(pause)
