"""Reading many memos."""

from __future__ import annotations

import io
import os
import time
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace
from typing import Any, BinaryIO, cast

from cip83.api import secrets, settings, types
from cip83.api.providers import Provider
from cip83.api.types import Addresses, Keys, Names, Passphrases, Readable, Source
from cip83.cardano import builder, networks
from cip83.errors import Cip83Error, UsageError
from cip83.files import StrPath
from cip83.formats.text import scrub
from cip83.parsing import document, reading, unlabelled
from cip83.parsing.dialects.fields import hash_of
from cip83.parsing.dialects.reader import Reader
from cip83.parsing.records import PAUSE, Notice, Record
from cip83.pipeline.decrypt import Decryptor
from cip83.pipeline.deliver import Delivery, Results, Tally
from cip83.pipeline.inputs import Input, Inputs, Stream, file_at
from cip83.pipeline.results import Result
from cip83.pipeline.validate import Validator
from cip83.sources import cursor as cursors
from cip83.sources import folders

#: One thing to scan. None in an iterable says that it is about to block.
Scannable = Source | tuple[str, Source | None] | Readable | Provider | None

#: Seconds. An iterable that takes longer over a record is a trickle, whose memos are not held for a batch.
_SLOW = 0.02
_CONTENT = (str, bytes, bytearray, memoryview)


def _as_pair(record: object) -> tuple[str, Any] | None:
    return (
        (record[0], record[1])
        if isinstance(record, tuple) and len(record) == 2 and isinstance(record[0], str)
        else None
    )


def _is_lone_pair(records: object) -> bool:
    """`(tx_hash, metadata)`, and not a tuple of two files' contents."""
    pair = _as_pair(records)
    if pair is None:
        return False
    if isinstance(pair[1], str | bytes):
        return hash_of(pair[0]) is not None and not pair[0].lower().startswith("a11902a2")
    return len(pair[0]) <= 100 and not pair[0].lstrip().startswith(("{", "[", "a11902a2", "U2FsdGVk"))


def _many(records: Any) -> Iterable[Any]:
    one = (*_CONTENT, Mapping, os.PathLike, SimpleNamespace, Provider, Stream)
    if (
        isinstance(records, one)
        or hasattr(records, "read")
        or builder.is_pycardano(records)
        or _is_lone_pair(records)
    ):
        return [records]
    types.check("records", records, Iterable | None, "a record or an iterable of them")
    return [] if records is None else cast(Iterable[Any], records)


class _Records:
    """Tells what each of the caller's records is."""

    def __init__(self, validator: Validator, cursor: cursors.Cursor, skip: Collection[str]) -> None:
        self._validator, self._cursor, self._skip = validator, cursor, skip
        self._reader = Reader()

    def _one(self, record: Any, at: Record) -> Iterator[Input]:
        if isinstance(record, os.PathLike):
            for found in folders.files_under(os.fsdecode(record), self._skip):
                yield [found] if isinstance(found, Notice) else file_at(found)
        elif isinstance(record, Stream):
            yield record
        elif hasattr(record, "read"):
            yield Stream(record, at.place)
        elif at.tx_hash is None and isinstance(record, _CONTENT):
            content = document.content_of(record) if isinstance(record, str) else record
            yield from reading.read_stream(io.BytesIO(content), at.place)
        elif at.tx_hash is None and isinstance(record, dict | list | SimpleNamespace):
            yield self._reader.read(record, at)
        else:
            yield document.items_of(record, at)

    def inputs(self, records: Iterable[Any]) -> Generator[Input, None, None]:
        may_block, asked = not isinstance(records, list | tuple), None
        for number, record in enumerate(records, 1):
            slow = may_block and (asked is None or time.monotonic() - asked > _SLOW)
            at = Record(f"record {number}")
            if pair := _as_pair(record):
                at.tx_hash, record = hash_of(pair[0]) or scrub(pair[0]), pair[1]
            if isinstance(record, Provider):
                from cip83.sources.providers import listings

                yield PAUSE
                yield from listings.batches(record._query, self._validator.addresses, self._cursor)
            elif record is not None:
                settings.refuse_stake_addresses(self._validator)
                try:
                    yield from self._one(record, at)
                except Cip83Error as failure:
                    yield [Notice(at.place, str(failure))]
            if slow or (record is None and at.tx_hash is None):
                yield PAUSE
            asked = time.monotonic()


def _with_cursor_remarks(
    batches: Generator[list[Result], None, None],
    delivery: Delivery,
    cursor: cursors.Cursor,
    filters: dict[str, Any],
    has_secrets: bool,
) -> Generator[list[Result], None, None]:
    """A cursor moves past what a run could not open or did not show, so that must be said."""
    place, earlier = os.fspath(cursor.path or ""), cursor.locked
    settings.remark_on_filters(delivery, place, cursor.filters, filters)
    if earlier and has_secrets:
        delivery.warn(place, f"{earlier:,} memo(s) stayed locked in earlier runs; {settings.READ_AGAIN}")
    cursor.filters = filters
    for batch in batches:
        cursor.locked = earlier + delivery.tally.counts["locked"]
        yield batch
    if locked := delivery.tally.counts["locked"]:
        delivery.warn(
            place, f"{locked:,} memo(s) stayed locked, and the cursor is now past them; {settings.READ_AGAIN}"
        )


def scan(
    records: Scannable | Iterable[Scannable],
    *,
    passphrases: Passphrases = None,
    keys: Keys = None,
    addresses: Addresses = None,
    network: str | None = None,
    modes: Names = None,
    statuses: Names = None,
    grep: str | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    cursor: StrPath | None = None,
    exclude: Iterable[StrPath] = (),
    on_error: Callable[[str, str], None] | None = None,
    on_warning: Callable[[str, str], None] | None = None,
    before_save: Callable[[], None] | None = None,
) -> Results:
    """A result for each label 674 in `records`, lazily and in input order.

    `records` is one record or an iterable of them. A record is a provider's row, metadata, a `(tx_hash,
    metadata)` tuple, the content of a file as text or bytes, a path object for a file or folder, an open
    file, or a `Blockfrost`, `Koios` or `DbSync`. Folders are read without the files in `exclude`.

    The default passphrase is tried too, and with `modes` secrets are tried only on those. `addresses` keeps
    the memos whose transaction pays one or is signed by its key, and gives `paid` and `own`. `network`
    gives `time` from the slot. `statuses` and `grep` filter the results.

    Encrypted memos wait for a batch to fill. An iterable that is about to block can yield None, to have
    those that wait opened at once. `jobs` defaults to the available cores. An `executor` reads the files
    and is sent the secrets, and `jobs` should then be its number of workers.

    A record that cannot be read becomes an `invalid` result with the problem "unreadable", or with
    `on_error` a call of `on_error(place, message)`. Remarks go to `on_warning`, or to the logger "cip83". A
    provider that fails raises ProviderError after the results so far. With `cursor`, a file, a later scan
    of the same provider or paths goes on from the last result that was taken; `before_save` is called
    before each write of it, to make what was taken durable.
    """
    keyring, workers = secrets.for_reading(passphrases, keys), settings.workers(jobs)
    validator = settings.validator(addresses, None if network is None else networks.named(network), modes)
    filters, many = settings.filters(statuses, grep), _many(records)
    settings.check_cursor_and_handlers(
        cursor, on_error=on_error, on_warning=on_warning, before_save=before_save
    )
    types.check("exclude", exclude, Iterable, "a list of paths")
    if executor is not None and not hasattr(executor, "submit"):
        raise UsageError(f"executor must be one of concurrent.futures, not {type(executor).__name__}")
    if isinstance(many, list | tuple) and not all(isinstance(record, Provider) for record in many):
        settings.refuse_stake_addresses(validator)
    own_files = [exclude] if isinstance(exclude, str | os.PathLike) else list(exclude)
    skip = {os.path.realpath(path) for path in (*own_files, cursor) if path is not None}

    with ExitStack() as resources:
        if cursor is not None:
            resources.callback(cursors.lock(cursor))
        place, delivery = cursors.Cursor(cursor, before_save), Delivery(Tally(), on_error, on_warning)
        resources.callback(place.flush)
        decryptor = resources.enter_context(closing(Decryptor(keyring, workers, executor)))
        inputs = resources.enter_context(
            closing(Inputs(validator, place, workers, executor, delivery.tally.add_bytes))
        )
        found = resources.enter_context(closing(_Records(validator, place, skip).inputs(many)))
        batches = delivery.batches(
            decryptor.run(inputs.validated(unlabelled.settle_label(found, "the records"))), filters
        )
        if cursor is not None:
            summary = filters.summary(validator.addresses, validator.modes, place.filters)
            batches = _with_cursor_remarks(batches, delivery, place, summary, bool(keyring.secrets.kinds()))
        return Results(batches, delivery.tally, resources.pop_all())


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
