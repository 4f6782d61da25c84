"""Records into results, in input order, with encrypted memos opened in batches on workers."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

from cip83.errors import Cip83Error, UsageError
from cip83.formats import pbkdf2
from cip83.modes import registry
from cip83.modes.protocol import Opened, Secrets
from cip83.scanning import judging
from cip83.scanning.results import Result
from cip83.sources.records import Batches, Checkpoint, Item, Notice, Record

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Output = list[Result | Notice | Checkpoint]

#: A batch that is not full goes anyway once this many results, or seconds of input, wait behind it.
_HELD_RESULTS = 4_096
_HELD_SECONDS = 0.25


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Group:
    """A run of output that leaves together, once the memos in it have been tried."""

    def __init__(self) -> None:
        self.output: Output = []
        self.locked: dict[str, list[Result]] = {}
        self.pending: list[tuple[list[Result], Future[list[Opened | Cip83Error]]]] = []
        self.waited = 0.0


class _Pipeline:
    def __init__(self, secrets: Secrets, executor: Executor | None, jobs: int) -> None:
        self._secrets, self._executor = secrets, executor
        #: Groups in flight. This bound is what keeps memory flat.
        self._ahead = 2 * jobs
        self._sent: deque[_Group] = deque()
        self._group = _Group()

    def _send(self) -> None:
        group, self._group = self._group, _Group()
        for name, results in group.locked.items():
            call = (name, [result.msg or [] for result in results], self._secrets)
            if self._executor:
                group.pending.append((results, self._executor.submit(judging.open_batch, *call)))
            else:
                judging.settle(results, judging.open_batch(*call))
        if group.output:
            self._sent.append(group)

    def _collect(self, keep: int) -> Iterator[Output]:
        sent = self._sent
        while sent and (len(sent) > keep or all(future.done() for _, future in sent[0].pending)):
            for results, future in sent[0].pending:
                judging.settle(results, future.result())
            yield sent.popleft().output

    def _take(self, batch: list[Item]) -> Iterator[Output]:
        output, ordinary = self._group.output, judging.ordinary
        for item in batch:
            if not isinstance(item, Record):
                output.append(item)
            elif (result := ordinary(item)) is not None:
                output.append(result)
            elif judged := judging.judge(item):
                result, openable = judged
                output.append(result)
                if openable and result.mode:
                    locked = self._group.locked.setdefault(result.mode, [])
                    locked.append(result)
                    if len(locked) >= registry.get(result.mode).batch_size:
                        self._send()
                        yield from self._collect(self._ahead)
                        output = self._group.output

    def run(self, batches: Batches) -> Iterator[Output]:
        failure = None
        while True:
            asked = time.monotonic()
            try:
                batch = next(batches)
            except StopIteration:
                break
            except Exception as error:  # What the source gave before it failed is still reported.
                failure = error
                break
            if self._group.locked:
                self._group.waited += time.monotonic() - asked
            yield from self._take(batch)
            group = self._group
            if (
                not batch
                or not group.locked
                or len(group.output) > _HELD_RESULTS
                or group.waited > _HELD_SECONDS
            ):
                self._send()
            yield from self._collect(self._ahead if batch else 0)
        self._send()
        yield from self._collect(0)
        if failure:
            raise failure

    def cancel(self) -> None:
        for group in self._sent:
            for _, future in group.pending:
                future.cancel()


def check_settings(jobs: int | None) -> int:
    """The number of workers. Raises UsageError before any input is read."""
    pbkdf2.path()
    if jobs is not None and (type(jobs) is not int or jobs < 1):
        raise UsageError("jobs must be 1 or more")
    return jobs or available_cores()


def scan(
    batches: Batches, secrets: Secrets, jobs: int, executor: Executor | None = None
) -> Generator[Output, None, None]:
    """Threads are enough for workers, since the kernel and scrypt release the GIL."""
    with ExitStack() as stack:
        if executor is None and jobs > 1:
            from concurrent.futures import ThreadPoolExecutor

            executor = stack.enter_context(ThreadPoolExecutor(jobs, "cip83"))
        pipeline = _Pipeline(secrets, executor, jobs)
        stack.callback(pipeline.cancel)
        yield from pipeline.run(batches)
