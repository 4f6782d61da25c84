"""How often a watch asks a provider, so that it fits the free plan."""

from __future__ import annotations

from cip83.parsing.records import Notice
from cip83.sources.providers.backend import Backend

_DAY = 86_400
#: Seconds between two rounds on a server of the user's own.
OWN_SERVER_SECONDS = 2.0
#: Requests of an idle round beside its listings: the tip, the check of the last block, and at times a new
#: one.
_OVERHEAD = 2.25


def seconds_between_rounds(server: Backend, listings: int) -> float:
    if server.quota is None:
        return OWN_SERVER_SECONDS
    fitting = _DAY * (listings + _OVERHEAD) / server.quota.aim
    return min(max(fitting, server.quota.quickest), server.quota.slowest)


def is_worth_listing(server: Backend, quiet_rounds: int) -> bool:
    """While the tip stands still, only a replica that lagged can say more, so it is asked ever less."""
    is_power_of_two = quiet_rounds & (quiet_rounds - 1) == 0
    return quiet_rounds == 1 or (server.has_replicas and (quiet_rounds < 4 or is_power_of_two))


def remarks(server: Backend, listings: int) -> list[Notice]:
    if server.quota is None:
        return []
    daily = round(_DAY / seconds_between_rounds(server, listings) * (listings + _OVERHEAD), -2)
    if daily <= server.quota.allowed:
        return []
    message = (
        f"these addresses need about {daily:,.0f} requests a day, "
        f"and the free plan has {server.quota.allowed:,}; "
        "once it is spent, payments wait until it renews. Use addresses that share a stake key, "
        "a paid plan or a node"
    )
    return [Notice(server.name, message, failed=False)]
