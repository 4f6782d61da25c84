"""Trying the secrets on encrypted memos, in batches on workers, with everything kept in input order."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cip83 import limits, waiting
from cip83.errors import Cip83Error, LockedError, MalformedError
from cip83.memo import reading
from cip83.memo.reading import Keyring, Memo
from cip83.modes import registry
from cip83.modes.protocol import Opened
from cip83.parsing.events import Batch, Event, Events, Flush
from cip83.pipeline.results import Entry, Pending, Result, Status, Tried, weight_of
from cip83.pipeline.validate import status_of
from cip83.problems import warning
from cip83.sources.chain import Block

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


def _after(result: Result, outcome: Memo | Cip83Error) -> Result:
    if isinstance(outcome, Memo):
        problems = [*result.problems, *outcome.problems]
        tried = replace(
            result, lines=outcome.lines, msg=None, opened_with=outcome.opened_with, problems=problems
        )
    elif isinstance(outcome, MalformedError):
        tried = replace(result, problems=[*result.problems, *outcome.problems])
    elif isinstance(outcome, LockedError):
        tried = replace(result, problems=[*result.problems])
    else:
        tried = replace(result, problems=[*result.problems, warning("not-tried", "674.msg", str(outcome))])
    in_clear = any(problem.code == "not-encrypted" for problem in tried.problems)
    readable: Status = "plain" if in_clear else "decrypted"
    tried.status = status_of(tried.problems, "locked" if tried.lines is None else readable)
    return tried


def _mode_of(entry: Pending) -> str:
    return entry.result.mode or ""


class _Group:
    """A run of events that leaves together, once the memos in it have been tried."""

    def __init__(self) -> None:
        self.events: list[Event[Entry]] = []
        #: By mode, in order: the payloads, and once they are sent, what came of them.
        self.payloads: dict[str, list[list[str]]] = {}
        self.outcomes: dict[str, Outcomes | Future[Outcomes]] = {}
        self.weight = 0
        #: Seconds that its first memo has waited for the source.
        self.waited = 0.0

    def add_payload(self, entry: Pending) -> bool:
        """Returns whether its mode now has a full batch."""
        payloads = self.payloads.setdefault(_mode_of(entry), [])
        payloads.append(entry.result.msg or [])
        return len(payloads) >= registry.get(_mode_of(entry)).batch_size

    @property
    def is_done(self) -> bool:
        return all(isinstance(sent, list) or sent.done() for sent in self.outcomes.values())

    def opened(self) -> Events[Entry]:
        """Waits for the workers."""
        outcomes = {
            mode: iter(sent if isinstance(sent, list) else _outcomes_of(sent))
            for mode, sent in self.outcomes.items()
        }

        def tried(entry: Entry) -> Entry:
            if not isinstance(entry, Pending):
                return entry
            return Tried(_after(entry.result, next(outcomes[_mode_of(entry)])), entry.result)

        for event in self.events:
            if isinstance(event, Batch) and outcomes:
                yield replace(event, items=[*map(tried, event.items)])
            else:
                yield event


def _outcomes_of(task: Future[Outcomes]) -> Outcomes:
    return task.result() if task.done() else waiting.call(task.result)


class Decryptor:
    def __init__(self, keyring: Keyring, jobs: int, executor: Executor | None = None) -> None:
        self._keyring, self._jobs, self._executor = keyring, jobs, executor
        self._own_workers = ExitStack()
        #: The groups that are with the workers, oldest first, and the one that is being filled.
        self._sent: deque[_Group] = deque()
        self._group = _Group()

    def _workers(self) -> Executor | None:
        """Threads are enough, since the kernel and scrypt release the GIL."""
        if self._executor is None and self._jobs > 1:
            from concurrent.futures import ThreadPoolExecutor

            self._executor = ThreadPoolExecutor(self._jobs, "cip83")
            self._own_workers.callback(self._executor.shutdown, wait=False)
        return self._executor

    def _send(self) -> None:
        group, self._group = self._group, _Group()
        for mode, payloads in group.payloads.items():
            workers = self._workers()
            call = (mode, payloads, self._keyring)
            group.outcomes[mode] = workers.submit(open_batch, *call) if workers else open_batch(*call)
        self._sent.append(group)

    def _must_collect(self) -> bool:
        """The oldest group leaves when it is done. It is waited for if too much lies behind it."""
        too_many = len(self._sent) > 2 * self._jobs
        too_heavy = sum(group.weight for group in self._sent) > _IN_FLIGHT_BYTES
        return too_many or too_heavy or self._sent[0].is_done

    def _collect(self, everything: bool = False) -> Events[Entry]:
        while self._sent and (everything or self._must_collect()):
            yield from self._sent.popleft().opened()

    def _hold(self, event: Event[Entry]) -> None:
        self._group.events.append(event)
        self._group.weight += 200 + (weight_of(event.items) if isinstance(event, Batch) else 0)

    def _hold_batch(self, entries: list[Entry]) -> Events[Entry]:
        """Whenever a mode has its fill of memos, the group is sent, and the batch goes on in the next."""
        start = 0
        for index, entry in enumerate(entries):
            if isinstance(entry, Pending) and self._group.add_payload(entry):
                self._hold(Batch(entries[start : index + 1]))
                start = index + 1
                self._send()
                yield from self._collect()
        self._hold(Batch(entries[start:]))

    def _hold_block(self, block: Block[Entry]) -> None:
        """A block stays whole."""
        filled = [self._group.add_payload(entry) for entry in block.items if isinstance(entry, Pending)]
        self._hold(block)
        if any(filled):
            self._send()

    def _timed(self, events: Events[Entry]) -> Iterator[Event[Entry]]:
        """Counts the time for which the source keeps a memo waiting."""
        asked = None
        for event in events:
            if asked is not None:
                self._group.waited += time.monotonic() - asked
            yield event
            asked = time.monotonic() if self._group.payloads else None

    def run(self, events: Events[Entry]) -> Events[Entry]:
        """`events` must end with a flush."""
        for event in self._timed(events):
            if isinstance(event, Block) and Pending in map(type, event.items):
                self._hold_block(event)
            elif isinstance(event, Batch) and Pending in map(type, event.items):
                yield from self._hold_batch(event.items)
            elif self._group.events or self._sent:
                self._hold(event)
            else:
                yield event
                continue
            is_flush = isinstance(event, Flush)
            if is_flush or self._group.weight > _HELD_BYTES or self._group.waited > _HELD_SECONDS:
                self._send()
            yield from self._collect(everything=is_flush)
            if not self._sent and not self._group.payloads:
                self._send()
                yield from self._collect()

    def reopen(self, result: Result) -> Result:
        """Try the secrets on one result, outside the stream."""
        (outcome,) = open_batch(result.mode or "", [result.msg or []], self._keyring)
        return _after(result, outcome)

    def close(self) -> None:
        for group in self._sent:
            for sent in group.outcomes.values():
                if not isinstance(sent, list):
                    sent.cancel()
        self._own_workers.close()
