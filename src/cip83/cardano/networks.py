"""Networks: how a node names each, and when each slot began."""

from __future__ import annotations

import os
import re
from typing import Any, NamedTuple

import msgspec

from cip83 import limits
from cip83.errors import InputError, ProviderError, UsageError
from cip83.files import read_file
from cip83.formats import json_text, text

_BYRON_SLOT_SECONDS = 20
_MAINNET_MAGIC = 764_824_073
#: Networks other than the three public ones that are known to have begun with Byron: the old testnet, and
#: guild.
_BEGAN_WITH_BYRON = (1_097_911_063, 141)
#: Slots in a Byron epoch, by magic: ten times the network's security parameter.
BYRON_EPOCH_SLOTS = {_MAINNET_MAGIC: 21_600, 1: 21_600, 1_097_911_063: 21_600, 141: 360}
_CHOICES = (
    "the network must be mainnet, preprod, preview, a magic number, or the path of a Shelley genesis file"
)


class Network(msgspec.Struct, frozen=True):
    name: str
    magic: int
    is_mainnet: bool = False
    #: Unix time of slot 0. None where the times are not known.
    start: float | None = None
    #: From here on a slot lasts `slot_seconds`.
    first_shelley_slot: int = 0
    slot_seconds: float = 1

    def time_of(self, slot: int) -> int | None:
        if self.start is None or slot < 0:
            return None
        byron_slots = min(slot, self.first_shelley_slot)
        seconds = _BYRON_SLOT_SECONDS * byron_slots + (slot - byron_slots) * self.slot_seconds
        return int(self.start + seconds + 1e-6)  # A tenth of a second has no exact float.


NETWORKS = {
    "mainnet": Network("mainnet", _MAINNET_MAGIC, True, 1_506_203_091, 4_492_800),
    "preprod": Network("preprod", 1, False, 1_654_041_600, 86_400),
    "preview": Network("preview", 2, False, 1_666_656_000),
}


def public_name(magic: int) -> str | None:
    return next((network.name for network in NETWORKS.values() if network.magic == magic), None)


def describe(magic: int) -> str:
    return public_name(magic) or f"the network with magic {magic}"


class StatedNetwork(NamedTuple):
    """The network that a server says it is on."""

    name: str
    #: None where it gives only a name, which is none of the public networks'.
    magic: int | None

    @classmethod
    def of(cls, magic: int) -> StatedNetwork:
        return cls(describe(magic), magic)

    @property
    def is_mainnet(self) -> bool:
        return self.magic == _MAINNET_MAGIC

    def check(self, server: str, named: Network) -> None:
        """Raises ProviderError if the user has named another."""
        is_other = public_name(named.magic) is not None if self.magic is None else self.magic != named.magic
        if is_other:
            raise ProviderError(
                f"{server} is on {self.name}, and not on {named.name}; check the server, "
                "or name its network with `network=`"
            )


def _numbered(magic: int) -> Network:
    """A magic does not tell one chain from another, so it gives no times."""
    if not 0 <= magic < 2**32:
        raise UsageError("a network's magic is a number from 0 to 4,294,967,295")
    return Network(describe(magic), magic, magic == _MAINNET_MAGIC)


def _json_in(path: str) -> Any:
    try:
        return json_text.parse(text.decode(read_file(path, 64 * limits.MIB), path))
    except json_text.JsonError:
        return None


def _has_byron_period(genesis_path: str) -> bool:
    """Whether the node's configuration beside the genesis leaves Shelley to a later epoch than the first."""
    for name in ("config.json", "configuration.json"):
        path = os.path.join(os.path.dirname(genesis_path), name)
        config = _json_in(path) if os.path.isfile(path) else None
        if isinstance(config, dict) and "ShelleyGenesisFile" in config:
            return bool(config.get("TestShelleyHardForkAtEpoch", 1) != 0)
    return False


def _seconds_since_1970(written: str) -> float:
    from datetime import datetime

    parts = re.fullmatch(r"(.{19})(\.\d+)?(Z|[+-]\d\d:\d\d)", written)
    if parts is None:
        raise ValueError
    zone = "+00:00" if parts[3] == "Z" else parts[3]
    return datetime.fromisoformat(parts[1] + zone).timestamp() + float(parts[2] or 0)


def _from_genesis(path: str) -> Network:
    genesis = _json_in(path)
    try:
        numbered = _numbered(int(genesis["networkMagic"]))
        start, slot_seconds = _seconds_since_1970(genesis["systemStart"]), float(genesis["slotLength"])
        if not 0 < slot_seconds < 1e6:
            raise ValueError
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"{path} is not a Shelley genesis file, which has networkMagic, systemStart and slotLength; "
            "give that file, or the magic number"
        ) from None
    for public in NETWORKS.values():
        if (public.magic, public.start) == (numbered.magic, start):
            return public
    # The file does not say how long Byron lasted, and no time is better than a wrong one.
    has_byron = numbered.magic in (_MAINNET_MAGIC, *_BEGAN_WITH_BYRON) or _has_byron_period(path)
    is_mainnet = genesis.get("networkId") == "Mainnet"
    return Network(numbered.name, numbered.magic, is_mainnet, None if has_byron else start, 0, slot_seconds)


def named(name: str | int | os.PathLike[str]) -> Network:
    if type(name) is int:
        return _numbered(name)
    if isinstance(name, os.PathLike):
        return _from_genesis(os.fsdecode(name))
    if not isinstance(name, str):
        raise UsageError(_CHOICES)
    if name in NETWORKS:
        return NETWORKS[name]
    if re.fullmatch(r"[0-9]{1,20}", name):
        return _numbered(int(name))
    if os.path.isfile(name):
        return _from_genesis(name)
    raise UsageError(_CHOICES)
