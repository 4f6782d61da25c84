"""Trying the secrets on sealed results, in batches on workers, with everything kept in input order."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

from cip83 import limits
from cip83.errors import Cip83Error, LockedError, MalformedError
from cip83.memo import reading
from cip83.memo.reading import Keyring, Memo
from cip83.modes import registry
from cip83.modes.protocol import Opened
from cip83.pipeline.results import Output, Outputs, Pending, Result, Status, weight_of
from cip83.pipeline.validate import status_of
from cip83.problems import warning

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

#: A batch that is not full goes anyway once this much memory, or time for input, waits behind it.
_HELD_BYTES = 4 * limits.MIB
_HELD_SECONDS = 0.25
#: What may wait for the workers, all told. This bound is what keeps memory flat.
_IN_FLIGHT_BYTES = 16 * limits.MIB

Outcomes = list[Memo | Cip83Error]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def open_batch(name: str, msgs: list[list[str]], keyring: Keyring) -> Outcomes:
    """What a worker runs. Everything that goes in or comes out can be pickled."""
    secrets = reading.with_default(keyring.secrets) if name == "basic" else keyring.secrets
    return [
        Memo(found.lines, name, reading.findings(found), keyring.name_of(found.secret))
        if isinstance(found, Opened)
        else found
        for found in registry.get(name).decrypt_batch(msgs, secrets)
    ]


def _settle(results: list[Result], outcomes: Outcomes) -> None:
    for result, outcome in zip(results, outcomes, strict=True):
        if isinstance(outcome, Memo):
            result.lines, result.msg, result.opened_with = outcome.lines, None, outcome.opened_with
            result.problems += outcome.problems
        elif isinstance(outcome, MalformedError):
            result.problems += outcome.problems
        elif not isinstance(outcome, LockedError):
            result.problems.append(warning("not-tried", "674.msg", str(outcome)))
        in_clear = any(problem.code == "not-encrypted" for problem in result.problems)
        readable: Status = "plain" if in_clear else "decrypted"
        result.status = status_of(result.problems, "locked" if result.lines is None else readable)


class _Group:
    """A run of output that leaves together, once the memos in it have been tried."""

    def __init__(self) -> None:
        self.output: Output = []
        self.locked: dict[str, list[Result]] = {}
        self.pending: list[tuple[list[Result], Future[Outcomes]]] = []
        self.weight = 0
        self.waited = 0.0


class Decryptor:
    def __init__(self, keyring: Keyring, jobs: int, executor: Executor | None) -> None:
        self._keyring, self._jobs, self._executor = keyring, jobs, executor
        self._own_workers = ExitStack()
        self._sent: deque[_Group] = deque()
        self._group = _Group()

    def _workers(self) -> Executor | None:
        """Threads are enough, since the kernel and scrypt release the GIL."""
        if self._executor is None and self._jobs > 1:
            from concurrent.futures import ThreadPoolExecutor

            self._executor = self._own_workers.enter_context(ThreadPoolExecutor(self._jobs, "cip83"))
        return self._executor

    def _send(self) -> None:
        group, self._group = self._group, _Group()
        for name, results in group.locked.items():
            call = (name, [result.msg or [] for result in results], self._keyring)
            if workers := self._workers():
                group.pending.append((results, workers.submit(open_batch, *call)))
            else:
                _settle(results, open_batch(*call))
        self._sent.append(group)

    def _collect(self, keep: int) -> Iterator[Output]:
        sent = self._sent
        while sent and (
            len(sent) > keep
            or sum(group.weight for group in sent) > _IN_FLIGHT_BYTES
            or all(future.done() for _, future in sent[0].pending)
        ):
            for results, future in sent[0].pending:
                _settle(results, future.result())
            yield sent.popleft().output

    def _hold(self, entries: Output) -> None:
        self._group.output += entries
        if self._group.locked or self._sent:
            self._group.weight += weight_of(entries)

    def _take(self, output: Output) -> Iterator[Output]:
        start = 0
        for index, entry in enumerate(output) if Pending in map(type, output) else ():
            if isinstance(entry, Pending):
                output[index], mode = entry.result, entry.result.mode or ""
                locked = self._group.locked.setdefault(mode, [])
                locked.append(entry.result)
                if len(locked) >= registry.get(mode).batch_size:
                    self._hold(output[start : index + 1])
                    start = index + 1
                    self._send()
                    yield from self._collect(2 * self._jobs)
        self._hold(output[start:])

    def run(self, outputs: Outputs) -> Generator[Output, None, None]:
        failure = None
        while True:
            asked = time.monotonic()
            try:
                output = next(outputs)
            except StopIteration:
                break
            except Exception as error:  # What the source gave before it failed is still reported.
                failure = error
                break
            if self._group.locked:
                self._group.waited += time.monotonic() - asked
            yield from self._take(output or [])
            group = self._group
            due = (
                output is None
                or not group.locked
                or group.weight > _HELD_BYTES
                or group.waited > _HELD_SECONDS
            )
            if due and (group.output or not self._sent):
                self._send()
            yield from self._collect(0 if output is None else 2 * self._jobs)
        self._send()
        yield from self._collect(0)
        if failure:
            raise failure

    def close(self) -> None:
        for group in self._sent:
            for _, future in group.pending:
                future.cancel()
        self._own_workers.close()
