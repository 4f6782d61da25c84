"""Reading many memos."""

from __future__ import annotations

import io
import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from cip83.api import secrets
from cip83.cardano import builder
from cip83.errors import Cip83Error
from cip83.files import StrPath
from cip83.formats.text import scrub
from cip83.problems import error
from cip83.scanning import engine
from cip83.scanning.results import Result
from cip83.sources import document, folders, recognise, row_fields, shapes, streams
from cip83.sources.cursor import Cursor
from cip83.sources.providers.base import Provider
from cip83.sources.records import Batches, Checkpoint, Notice, Record

if TYPE_CHECKING:
    from cip83.api.secrets import Keys, Passphrases

#: Seconds. An iterable that takes longer over a record is a trickle, whose memos are not held for a batch.
_SLOW = 0.02
_LOG = logging.getLogger("cip83")


def _is_one(value: Any) -> bool:
    kinds = (str, bytes, bytearray, memoryview, Mapping, os.PathLike)
    return isinstance(value, kinds) or hasattr(value, "read") or builder.is_pycardano(value)


def _from_record(record: Any, at: Record, cursor: Cursor) -> Batches:
    if isinstance(record, os.PathLike):
        yield from folders.read_path(os.fspath(record), cursor)
    elif hasattr(record, "read"):
        yield from folders.read_stream(record, at.place)
    elif at.tx_hash is not None:
        yield list(document.items_of(record, at)) or [at]
    elif isinstance(record, str | bytes | bytearray | memoryview):
        content = document.content_of(record) if isinstance(record, str) else record
        yield from recognise.read(streams.chunks_of(io.BytesIO(content)), at.place)
    else:
        read = shapes.walk if isinstance(record, dict | list) else document.items_of
        yield list(read(record, at)) or [at]


def _batches(records: Iterable[Any], cursor: Cursor) -> Batches:
    asked = None
    for number, record in enumerate(records, 1):
        slow = asked is None or time.monotonic() - asked > _SLOW
        at = Record({}, f"record {number}")
        match record:
            case tuple((str(tx_hash), metadata)):
                at = at.but(tx_hash=row_fields.hash_of(tx_hash) or scrub(tx_hash))
                record = metadata
        if isinstance(record, Provider):
            yield from record.batches(cursor)
        elif record is not None:
            try:
                yield from _from_record(record, at, cursor)
            except Cip83Error as failure:
                yield [Notice(at.place, str(failure))]
        if slow or (record is None and at.tx_hash is None):
            yield []
        asked = time.monotonic()


def scan(
    records: Any,
    *,
    passphrases: Passphrases = None,
    keys: Keys = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    cursor: StrPath | None = None,
    on_error: Callable[[str, str], None] | None = None,
) -> Iterator[Result]:
    """A result for each label 674 in `records`, lazily and in input order.

    `records` is one record or an iterable of them. A record is a provider's row, metadata, a
    `(tx_hash, metadata)` tuple, the content of a file as text or bytes, a path object for a file or folder,
    an open file, or a `Blockfrost`, `Koios` or `DbSync`. The default passphrase is always tried.

    Encrypted memos wait for a batch to fill. An iterable that is about to block can yield None, to have
    those that wait opened at once. `jobs` defaults to the available cores. With an `executor`, which is
    sent the secrets, `jobs` should be its number of workers.

    A record that cannot be read becomes an `invalid` result with the problem "unreadable", or with
    `on_error` a call of `on_error(place, message)`. A provider that fails raises ProviderError after the
    results so far. With `cursor`, a file, a later scan of the same provider or paths goes on from the last
    result that was taken.
    """
    given = secrets.for_reading(passphrases, keys)
    workers, place = engine.check_settings(jobs), Cursor(cursor)
    many = [records] if _is_one(records) or not isinstance(records, Iterable) else records
    batches = recognise.settle_label(_batches(many, place), "the records")
    return _results(engine.scan(batches, given, workers, executor), place, on_error)


def _results(
    outputs: Iterator[engine.Output], cursor: Cursor, on_error: Callable[[str, str], None] | None
) -> Iterator[Result]:
    try:
        for output in outputs:
            for entry in output:
                if isinstance(entry, Result):
                    yield entry
                elif isinstance(entry, Checkpoint):
                    entry.save()
                elif not entry.failed:
                    _LOG.warning("%s", entry)
                elif on_error:
                    on_error(entry.place, entry.message)
                else:
                    yield Result(
                        None, "invalid", None, None, [error("unreadable", "", entry.message)], entry.place
                    )
    finally:
        cursor.flush()
