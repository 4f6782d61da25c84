"""Following the chain live."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from contextlib import ExitStack, closing

from cip83.api import secrets, settings, types
from cip83.api.providers import Provider
from cip83.api.types import Addresses, Keys, Names, Passphrases
from cip83.cardano import networks
from cip83.errors import UsageError
from cip83.files import StrPath
from cip83.pipeline.confirming import Watcher
from cip83.pipeline.decrypt import Decryptor
from cip83.pipeline.deliver import Delivery, Results, Tally
from cip83.pipeline.journal import Journal
from cip83.pipeline.validate import Validator
from cip83.sources import cursor as cursors
from cip83.sources.chain import ORIGIN, Chain, Point

SOCKET_VARIABLE = "CARDANO_NODE_SOCKET_PATH"


class Node:
    """Your own node's socket, which defaults to the environment's CARDANO_NODE_SOCKET_PATH."""

    def __init__(self, socket: StrPath | None = None, *, network: str = "mainnet") -> None:
        from cip83.sources.chain_sync.node import NodeChain

        types.check("the socket", socket, str | os.PathLike | None, "a path")
        path = os.environ.get(SOCKET_VARIABLE, "") if socket is None else os.fsdecode(socket)
        if not path or "\0" in path:
            raise UsageError(f"name the node's socket, or set {SOCKET_VARIABLE}")
        self._network = networks.named(network)
        self._chain: Chain = NodeChain(path, self._network)


class Ogmios:
    """Ogmios 6 or 7, with any flags."""

    def __init__(self, url: str = "ws://127.0.0.1:1337", *, network: str = "mainnet") -> None:
        from cip83.sources.chain_sync.ogmios import OgmiosChain

        types.check("the URL", url, str, "text")
        self._network = networks.named(network)
        self._chain: Chain = OgmiosChain(url, self._network)


def _start(start: str) -> Point | None:
    types.check("start", start, str, "text")
    if start in ("tip", "origin"):
        return ORIGIN if start == "origin" else None
    if point := re.fullmatch(r"([0-9]{1,19})\.([0-9a-fA-F]{64})", start.strip()):
        return Point(int(point[1]), point[2].lower())
    raise UsageError("--from takes tip, origin, or a block as its slot, a dot and its hash")


def _chain(source: Node | Ogmios | Provider, validator: Validator) -> Chain:
    if not isinstance(source, Provider):
        settings.refuse_stake_addresses(validator)
        return source._chain
    from cip83.sources.providers.polling import PolledChain

    if source._query.txs or not source._query.listings:
        raise UsageError("watch follows addresses, or every memo; read single transactions with scan")
    return PolledChain(source._query, validator.addresses)


def watch(
    source: Node | Ogmios | Provider,
    *,
    passphrases: Passphrases = None,
    keys: Keys = None,
    addresses: Addresses = None,
    modes: Names = None,
    statuses: Names = None,
    grep: str | None = None,
    confirmations: int = 15,
    start: str = "tip",
    until_tip: bool = False,
    cursor: StrPath | None = None,
    jobs: int | None = None,
    on_warning: Callable[[str, str], None] | None = None,
    before_save: Callable[[], None] | None = None,
) -> Results:
    """A result for each memo once it has `confirmations`, in chain order, for ever or `until_tip`.

    If the chain then drops a memo, its result comes again with `rolled_back`, newest first. `start` is "tip",
    "origin" or "SLOT.HASH", and a `cursor` file wins over it. A result counts as taken only when the next is
    asked for, so after a stop some may be repeated. The other arguments are as for `scan`.

    A lost connection is tried again for ever. Raises ProviderError if the first connection fails or the
    server refuses, and InputError for a block that cannot be read. The cursor then stays before it.
    """
    types.check("the source", source, Node | Ogmios | Provider, "a Node, an Ogmios or a provider")
    if type(confirmations) is not int or not 1 <= confirmations <= 10_000:
        raise UsageError("confirmations must be from 1 to 10,000")
    keyring, workers, first = secrets.for_reading(passphrases, keys), settings.workers(jobs), _start(start)
    network = source._query.network if isinstance(source, Provider) else source._network
    validator, filters = settings.validator(addresses, network, modes), settings.filters(statuses, grep)
    settings.check_cursor_and_handlers(cursor, on_warning=on_warning, before_save=before_save)
    chain, delivery = _chain(source, validator), Delivery(Tally(), None, on_warning)

    with ExitStack() as resources:
        if cursor is not None:
            resources.callback(cursors.lock(cursor))
        journal = Journal(cursor, network.name if network else None, before_save)
        resources.callback(journal.save)
        if cursor is not None:
            own = source._query.addresses if isinstance(source, Provider) else ()
            summary = filters.summary(validator.addresses or own, validator.modes, journal.filters)
            settings.remark_on_filters(delivery, os.fspath(cursor), journal.filters, summary)
            journal.filters = summary
        decryptor = resources.enter_context(closing(Decryptor(keyring, workers, None)))
        watcher = Watcher(journal, confirmations, validator, decryptor, filters, delivery)
        outputs = resources.enter_context(closing(watcher.watch(chain, first, until_tip)))
        return Results(delivery.batches(outputs, None), delivery.tally, resources.pop_all())
