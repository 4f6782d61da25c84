"""The public networks: how a node names each, and when each slot began."""

from __future__ import annotations

from dataclasses import dataclass

from cip83.errors import UsageError

_BYRON_SLOT_SECONDS = 20


@dataclass(frozen=True)
class Network:
    name: str
    magic: int
    #: Unix time of slot 0.
    start: int
    #: From here on a slot lasts one second.
    first_shelley_slot: int

    def time_of(self, slot: int) -> int:
        byron_slots = min(slot, self.first_shelley_slot)
        return self.start + _BYRON_SLOT_SECONDS * byron_slots + (slot - byron_slots)


NETWORKS = {
    "mainnet": Network("mainnet", 764_824_073, 1_506_203_091, 4_492_800),
    "preprod": Network("preprod", 1, 1_654_041_600, 86_400),
    "preview": Network("preview", 2, 1_666_656_000, 0),
}


def named(name: str) -> Network:
    if not isinstance(name, str) or name not in NETWORKS:
        raise UsageError(f"the network must be one of {', '.join(NETWORKS)}")
    return NETWORKS[name]
