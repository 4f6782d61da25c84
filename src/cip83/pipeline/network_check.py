"""Refusing a network that an input's blocks disprove. The ledger lets no output name another network."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from cip83.cardano import block_walk
from cip83.cardano.networks import Network
from cip83.cardano.payments import CborTransfer, ListedOutputs
from cip83.errors import Cip83Error, UsageError
from cip83.formats.text import scrub
from cip83.parsing.events import Batch, BlocksRead, Event, Events
from cip83.parsing.records import Record
from cip83.sources import folders
from cip83.sources.local import File

_MAINNET_ID, _FIRST_BYRON_TYPE = 1, 8
_FILES_AHEAD, _EVENTS_AHEAD = 2, 2


def _are_mainnet(addresses: Iterable[bytes]) -> set[bool]:
    """The first byte of a Shelley address has its type, and then its network."""
    return {raw[0] & 15 == _MAINNET_ID for raw in addresses if raw and raw[0] >> 4 < _FIRST_BYRON_TYPE}


def _shown_by_record(record: Record) -> set[bool]:
    if record.slot is None and record.block is None:
        return set()
    if isinstance(record.transfer, CborTransfer):
        return _are_mainnet(block_walk.address_starts(record.transfer.body, [0]) or [])
    if isinstance(record.transfer, ListedOutputs):
        with suppress(Cip83Error):
            texts = [output["address"] for output in record.transfer.all_outputs()]
            return {text.startswith("addr1") for text in texts if text.startswith(("addr1", "addr_test1"))}
    return set()


def _shown_by(event: Event[Record]) -> set[bool]:
    """For each kind of output in the event's first transaction that has any, whether it is mainnet's."""
    if isinstance(event, BlocksRead):
        return _are_mainnet(event.addresses())
    records = event.items if isinstance(event, Batch) else []
    return next(filter(None, map(_shown_by_record, records)), set())


def with_network_checked(events: Events[Record], network: Network, name: str) -> Events[Record]:
    """Raises UsageError before the input's first result."""
    for event in events:
        shown = _shown_by(event)
        if shown and network.is_mainnet not in shown:
            home = "a test network" if network.is_mainnet else "mainnet"
            raise UsageError(
                f"{name}: these blocks pay addresses of {home}, so they are not of {network.name}; "
                "name their own network with `network=`"
            )
        yield event
        if shown:
            break
    yield from events


def check_ahead(path: str, network: Network) -> None:
    """Looks into the last files at `path`, before a scan opens any output. The first may be of Byron."""
    files = (found for found in folders.files_under(path) if isinstance(found, str))
    for file in filter(os.path.isfile, deque(files, maxlen=_FILES_AHEAD)):
        name = scrub(file)
        events = File(file, name, size=0).read(None, None)
        deque(with_network_checked(islice(events, _EVENTS_AHEAD), network, name), maxlen=0)
