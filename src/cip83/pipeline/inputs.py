"""Files and streams into validated results. With an executor, each file is a task."""

from __future__ import annotations

import os
import pickle
import stat
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

from cip83 import limits
from cip83.files import advice_for, reason
from cip83.formats.text import scrub
from cip83.parsing import reading, unlabelled
from cip83.parsing.records import PAUSE, Item, Notice, is_failure
from cip83.pipeline.results import Output, Outputs
from cip83.pipeline.validate import Validator
from cip83.sources.cursor import Cursor

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

#: What one task may send back. The rest of a file with more results is read where they are taken.
_TASK_BYTES = 12 * limits.MIB
#: Of a run of rows with the same fault, this many are named, and the rest are counted.
_REPEATS = 5


@dataclass(frozen=True)
class File:
    path: str
    #: As results show it.
    name: str


@dataclass(frozen=True)
class Stream:
    stream: IO[Any]
    name: str


Input = list[Item] | File | Stream | None
Progress = Callable[[int], None]


def _without_repeats(outputs: Outputs) -> Outputs:
    """So that a file of the wrong kind gets a few lines, and not one for each of its rows."""
    run: list[Notice] = []
    count = 0

    def summary() -> Output:
        nonlocal count
        more, count = count - _REPEATS, 0
        if more <= 1:
            return [run[-1]] if more == 1 else []
        return [
            Notice(run[0].place, f"this and {more - 1:,} more rows, up to {run[-1].place}: {run[0].message}")
        ]

    for output in outputs:
        if output is None:
            yield from (summary(), PAUSE)
        elif not count and Notice not in map(type, output):
            yield output
        else:
            kept: Output = []
            for entry in output:
                if not isinstance(entry, Notice) or not entry.failed:
                    kept += [*summary(), entry]
                    continue
                if count and entry.message != run[-1].message:
                    kept += summary()
                count += 1
                run = [run[0], entry] if count > _REPEATS + 1 else [entry]
                kept += [entry] * (count <= _REPEATS)
            yield kept
    yield summary()


def _read_stream(stream: IO[Any], name: str, validator: Validator, progress: Progress | None) -> Outputs:
    batches = unlabelled.settle_label(reading.read_stream(stream, name, progress), name)
    return _without_repeats(validator.all(batches))


def _read_file(file: File, validator: Validator, progress: Progress | None = None) -> Outputs:
    try:
        with open(file.path, "rb", buffering=0) as stream:
            yield from _read_stream(stream, file.name, validator, progress)
    except (OSError, ValueError) as error:
        if isinstance(error, ValueError) and "\0" not in file.path:
            raise
        cause = reason(error) if isinstance(error, OSError) else "no file has such a name"
        yield [Notice(file.name[:300], f"cannot read it: {cause}{advice_for(file.name)}")]


def read_task(file: File, validator: Validator) -> tuple[list[bytes], bool]:
    """What a worker runs: the file's outputs, packed, and whether they are all of them."""
    packed, size = [], 0
    for output in _read_file(file, validator):
        if output:
            packed.append(pickle.dumps(output, pickle.HIGHEST_PROTOCOL))
            size += len(packed[-1])
            if size > _TASK_BYTES:
                return packed, False
    return packed, True


@dataclass
class _Job:
    file: File
    #: The file's entry in the cursor. None for a pipe, or a file that is not there.
    key: str | None = None
    state: dict[str, int] | None = None
    task: Future[tuple[list[bytes], bool]] | None = None


class Inputs:
    def __init__(
        self, validator: Validator, cursor: Cursor, jobs: int, executor: Executor | None, progress: Progress
    ) -> None:
        self._validator, self._cursor, self._executor, self._progress = validator, cursor, executor, progress
        self._ahead = 2 * jobs if executor else 0
        self._jobs: deque[_Job] = deque()

    def _start(self, file: File) -> None:
        """With a cursor, a file that was read without fault and has not changed since is passed over."""
        try:
            status = os.stat(file.path)
        except (OSError, ValueError):
            status = None
        if status is None or not stat.S_ISREG(status.st_mode):
            self._jobs.append(_Job(file))
            return
        real = os.path.realpath(file.path)
        job = _Job(file, f"file:{real}", {"size": status.st_size, "modified": status.st_mtime_ns})
        if self._cursor.state(f"file:{real}") == job.state:
            self._progress(status.st_size)
            return
        if self._executor:
            job.task = self._executor.submit(read_task, File(real, file.name), self._validator)
        self._jobs.append(job)

    def _outputs(self, job: _Job) -> Outputs:
        if job.key is None:
            yield PAUSE  # Opening a pipe waits for its writer.
        packed, complete = job.task.result() if job.task else ([], False)
        job.task, given = None, len(packed)
        packed.reverse()
        while packed:
            yield pickle.loads(packed.pop())
        if complete and job.state:
            self._progress(job.state["size"])
            yield []
            return
        # A file always gives the same outputs, so those that the task gave are passed over.
        for output in _read_file(job.file, self._validator, self._progress):
            if given and output:
                given -= 1
            else:
                yield output

    def _finish(self, keep: int) -> Outputs:
        while len(self._jobs) > keep:
            job = self._jobs.popleft()
            resumable = self._cursor.path is not None
            for output in self._outputs(job):
                resumable = resumable and not any(map(is_failure, output or ()))
                yield output
            if resumable and job.key:
                yield [self._cursor.checkpoint({job.key: job.state})]

    def validated(self, inputs: Iterator[Input]) -> Outputs:
        try:
            for found in inputs:
                if isinstance(found, File):
                    self._start(found)
                    yield from self._finish(self._ahead)
                    continue
                yield from self._finish(0)
                if isinstance(found, Stream):
                    yield from _read_stream(found.stream, found.name, self._validator, self._progress)
                else:
                    yield from self._validator.all(iter([found]))
        except Exception:
            yield from self._finish(0)  # Files that came before a failure are still reported.
            raise
        yield from self._finish(0)

    def close(self) -> None:
        for job in self._jobs:
            if job.task:
                job.task.cancel()


def file_at(path: str) -> File:
    return File(path, scrub(path))
