"""Reading many memos."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress
from datetime import date
from typing import TYPE_CHECKING, BinaryIO, cast

from msgspec.structs import replace

from cip83.api import secrets, settings, types
from cip83.api import sinks as sinking
from cip83.api.providers import Provider
from cip83.api.records import CallersRecords, as_many
from cip83.api.results import Results
from cip83.api.types import Addresses, Keys, Names, NetworkName, Passphrases, Readable, Source, Workers
from cip83.cardano import networks, period
from cip83.errors import UsageError
from cip83.files import StrPath
from cip83.parsing.events import Checkpoint, Events
from cip83.parsing.records import Notice
from cip83.pipeline import filter as filtering
from cip83.pipeline import network_check
from cip83.pipeline.assembly import Stages, assemble
from cip83.pipeline.decrypt import Decryptor
from cip83.pipeline.deliver import Delivered, Handlers, Run, Sink
from cip83.pipeline.gaps import with_gaps_named
from cip83.pipeline.gather import gathered
from cip83.pipeline.results import Entry
from cip83.pipeline.scanned_tables import ScannedTables
from cip83.pipeline.table_state import table_sinks
from cip83.sources import folders
from cip83.sources.cursor_file import SCAN, CursorFile
from cip83.sources.local import Stream
from cip83.sources.recent_blocks import DEPTHS, Depths
from cip83.sources.scan_cursor import ScanCursor

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: One thing to scan. None in an iterable says that it is about to block.
Scannable = Source | tuple[str, Source | None] | Readable | Provider | None
_OTHER_ADDRESSES = (
    "the addresses differ from the last run's. A new one is read from its start, so a transaction may come "
    "again with other amounts; for books that add up, scan all the addresses with a new cursor"
)


def _with_cursor_remarks(
    batches: Delivered, stages: Stages, cursor: ScanCursor, has_secrets: bool, is_listed: bool
) -> Delivered:
    """A cursor moves past what a run could not open or did not show, so that must be said."""
    place, earlier, warn = cursor.file.path or "", cursor.locked, stages.handlers.warn
    before = cursor.filters
    if before and is_listed:  # Each address has its own place in the cursor.
        addresses = sorted(stages.validator.addresses.texts)
        if before.get("addresses") != addresses:
            warn(place, _OTHER_ADDRESSES)
        before = before | {"addresses": addresses}
    cursor.filters = settings.compare_filters(stages, stages.validator.addresses, place, before)
    cursor.is_mixed |= bool(filtering.changes(before, cursor.filters))
    if earlier and has_secrets:
        warn(place, f"{earlier:,} memo(s) stayed locked in earlier runs; {settings.READ_AGAIN}")
    with closing(batches):
        for batch in batches:
            cursor.locked = earlier + stages.tally.counts["locked"]
            yield batch
    if locked := stages.tally.counts["locked"]:
        warn(
            place, f"{locked:,} memo(s) stayed locked, and the cursor is now past them; {settings.READ_AGAIN}"
        )


@types.naming_misspelt_arguments
def scan(
    records: Scannable | Iterable[Scannable],
    *,
    passphrases: Passphrases = None,
    keys: Keys = None,
    addresses: Addresses = None,
    all_payments: bool = False,
    network: NetworkName | None = None,
    modes: Names = None,
    statuses: Names = None,
    grep: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    jobs: int | None = None,
    executor: Workers | None = None,
    cursor: StrPath | None = None,
    sinks: Sink | Iterable[Sink] | None = None,
    exclude: Iterable[StrPath] = (),
    on_error: Callable[[str, str], None] | None = None,
    on_warning: Callable[[str, str], None] | None = None,
    before_save: Callable[[], None] | None = None,
    _depths: Depths = DEPTHS,
) -> Results:
    """A result for each label 674 in `records`, lazily and in input order.

    `records` is one record or an iterable of them. A record is a provider's row, metadata, a `(tx_hash,
    metadata)` tuple, a row of csv.DictReader, the content of a file as text or bytes, a path object for a
    file or folder, an open file, or a `Blockfrost`, `Koios` or `DbSync`. A data frame stands for its rows.
    Folders are read without the files in `exclude`.

    The default passphrase is tried too, and with `modes` secrets are tried only on those. `addresses` keeps
    the memos whose transaction pays one or is signed by its key, and gives `paid` and `own`. With
    `all_payments`, a payment to one that has no memo is a result too, with the status "no-memo". `network`
    is a name, a magic number or the path of a Shelley genesis file, and gives `time` from the slot.
    `statuses` and `grep` filter the results. So do `since` and `until`, each a date, a datetime, or text
    such as "2026-03". They include all that they name, and are in UTC unless they have a zone.

    Encrypted memos wait for a batch to fill. An iterable that is about to block can yield None, to have
    those that wait opened at once. `jobs` defaults to the available cores. An `executor` reads the files
    and is sent the secrets, and `jobs` should then be its number of workers.

    Each of `sinks`, such as a `Database` or a `Webhook`, has a result before it is yielded. Nothing happens
    until the results are iterated, and the sinks are closed with them.

    A record that cannot be read becomes an `invalid` result with the problem "unreadable", or with
    `on_error` a call of `on_error(place, message)`. Remarks go to `on_warning`, or to the logger "cip83". A
    provider that fails raises ProviderError after the results so far. With `cursor`, a file, a later scan
    of the same provider or paths goes on from the last result that was taken; `before_save` is called
    before each write of it, to make what was taken durable.
    """
    keyring, workers = secrets.for_reading(passphrases, keys), settings.workers(jobs)
    many = as_many(records)
    providers = [one for one in many if isinstance(one, Provider)] if isinstance(many, list | tuple) else []
    validator = settings.validator(addresses, None if network is None else networks.named(network), modes)
    validator = settings.with_all_payments(validator, all_payments, providers)
    validator = replace(validator, period=period.between(since, until))
    filters = settings.filters(statuses, grep)
    settings.check_cursor_and_handlers(
        cursor, on_error=on_error, on_warning=on_warning, before_save=before_save
    )
    types.check("_depths", _depths, Depths, "left out")
    types.check("exclude", exclude, Iterable, "a list of paths")
    if executor is not None and not hasattr(executor, "submit"):
        raise UsageError(f"executor must be one of concurrent.futures, not {type(executor).__name__}")
    if isinstance(many, list | tuple) and len(providers) < len(many):
        settings.refuse_stake_addresses(validator)
        paths = [one for one in many if isinstance(one, os.PathLike)]
        if paths and validator.network:
            network_check.check_ahead(os.fsdecode(paths[-1]), validator.network)
    own_files = [exclude] if isinstance(exclude, str | os.PathLike) else list(exclude)

    pool = cast("Executor | None", executor)
    decryptor, handlers = Decryptor(keyring, workers, pool), Handlers(on_error, on_warning)
    has_only_providers = bool(providers) and len(providers) == len(cast("list[object]", many))
    if not has_only_providers:
        settings.warn_of_scripts(validator, handlers.warn)
    with ExitStack() as resources:
        outputs = sinking.checked(sinks, resources)
        keepers = table_sinks(outputs)
        validator = replace(validator, follows_blocks=bool(keepers))
        stages = Stages(validator, decryptor, filters, handlers, workers, outputs, pool)
        run = Run(is_watch=False, has_cursor=cursor is not None, warn=handlers.warn)
        run.own_files |= {os.path.realpath(path) for path in (*own_files, cursor) if path is not None}
        place = ScanCursor(resources.enter_context(closing(CursorFile(cursor, SCAN, before_save))))
        resources.callback(place.save)
        tables = ScannedTables(keepers, validator, filters, place, _depths.rollback)
        found = CallersRecords(many, validator, place, run.own_files, stages.tally, tables, _depths)
        inputs = resources.enter_context(closing(found.inputs()))

        def commit(checkpoint: Checkpoint) -> None:
            place.tables = tables.marks()
            place.commit(checkpoint)

        def into_tables(events: Events[Entry]) -> Events[Entry]:
            return tables.run(gathered(events))

        batches = assemble(inputs, stages, run, commit, with_gaps_named, into_tables if keepers else iter)
        if cursor is not None:
            is_listed = has_only_providers and all(
                {*provider._query.addresses} in (set(), {*validator.addresses}) for provider in providers
            )
            batches = _with_cursor_remarks(batches, stages, place, bool(keyring.secrets.kinds()), is_listed)
        return Results(batches, stages.tally, resources.pop_all())


def file_sizes(paths: Iterable[str]) -> list[int]:
    """Of the files that a scan of these paths would read."""
    sizes = []
    for found in (found for path in paths for found in folders.files_under(path)):
        with suppress(OSError, ValueError):
            sizes.append(0 if isinstance(found, Notice) else os.path.getsize(found))
    return sizes


def named(stream: BinaryIO, name: str) -> Stream:
    """An open file for `scan`, with the name that results and errors give it."""
    return Stream(stream, name)
