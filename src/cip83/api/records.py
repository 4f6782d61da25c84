"""Telling what each of the caller's records is, and making an input of it."""

from __future__ import annotations

import io
import os
import sys
import time
from collections.abc import Collection, Generator, Iterable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any, cast

from cip83.api import frames, settings, types
from cip83.api.providers import Provider
from cip83.cardano import builder
from cip83.cardano.networks import StatedNetwork
from cip83.errors import Cip83Error
from cip83.formats.text import scrub
from cip83.parsing import document, reading
from cip83.parsing.dialects import dbsync
from cip83.parsing.dialects.fields import hash_of
from cip83.parsing.dialects.reader import Reader
from cip83.parsing.events import FLUSH, Events, events_of
from cip83.parsing.records import Notice, Record
from cip83.pipeline.scanned_tables import ScannedTables
from cip83.pipeline.tally import Tally
from cip83.pipeline.validate import Validator
from cip83.sources import local
from cip83.sources.local import Feed, Input, Rows, Stream
from cip83.sources.recent_blocks import Depths
from cip83.sources.scan_cursor import ScanCursor

#: Seconds. An iterable that takes longer over a record is a trickle, whose memos are not held for a batch.
_SLOW = 0.02
_CONTENT = (str, bytes, bytearray, memoryview)
_END = object()


def _as_pair(record: object) -> tuple[str, Any] | None:
    is_pair = isinstance(record, tuple) and len(record) == 2 and isinstance(record[0], str)
    return cast(tuple[str, Any], record) if is_pair else None


def _is_lone_pair(records: object) -> bool:
    """`(tx_hash, metadata)`, and not a tuple of two files' contents."""
    pair = _as_pair(records)
    if pair is None:
        return False
    if isinstance(pair[1], str | bytes):
        return hash_of(pair[0]) is not None and not pair[0].lower().startswith("a11902a2")
    return len(pair[0]) <= 100 and not pair[0].lstrip().startswith(("{", "[", "a11902a2", "U2FsdGVk"))


def as_many(records: Any) -> Iterable[Any]:
    """One record, or several, as several."""
    if (rows := frames.rows_of(records)) is not None:
        return rows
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


def _is_row(record: Any) -> bool:
    """False for what holds many rows: a provider, a path, an open file, or a file's content."""
    if isinstance(record, str):
        return record.lstrip().startswith("{") and "\n" not in record.strip()
    if isinstance(record, bytes | bytearray):
        return record.lstrip().startswith(b"{") and b"\n" not in record.strip()
    return not isinstance(record, Provider | os.PathLike | Stream | memoryview) and not hasattr(
        record, "read"
    )


class CallersRecords:
    def __init__(
        self,
        records: Iterable[Any],
        validator: Validator,
        cursor: ScanCursor,
        skip: Collection[str],
        tally: Tally,
        tables: ScannedTables,
        depths: Depths,
    ) -> None:
        self._records, self._validator, self._cursor = records, validator, cursor
        self._skip, self._tally, self._tables, self._depths = skip, tally, tables, depths
        self._reader = Reader(validator.wanted())
        self._is_table = "csv" in sys.modules and isinstance(records, sys.modules["csv"].DictReader)
        self._remaining: Iterator[Any] = iter(())
        #: The record in hand, its number, and whether the caller kept us waiting for it.
        self._record: Any = _END
        self._number = 0
        self._was_slow = False

    def _advance(self) -> None:
        asked = time.monotonic()
        self._record = next(self._remaining, _END)
        self._number += 1
        may_block = not isinstance(self._records, list | tuple)
        self._was_slow = may_block and (self._number == 1 or time.monotonic() - asked > _SLOW)

    def _read_row(self, row: Any, at: Record) -> Events[Record]:
        if "numpy" in sys.modules:
            row = frames.plain_row(row)
        if pair := _as_pair(row):
            at.tx_hash, row = hash_of(pair[0]) or scrub(pair[0]), pair[1]
            return events_of([] if row is None else document.items_of(row, at))
        if isinstance(row, str | bytes | bytearray):
            content = document.content_of(row) if isinstance(row, str) else row
            return reading.read_stream(io.BytesIO(content), at.place, self._reader, None)
        if isinstance(row, dict) and (self._is_table or dbsync.is_text_row(row)):
            return events_of(dbsync.read_text_row(row, at.place, self._reader))
        if isinstance(row, dict | list | SimpleNamespace):
            return events_of(self._reader.read(row, at))
        return events_of(document.items_of(row, at))

    def _run_of_rows(self) -> Events[Record]:
        while self._record is not _END and _is_row(self._record):
            at = self._reader.record(f"record {self._number}")
            if self._record is not None:
                settings.refuse_stake_addresses(self._validator)
                try:
                    yield from self._read_row(self._record, at)
                except Cip83Error as failure:
                    yield Notice(at.place, str(failure))
                yield from reading.blocks_read(self._reader)
            if self._was_slow or self._record is None:
                yield FLUSH
            self._advance()

    def _on_network(self, stated: StatedNetwork) -> None:
        self._tally.set_network(stated)
        self._tables.set_magic(stated.magic)

    def _inputs_of(self, record: Any, place: str) -> Iterator[Input]:
        if isinstance(record, Provider):
            from cip83.sources.providers import scanning

            validator = self._validator
            query = record._query.narrowed(
                validator.addresses, validator.all_payments, self._depths, validator.network, validator.period
            )
            self._tables.set_magic(query.network.magic if query.network else None)
            heights = self._tables.heights_to_show if validator.follows_blocks else None
            yield Feed(scanning.events(query, self._cursor, self._on_network, self._tally.set_span, heights))
            return
        settings.refuse_stake_addresses(self._validator)
        if isinstance(record, os.PathLike):
            yield from local.inputs_at(os.fsdecode(record), self._skip, self._cursor, self._tally.add_bytes)
        elif isinstance(record, Stream):
            yield record
        elif hasattr(record, "read"):
            yield Stream(record, place)
        else:
            try:
                yield Stream(
                    io.BytesIO(document.content_of(record) if isinstance(record, str) else record), place
                )
            except Cip83Error as failure:
                yield Feed(iter([Notice(place, str(failure))]))

    def inputs(self) -> Generator[Input, None, None]:
        """Each must be read to its end before the next is asked for, unless it is a file."""
        self._remaining = iter(self._records)
        self._advance()
        while self._record is not _END:
            if _is_row(self._record):
                yield Rows(self._run_of_rows(), lambda: self._record is not _END)
                continue
            yield from self._inputs_of(self._record, f"record {self._number}")
            if self._was_slow:
                yield Feed(iter([FLUSH]))
            self._advance()
