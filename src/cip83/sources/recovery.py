"""Connecting again after a failure, with a growing pause."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing

from cip83 import waiting
from cip83.backoff import Tries, doubling
from cip83.parsing.events import FLUSH, Flush
from cip83.parsing.records import Notice
from cip83.sources.chain import (
    AtTip,
    Behind,
    Block,
    ChainEvents,
    Follower,
    NotReady,
    OddReply,
    Resumed,
    TransientError,
)

#: Seconds before connecting again. The pause doubles from the first to the last.
FIRST_PAUSE, LAST_PAUSE = 0.5, 60.0
#: A connection that lasts this many seconds was a good one, even if the chain stood still.
_GOOD_SECONDS = 60.0
#: Failures at one place, from which on the message says so.
_REPEATED = 3


def _message(failure: TransientError, failures: int, height: int | None, pause: float) -> str:
    cause = str(failure).partition(";")[0]
    if failures >= _REPEATED and not isinstance(failure, NotReady):
        place = "at the same block" if height is None else f"at the same block, the one after {height:,}"
        cause += f"; that is {failures} times {place}, so check the server"
    return f"{cause}; trying again in {pause:g} s"


def follow(follower: Follower, until_tip: bool, set_failing: Callable[[bool], None]) -> ChainEvents:
    """The events of one connection after another. If the first never works, its failure is raised.

    With `until_tip`, a server that is behind is asked only a few times.
    """
    has_worked = has_reached_tip = False
    failures = 0
    height = None
    for tries in Tries(()):
        began = waiting.now()
        try:
            with closing(follower.connect()) as events:
                for event in events:
                    if isinstance(event, Block):
                        failures, height = 0, event.point.height
                    elif isinstance(event, Resumed | Flush):
                        has_worked = True
                        set_failing(False)
                    yield event
                    if isinstance(event, AtTip):
                        has_reached_tip = True
                        if until_tip:
                            return
        except (TransientError, OddReply) as error:
            if isinstance(error, OddReply) and not has_reached_tip:
                raise
            if isinstance(error, Behind) and until_tip and failures + 1 >= _REPEATED:
                raise
            failure = error if isinstance(error, TransientError) else TransientError(str(error))
            has_worked = has_worked or failure.server_answered
            if not has_worked:
                raise
            failures = 1 if waiting.now() - began > _GOOD_SECONDS else failures + 1
            if failures == 1:
                tries.pauses = doubling(FIRST_PAUSE, LAST_PAUSE)
            tries.note_failure(failure.wait)
            set_failing(True)
            yield Notice("watch", _message(failure, failures, height, tries.pause), failed=False)
            yield FLUSH


def find_start(follower: Follower, until_tip: bool, set_failing: Callable[[bool], None]) -> ChainEvents:
    """Ends once the source has found the follower's start on its chain. It gives only remarks on failures."""
    with closing(follow(follower, until_tip, set_failing)) as events:
        for event in events:
            if isinstance(event, Resumed):
                return
            if isinstance(event, AtTip) and until_tip:
                raise Behind("the server has not reached the table's blocks")
            if isinstance(event, Flush) or (isinstance(event, Notice) and event.place == "watch"):
                yield FLUSH if isinstance(event, Flush) else event
