"""Telling what a stream holds from its first bytes, and handing it to the reader for that."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterator
from itertools import chain
from typing import AnyStr

from cip83 import limits
from cip83.cardano.metadata import LABEL, values_of
from cip83.errors import Cip83Error, InputError
from cip83.formats.cbor import Pairs
from cip83.formats.text import hex_digits, split_lines
from cip83.memo.validation import SALTED
from cip83.modes import bare
from cip83.modes.payload import chunked
from cip83.sources import cbor_items, cbor_stream, csv_rows, hex_lines, json_stream, line_stream, streams
from cip83.sources.records import Batches, Item, Notice, Record

UNKNOWN = (
    "this is not a transaction, metadata or a memo in any form that cip83 reads "
    "(JSON, CBOR, hex, base64, a UR or CSV); check that it is the right file"
)
#: Arrays and maps, which no UTF-8 text starts with; and the tags that we know, with what follows them.
_BINARY = re.compile(
    rb"[\x80-\xbf]|\xd9\x01\x03|\xd9\x9c[\x42\x53][\x82-\x85]|\xd8[\x30\x31\x37\x60-\x62\xc8\xc9]"
    rb"|[\xd0-\xd2][\x83\x84][\x40-\x59]"
)
_JSON = re.compile(r'\s*(?:[\[{]\s*(?:["\[\]{}]|\Z)|\[\s*[-0-9])')
#: Lines in which a header, or the first good row, is looked for.
_HEAD_LINES = 50
#: Rows that are held while nothing shows which label they have.
_DOUBTFUL_ROWS = 1_000


def from_pasted(text: str, at: Record) -> Iterator[Item]:
    """A UR, or base64 as an explorer shows it: wrapped, or as the strings of `msg`."""
    if text.lstrip()[:3].lower() == "ur:":
        payload = bare.from_ur(text)
        yield cbor_items.from_payload(payload, bare.mode_of(payload) or "crypto-msg", at)
        return
    letters = "".join(text.translate(dict.fromkeys(b"\"',[]")).replace("\\/", "/").split())
    if letters.startswith(SALTED):  # Even if it is damaged: validation says how.
        yield at.but(labels={LABEL: {"enc": "basic", "msg": chunked(letters)}}, bare=True)
        return
    try:
        data = base64.b64decode(letters, validate=True)
    except ValueError:
        raise InputError(UNKNOWN) from None
    try:
        found = list(cbor_items.from_item(cbor_items.whole_item(data), at))
    except Cip83Error:
        # Whole blocks of noise are most likely OpenSSL's output without its salt.
        unsalted = data and len(data) % 16 == 0 and not letters.isalpha()
        if not (mode := bare.mode_of(data) if data[:1] >= b"\xc0" else None) and not unsalted:
            raise InputError(UNKNOWN) from None
        found = [cbor_items.from_payload(data, mode or "basic", at)]
    yield from found


def _joined(chunks: Iterator[AnyStr], whole: AnyStr) -> AnyStr:
    """All of a stream that can only be one payload."""
    for chunk in chunks:
        whole += chunk
        if len(whole) > limits.SMALL_FILE_BYTES:
            raise InputError(UNKNOWN)
    return whole


def _kind_of(head: str, whole: bool) -> str | None:
    """None while the text so far does not tell."""
    lines = split_lines(head.lstrip())[:_HEAD_LINES]
    if _JSON.match(head) and (head.strip() not in ("", "[", "{") or whole):
        return "json"
    complete = lines if whole or head.endswith(("\n", "\r")) else lines[:-1]
    if any(map(csv_rows.header_of, complete)):
        return "csv"
    for number, line in enumerate(complete):
        if number and line.lstrip().startswith(("{", "[{")):
            return "json"
        digits = hex_digits(line.strip().strip('"'))
        if digits and (hex_lines.START.match(digits) or (number == 0 and re.match("(?i)[89abd]", digits))):
            return "hex"
    if whole or len(lines) == _HEAD_LINES:
        return "json" if head.lstrip().startswith(("{", "[")) else "hex" if hex_digits(head) else "pasted"
    return None


def _from_text(chunks: Iterator[str], name: str) -> Batches:
    head, kind, wanted = "", None, 0
    for chunk in chunks:
        head = (head + chunk).lstrip("\ufeff")
        if len(head) >= wanted or not chunk:
            wanted = 2 * len(head)
            if kind := _kind_of(head, len(head) > limits.ROW_CHARS):
                break
    if not kind and not head.strip():
        yield [Notice(name, "it is empty", failed=False)]
        return
    kind = kind or _kind_of(head, True)
    chunks = chain([head], chunks)
    if kind == "json":
        yield from json_stream.read(chunks, name)
    elif kind == "pasted":
        yield list(from_pasted(_joined(chunks, ""), Record({}, name)))
    else:
        yield from line_stream.read(
            chunks, name, csv_rows.CsvRows() if kind == "csv" else hex_lines.HexLines()
        )


def read(chunks: Iterator[bytes], name: str) -> Batches:
    """Never raises for what the stream holds: that becomes a notice."""
    try:
        head, chunks = streams.peek(chunks, 8)
        if head.startswith(streams.GZIP):
            head, chunks = streams.peek(streams.gunzip(chunks), 8)
        if bare.mode_of(head) == "basic":
            yield [cbor_items.from_payload(_joined(chunks, b""), "basic", Record({}, name))]
        elif _BINARY.match(head):
            yield from cbor_stream.read(chunks, name)
        else:
            yield from _from_text(streams.decode(chunks, head), name)
    except Cip83Error as error:
        yield [Notice(name, str(error))]


def _shows_memo(item: Item) -> bool:
    if not isinstance(item, Record) or not item.has_memo:
        return False
    value = values_of(item.labels, LABEL)[0]
    has_msg = isinstance(value, dict | Pairs) and any(key in ("msg", "enc") for key, _ in value.items())
    return has_msg or not item.label_assumed


def settle_label(batches: Batches, name: str) -> Batches:
    """Blockfrost's JSON rows by label do not say which label. The first sure memo settles it.

    Until then rows are held, so that a reply for another label is not reported as ill-formed memos.
    """
    held: list[Item] = []
    dropped = 0
    for batch in batches:
        if any(map(_shows_memo, batch)):
            yield held + batch
            held = []
            yield from batches
        elif doubtful := [item for item in batch if isinstance(item, Record) and item.label_assumed]:
            yield [item for item in batch if not (isinstance(item, Record) and item.label_assumed)]
            held += doubtful
            dropped += max(0, len(held) - _DOUBTFUL_ROWS)
            del held[:-_DOUBTFUL_ROWS]
        else:
            yield batch
    if count := dropped + len(held):
        message = (
            f"{count:,} rows name no label and hold no msg, so they were taken as another label's; "
            "Blockfrost's /cbor replies name it"
        )
        yield [Notice(name, message, failed=False)]
