"""Sharing the reading and validating of files among an executor's workers, with the results kept in order."""

from __future__ import annotations

import pickle
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from itertools import chain, islice

from cip83 import limits
from cip83.errors import InputError
from cip83.parsing.events import Batch, Event, Events
from cip83.pipeline.inputs import validated
from cip83.pipeline.results import Entry
from cip83.pipeline.validate import Validator
from cip83.sources.local import File, Input, Progress

#: Small files go to a worker together, until they have this many bytes.
_TASK_INPUT_BYTES = 3 * limits.MIB
#: What one task may send back. The rest of its files is read where the results are taken.
_TASK_BYTES = 6 * limits.MIB

#: A task's events, each pickled, and whether they are all of them.
_Packed = tuple[list[bytes], bool]


def _all_of(files: list[File], validator: Validator, progress: Progress | None = None) -> Events[Entry]:
    return chain.from_iterable(validated(file, validator, progress) for file in files)


def read_task(files: list[File], validator: Validator) -> _Packed:
    """What a worker runs."""
    packed, size = [], 0
    for event in _all_of(files, validator):
        packed.append(pickle.dumps(event, pickle.HIGHEST_PROTOCOL))
        size += len(packed[-1])
        if size > _TASK_BYTES:
            return packed, False
    return packed, True


@contextmanager
def naming_dead_workers() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor:
        raise InputError(
            "a worker was killed, as for lack of memory, so the scan is not complete; "
            "run it again with fewer `jobs=`"
        ) from None


class SharedReading:
    """Keeps a few tasks ahead of the one whose results are being taken."""

    def __init__(self, validator: Validator, executor: Executor, jobs: int, progress: Progress) -> None:
        self._validator, self._executor, self._progress = validator, executor, progress
        self._ahead = 2 * jobs
        self._next_files: list[File] = []
        self._next_bytes = 0
        self._tasks: deque[tuple[list[File], Future[_Packed]]] = deque()

    def _submit(self) -> None:
        files, self._next_files, self._next_bytes = self._next_files, [], 0
        if files:
            self._tasks.append((files, self._executor.submit(read_task, files, self._validator)))

    def _take_oldest(self) -> Events[Entry]:
        files, task = self._tasks.popleft()
        packed, is_complete = task.result()
        del task  # So that each event's bytes are freed once it is taken.
        given = len(packed)
        packed.reverse()
        while packed:
            yield pickle.loads(packed.pop())
        if is_complete:
            self._progress(sum(file.size or 0 for file in files))
            yield Batch([])
        else:  # A file always gives the same events, so those that the task gave are passed over.
            yield from islice(_all_of(files, self._validator, self._progress), given, None)

    def _finish(self) -> Events[Entry]:
        self._submit()
        while self._tasks:
            yield from self._take_oldest()

    def _add(self, found: Input) -> Events[Entry]:
        if not isinstance(found, File) or found.size is None:
            yield from self._finish()
            yield from validated(found, self._validator, self._progress)
            return
        self._next_files.append(found)
        self._next_bytes += found.size
        if self._next_bytes >= _TASK_INPUT_BYTES:
            self._submit()
        if len(self._tasks) > self._ahead:
            yield from self._take_oldest()

    def run(self, inputs: Iterable[Input]) -> Iterator[Event[Entry]]:
        try:
            for found in inputs:
                yield from self._add(found)
        except Exception:
            yield from self._finish()  # Files that came before a failure are still reported.
            raise
        yield from self._finish()

    def close(self) -> None:
        for _, task in self._tasks:
            task.cancel()
