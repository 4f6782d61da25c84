"""A stream into batches of records: its framing finds the values, and their dialects read them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import IO, Any

from cip83.cardano.block import Block
from cip83.errors import Cip83Error
from cip83.parsing import framing
from cip83.parsing.dialects import dbsync, ledger
from cip83.parsing.dialects.reader import Reader
from cip83.parsing.events import BlocksRead, Events, events_of
from cip83.parsing.framing import pasted, streams
from cip83.parsing.framing.window import STOPPED, Frame
from cip83.parsing.records import Item, Notice, Record, is_failure
from cip83.problems import errors_in


def read_value(value: Any, record: Record, reader: Reader) -> list[Item]:
    """Anything that a framing finds."""
    if isinstance(value, Block):
        return ledger.from_block(value, record)
    if isinstance(value, bytes):
        return ledger.from_item(value, record)
    if isinstance(value, pasted.Payload | pasted.Base64):
        return ledger.from_pasted(value, record)
    return reader.read(value, record)


def _read_frame(frame: Frame, reader: Reader) -> list[Item]:
    reader.count_rows(len(frame.values))
    if frame.tabular:
        return dbsync.read_table(frame.values, frame.places, reader)
    if {*map(type, frame.values)} == {dict}:
        return reader.read_all(frame.values, frame.places)
    items: list[Item] = []
    for value, place in zip(frame.values, frame.places, strict=True):
        try:
            items += read_value(value, reader.record(place), reader)
        except Cip83Error as error:
            items.append(Notice(place, str(error)))
    return items


def _shows_damage(item: Item) -> bool:
    return is_failure(item) or (isinstance(item, Record) and bool(errors_in(item.problems)))


def blocks_read(reader: Reader) -> Events[Record]:
    """Of the JSON that it has read since the last call."""
    links, reader.links = reader.links, []
    if links:
        yield BlocksRead(lambda _: links)


def read_chunks(chunks: Iterator[bytes], name: str, reader: Reader) -> Events[Record]:
    """Never raises for what the stream holds: that becomes a notice."""
    for frame in framing.frames(chunks, name, dbsync.COLUMNS, reader.wanted):
        if not isinstance(frame, Frame):
            yield frame
            continue
        items = _read_frame(frame, reader)
        if frame.fragile and any(map(_shows_damage, items)):
            cause = next((item.message for item in items if isinstance(item, Notice)), "this item is damaged")
            kept: list[Item] = [item for item in items if isinstance(item, Record) and item.has_memo]
            yield from events_of(kept)
            yield Notice(frame.places[0], f"{cause} ({STOPPED})")
            return
        yield from events_of(items)
        yield from blocks_read(reader)


def read_stream(
    stream: IO[Any], name: str, reader: Reader, progress: Callable[[int], None] | None
) -> Events[Record]:
    if damage := streams.gzip_damage(stream):
        yield Notice(name, damage)
    else:
        yield from read_chunks(streams.chunks_of(stream, progress), name, reader)
