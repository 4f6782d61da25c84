"""A sink that can be down, and is then waited for."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from typing import TypeVar

from cip83 import waiting
from cip83.backoff import Tries, doubling
from cip83.errors import InputError
from cip83.pipeline.deliver import Handlers, Run, current_run

T = TypeVar("T")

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


class Service:
    #: As messages call it.
    _name: str
    #: Seconds.
    _longest_pause: float

    def __init__(self) -> None:
        self._begun: Run | None = None
        #: The last attempt failed.
        self._is_failing = False

    def begin_run(self, run: Run) -> None:
        """A scan or a watch calls this before it reads anything."""
        self._begun = run

    @property
    def _run(self) -> Run:
        """Outside a scan or a watch, it behaves as in a scan."""
        return self._begun or current_run.get() or Run(False, False, Handlers(None, None).warn)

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
