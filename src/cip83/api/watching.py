"""Following the chain live."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing

from cip83.api import secrets, settings, types
from cip83.api import sinks as sinking
from cip83.api.providers import Provider
from cip83.api.results import Results
from cip83.api.types import Addresses, Keys, Names, NetworkName, Passphrases
from cip83.cardano import networks
from cip83.cardano.networks import StatedNetwork
from cip83.errors import UsageError
from cip83.files import StrPath
from cip83.parsing.events import Events
from cip83.parsing.records import Notice, Record
from cip83.pipeline.assembly import Stages, assemble
from cip83.pipeline.confirm import confirmed
from cip83.pipeline.decrypt import Decryptor
from cip83.pipeline.deliver import Handlers, Run, Sink
from cip83.pipeline.handover import open_tables
from cip83.pipeline.journal import Journal
from cip83.pipeline.progress import Progress
from cip83.pipeline.results import Entry
from cip83.pipeline.rollback_buffer import RollbackBuffer
from cip83.pipeline.table_state import table_sinks
from cip83.pipeline.validate import Validator
from cip83.sources import recovery
from cip83.sources.chain import ORIGIN, Behind, ChainEvents, Follower, Point
from cip83.sources.chain_sync.follower import ChainSync
from cip83.sources.cursor_file import WATCH, CursorFile
from cip83.sources.local import Feed
from cip83.sources.recent_blocks import DEPTHS, Depths, Position, RecentBlocks
from cip83.sources.watch_cursor import WatchCursor

SOCKET_VARIABLE = "CARDANO_NODE_SOCKET_PATH"
_IF_BEHIND = "Run this again once the server has caught up, or check that it is on the right network"


class Node:
    """A node for `watch`: its socket's path, `tcp://HOST:PORT`, or on Windows its named pipe.

    The default is the environment's CARDANO_NODE_SOCKET_PATH. Whoever answers there is believed. `network`
    is a name, a magic number, or the path of a Shelley genesis file.
    """

    def __init__(self, socket: StrPath | None = None, *, network: NetworkName = "mainnet") -> None:
        from cip83.sources.chain_sync.node import NodeServer

        types.check("the socket", socket, str | os.PathLike | None, "a path")
        path = os.environ.get(SOCKET_VARIABLE, "") if socket is None else os.fsdecode(socket)
        if not path or "\0" in path:
            raise UsageError(f"name the node's socket, or set {SOCKET_VARIABLE}")
        self._server = NodeServer(path, networks.named(network))


class Ogmios:
    """Ogmios 6 or 7 for `watch`, with any flags. `url` is ws:// or wss://, and `network` is as for `Node`."""

    def __init__(self, url: str = "ws://127.0.0.1:1337", *, network: NetworkName = "mainnet") -> None:
        from cip83.sources.chain_sync.ogmios import OgmiosServer

        types.check("the URL", url, str, "text")
        self._server = OgmiosServer(url, networks.named(network))


def _start(start: str | None) -> Point | None:
    types.check("start", start, str | None, "text")
    if start is None or start in ("tip", "origin"):
        return ORIGIN if start == "origin" else None
    if point := re.fullmatch(r"([0-9]{1,19})\.([0-9a-fA-F]{64})", start.strip()):
        return Point(int(point[1]), point[2].lower())
    raise UsageError("`start=` takes tip, origin, or a block as its slot, a dot and its hash")


def _follower(
    source: Node | Ogmios | Provider,
    validator: Validator,
    confirmations: int,
    until_tip: bool,
    depths: Depths,
    on_network: Callable[[StatedNetwork], None],
) -> Callable[[Position], Follower]:
    """It checks what it can at once. A database may give the position only later."""
    if not isinstance(source, Provider):
        settings.refuse_stake_addresses(validator)
        return lambda position: ChainSync(source._server, position, validator.wanted())
    from cip83.sources.providers.polling import Poller

    if source._query.txs or not source._query.has_listings:
        raise UsageError("watch follows addresses, or every memo; read single transactions with scan")
    query = source._query.narrowed(validator.addresses, validator.all_payments, depths)
    if (traits := query.new_backend().traits).numbers_rows:
        raise UsageError(
            f"{traits.name}'s rows by label have no block heights, so their depth cannot be known; "
            "give `addresses=`, or watch a node, Ogmios, Koios or db-sync"
        )
    return lambda position: Poller(query, position, confirmations, until_tip, on_network)


@types.naming_misspelt_arguments
def watch(
    source: Node | Ogmios | Provider,
    *,
    passphrases: Passphrases = None,
    keys: Keys = None,
    addresses: Addresses = None,
    all_payments: bool = False,
    modes: Names = None,
    statuses: Names = None,
    grep: str | None = None,
    confirmations: int = 15,
    start: str | None = None,
    until_tip: bool = False,
    cursor: StrPath | None = None,
    sinks: Sink | Iterable[Sink] | None = None,
    jobs: int | None = None,
    on_error: Callable[[str, str], None] | None = None,
    on_warning: Callable[[str, str], None] | None = None,
    before_save: Callable[[], None] | None = None,
    _depths: Depths = DEPTHS,
) -> Results:
    """A result for each memo once it has `confirmations`, in chain order, for ever or `until_tip`.

    If the chain then drops a memo, its result comes again with `rolled_back`, newest first. `start` is "tip",
    "origin" or "SLOT.HASH", and a `cursor` file wins over it. By default it is a final block of the position
    that a `Database` among `sinks` has recorded, and else the tip. A result counts as taken only when the
    next is asked for, so delivery is at least once. The other arguments are as for `scan`.

    A lost connection is tried again for ever. Raises ProviderError if the first connection fails or the
    server refuses, and InputError for a block that cannot be read. The cursor then stays before it. A
    block that the server cannot be made to send is reported as `scan` reports an unreadable record.
    """
    types.check("the source", source, Node | Ogmios | Provider, "a Node, an Ogmios or a provider")
    types.check("_depths", _depths, Depths, "left out")
    if type(confirmations) is not int or not 1 <= confirmations <= 10_000:
        raise UsageError("confirmations must be from 1 to 10,000")
    keyring, workers, first = secrets.for_reading(passphrases, keys), settings.workers(jobs), _start(start)
    providers = [source] if isinstance(source, Provider) else []
    network = source._query.network if isinstance(source, Provider) else source._server.network
    validator = settings.with_all_payments(
        settings.validator(addresses, network, modes), all_payments, providers
    )
    settings.check_cursor_and_handlers(
        cursor, on_error=on_error, on_warning=on_warning, before_save=before_save
    )
    decryptor, handlers = Decryptor(keyring, workers), Handlers(on_error, on_warning)
    filters = settings.filters(statuses, grep)
    if not providers:
        settings.warn_of_scripts(validator, handlers.warn)

    with ExitStack() as resources:
        stages = Stages(validator, decryptor, filters, handlers, workers, sinking.checked(sinks, resources))
        file = resources.enter_context(closing(CursorFile(cursor, WATCH, before_save)))
        place = WatchCursor(file, network.magic if network else None, _depths.rollback)
        resources.callback(place.save)
        watched = [*validator.addresses] or (source._query.addresses if isinstance(source, Provider) else ())
        journal, tables = Journal(place, decryptor.reopen, stages.tally), table_sinks(stages.sinks)
        if file.path is not None:
            advice = "to get those into the table, run a scan with the new filters" if tables else None
            place.filters = settings.compare_filters(stages, watched, file.path, place.filters, advice)

        def on_network(stated: StatedNetwork) -> None:
            place.set_magic(stated.magic)
            stages.tally.set_network(stated)
            for table in journal.tables:
                table.check_network()

        follower_at = _follower(source, validator, confirmations, until_tip, _depths, on_network)

        def prove(block: Point) -> Events[Record]:
            follower = follower_at(Position(block, RecentBlocks(_depths.rollback)))
            return recovery.find_start(follower, until_tip, stages.tally.set_failing)

        def follow() -> ChainEvents:
            table_filters = filters.for_table(watched, all_payments)
            try:
                begin = yield from open_tables(
                    tables, table_filters, journal, place, first, start is None, prove
                )
                follower = follower_at(journal.position(begin))
                yield from recovery.follow(follower, until_tip, stages.tally.set_failing)
            except Behind as behind:  # Only with `until_tip`.
                yield Notice("watch", f"{behind}; nothing was read. {_IF_BEHIND}", failed=False)

        events = resources.enter_context(closing(follow()))
        # A provider gives only blocks that are deep enough.
        buffer = RollbackBuffer(1 if providers else confirmations)
        progress = Progress(stages.tally, confirmations, network)

        def confirm(blocks: Events[Entry]) -> Events[Entry]:
            return confirmed(progress.run(blocks, buffer), buffer)

        run = Run(is_watch=True, has_cursor=cursor is not None, warn=handlers.warn)
        batches = assemble([Feed(events)], stages, run, journal.commit, confirm, journal.run)
        return Results(batches, stages.tally, resources.pop_all())
