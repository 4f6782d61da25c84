"""How often a watch asks a provider, so that it fits the free plan."""

from __future__ import annotations

from collections import deque

from cip83 import waiting
from cip83.parsing.records import Notice
from cip83.sources.providers.backend import Backend

_DAY = 86_400
#: Seconds between two rounds on a server of the user's own.
OWN_SERVER_SECONDS = 2.0
#: Requests of an idle round beside its listings: for the tip, and for the newest known block.
_OVERHEAD = 2.5
#: The daily requests are worked out from this many rounds at the tip.
_MEASURED_ROUNDS = 12


class Pace:
    def __init__(self, backend: Backend, listings: int) -> None:
        self._backend, self._quota, self._listings = backend, backend.traits.quota, listings
        #: The requests that have been counted, and the seconds of waiting that are still owed for them.
        self._counted, self._owed = 0, 0.0
        #: When each of the latest pauses began, and how many requests there had been by then.
        self._pauses: deque[tuple[float, int]] = deque(maxlen=_MEASURED_ROUNDS + 1)
        #: Rounds since there was a reason to list.
        self._idle_rounds = -1
        self._has_warned = False

    def begin_round(self, has_reason_to_list: bool) -> None:
        self._idle_rounds = 0 if has_reason_to_list else self._idle_rounds + 1

    @property
    def should_list(self) -> bool:
        """While the tip stands still, only a replica that lagged can say more, so it is asked ever less."""
        return self._idle_rounds == 0 or self._idle_rounds.bit_count() == 1

    def next_pause(self) -> float:
        """In seconds. Each request costs its share of the day. What one pause cannot pay, the next does."""
        if self._quota is None:
            return OWN_SERVER_SECONDS
        requests = self._backend.requests
        self._pauses.append((waiting.now(), requests))
        self._owed += (requests - self._counted) * _DAY / self._quota.aim
        seconds = min(max(self._owed, self._quota.quickest), self._quota.slowest)
        self._counted, self._owed = requests, min(max(self._owed - seconds, 0), _DAY)
        return seconds

    def _daily_requests(self) -> float:
        """As measured. Until there is enough to measure, the fewest that these listings can need."""
        assert self._quota is not None
        if len(self._pauses) <= _MEASURED_ROUNDS:
            return (self._listings + _OVERHEAD) * _DAY / self._quota.slowest
        (began, before), (ended, after) = self._pauses[0], self._pauses[-1]
        return (after - before) * _DAY / max(ended - began, _MEASURED_ROUNDS * self._quota.slowest)

    def remarks(self) -> list[Notice]:
        if (
            self._quota is None
            or self._has_warned
            or (daily := self._daily_requests()) <= self._quota.allowed
        ):
            return []
        self._has_warned = True
        message = (
            f"this watch needs about {round(daily, -2):,.0f} requests a day, and the free plan has "
            f"{self._quota.allowed:,}; once it is spent, payments wait until it renews. "
            "Use addresses that share a stake key, a paid plan or a node"
        )
        return [Notice(self._backend.traits.name, message, failed=False)]
