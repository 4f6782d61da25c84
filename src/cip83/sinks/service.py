"""A sink that can be down, and is then waited for."""

from __future__ import annotations

import math
import random
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from cip83 import waiting
from cip83.backoff import Tries, doubling
from cip83.errors import InputError
from cip83.pipeline.deliver import Handlers, Run, current_run
from cip83.pipeline.results import Result

T = TypeVar("T")

_is_id = re.compile("[0-9a-f]{64}").fullmatch

#: Seconds before the second attempt. The pause then doubles.
FIRST_PAUSE = 0.5
#: Seconds of attempts and pauses after which a scan gives up. A watch never does.
PATIENCE = 60.0


class Unavailable(Exception):
    """A failure that may pass."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        #: Seconds that the other side asked us to wait.
        self.wait = wait


def _without_id(result: Result) -> InputError:
    unreadable = [problem.message for problem in result.problems if problem.code == "unreadable"]
    no_id = (
        "this memo has no transaction id, so nothing shows that it is on the chain, and the scan stops here; "
        "give blocks, whole transactions, or rows that name theirs"
    )
    return InputError(f"{result.source or 'a result'}: {unreadable[0] if unreadable else no_id}")


def _is_on_chain(result: Result) -> bool:
    return not result.problems or all(problem.code != "not-on-chain" for problem in result.problems)


class Service:
    #: As messages call it.
    _name: str
    #: Seconds.
    _longest_pause: float

    def __init__(self) -> None:
        self._begun: Run | None = None
        #: The last attempt failed.
        self._is_failing = False
        self._said: set[str] = set()

    def begin_run(self, run: Run) -> None:
        """A scan or a watch calls this before it reads anything."""
        self._begun = run

    @property
    def _run(self) -> Run:
        """Outside a scan or a watch, it behaves as in a scan."""
        return self._begun or current_run.get() or Run(False, False, Handlers(None, None).warn)

    def _end_run(self) -> None:
        self._begun = None
        self._said.clear()

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._run.warn(self._name, message)

    @contextmanager
    def _on_chain(self, results: Sequence[Result], fate_of_others: str) -> Iterator[list[Result]]:
        """Gives those that are on the chain. Once they are sent, one without an id raises InputError."""
        named = [result for result in results if _is_id(result.tx_hash or "")]
        on_chain = [*filter(_is_on_chain, named)]
        yield on_chain
        if len(on_chain) < len(named):
            self._warn_once(f"transactions that are not on the chain, as in a mempool, {fate_of_others}")
        if len(named) < len(results):
            raise _without_id(next(result for result in results if not _is_id(result.tx_hash or "")))

    def _until_it_works(self, attempt: Callable[[], T]) -> T:
        """The first attempt may be slow and sound, so only its own time-outs end it."""
        pauses = (pause * random.uniform(1, 1.2) for pause in doubling(FIRST_PAUSE, self._longest_pause))
        cause = ""
        for tries in Tries(pauses, math.inf if self._run.is_watch else PATIENCE):
            try:
                outcome = waiting.within(tries.deadline, attempt) if cause else attempt()
            except Unavailable as failure:
                self._is_failing = True
                if not cause or waiting.now() < tries.deadline:  # One that was cut short tells nothing.
                    cause = str(failure)
                if tries.note_failure(failure.wait):
                    self._run.warn(self._name, f"{cause}; trying again in {tries.pause:.1f} s")
            else:
                self._is_failing = False
                return outcome
        raise InputError(f"{self._name}: {cause}; mend that, and run the scan again")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"  # Its URL may hold a password.


def is_failing(service: Service | None) -> bool:
    return service is not None and service._is_failing
