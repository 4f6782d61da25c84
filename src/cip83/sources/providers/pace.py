"""How often a watch asks a provider, so that it fits the free plan."""

from __future__ import annotations

from cip83.parsing.records import Notice
from cip83.sources.providers.backend import Traits

_DAY = 86_400
#: Seconds between two rounds on a server of the user's own.
OWN_SERVER_SECONDS = 2.0
#: Requests of an idle round beside its listings: the tip, the newest known block, and at times a new one.
_OVERHEAD = 2.25


class Pace:
    def __init__(self, traits: Traits, listings: int) -> None:
        self._traits, self._requests = traits, listings + _OVERHEAD
        #: Between two rounds.
        self.seconds = OWN_SERVER_SECONDS
        if quota := traits.quota:
            self.seconds = min(max(_DAY * self._requests / quota.aim, quota.quickest), quota.slowest)
        #: Rounds since there was a reason to list.
        self._idle_rounds = -1

    def begin_round(self, has_reason_to_list: bool) -> None:
        self._idle_rounds = 0 if has_reason_to_list else self._idle_rounds + 1

    @property
    def should_list(self) -> bool:
        """While the tip stands still, only a replica that lagged can say more, so it is asked ever less."""
        is_power_of_two = self._idle_rounds.bit_count() == 1
        return self._idle_rounds == 0 or (self._traits.has_replicas and is_power_of_two)

    def remarks(self) -> list[Notice]:
        quota, daily = self._traits.quota, round(_DAY / self.seconds * self._requests, -2)
        if quota is None or daily <= quota.allowed:
            return []
        message = (
            f"these addresses need about {daily:,.0f} requests a day, "
            f"and the free plan has {quota.allowed:,}; "
            "once it is spent, payments wait until it renews. Use addresses that share a stake key, "
            "a paid plan or a node"
        )
        return [Notice(self._traits.name, message, failed=False)]
