"""The input of a command that handles one memo or one transaction, in whatever form it comes."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import msgspec

from cip83 import limits
from cip83.cardano import builder, metadata, rules
from cip83.cardano.metadata import LABEL
from cip83.errors import InputError, MalformedError, NoMemoError, UsageError
from cip83.files import read_file
from cip83.formats import json_text, text
from cip83.formats.cbor import Pairs, make_map
from cip83.memo.validation import NO_MEMO, capped
from cip83.parsing import reading
from cip83.parsing.dialects import cardano_cli, labels
from cip83.parsing.dialects.reader import Reader, TooManyRows, strings_as_payload
from cip83.parsing.events import Batch
from cip83.parsing.framing import streams
from cip83.parsing.records import Code, Item, Notice, Record
from cip83.problems import Problem

_NAME = "the input"
_READABLE = (str, bytes, bytearray, memoryview, Mapping, list, tuple, os.PathLike, SimpleNamespace, Pairs)


def _from_strings(strings: list[str], record: Record, reader: Reader) -> list[Item] | None:
    """CBOR in hex, or the `msg` of an explorer's page. None if they are neither."""
    if text.from_hex(strings[0]):
        return reader.read(strings if len(strings) > 1 else strings[0], record)
    return strings_as_payload(strings, record)


def _from_value(value: Any, record: Record, reader: Reader) -> list[Item]:
    """Text, or a list of scalars, is taken as the label's value, since the caller says that it is a memo."""
    elements = value if isinstance(value, list) else [value]
    if not elements or any(
        isinstance(element, dict | Pairs | list | tuple | SimpleNamespace) for element in elements
    ):
        return reader.read(value, record)
    found = _from_strings(elements, record, reader) if all(isinstance(one, str) for one in elements) else None
    return cardano_cli.read_metadata({str(LABEL): value}, record) if found is None else found


def unpacked(data: bytes) -> bytes:
    whole = bytearray()
    for chunk in streams.gunzip(iter([data])) if data.startswith(streams.GZIP) else [data]:
        whole += chunk
        if len(whole) > limits.DOCUMENT_BYTES:
            raise InputError(
                f"the input is larger than the limit of {limits.DOCUMENT_BYTES:,} bytes; use `cip83 scan`"
            )
    return bytes(whole)


def as_json(data: bytes) -> Any:
    """The one JSON value that unzipped `data` holds, or None."""
    try:
        decoded = "".join(streams.decode(iter([data]), data)).lstrip("\ufeff \t\r\n")
        return json_text.parse(decoded) if decoded.startswith(("{", "[", '"')) else None
    except (json_text.JsonError, InputError):
        return None


def _from_bytes(data: bytes, record: Record, reader: Reader) -> list[Item]:
    data = unpacked(data)
    if not data.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        raise InputError("the input is empty")
    # A long array can only be rows, which the framings take a few at a time. They also word the errors.
    is_rows = len(data) > limits.SMALL_FILE_BYTES and re.match(rb"\s*\[\s*[\[{]", data)
    if not is_rows and (value := as_json(data)) is not None:
        return _from_value(value, record, reader)
    items: list[Item] = []
    for event in reading.read_chunks(streams.chunks_of(io.BytesIO(data)), record.place, reader):
        if isinstance(event, Batch):
            items += event.items
        elif isinstance(event, Notice):
            items.append(event)
        if len(items) > limits.DOCUMENT_ROWS:
            raise TooManyRows
    for item in items:
        if isinstance(item, Record) and item.tx_hash is None:
            item.tx_hash = record.tx_hash
    return items


def content_of(given: str) -> bytes:
    """Text is content and never a path, so that a stranger's string cannot name a file."""
    if re.fullmatch(r"[\w./\\: -]{1,200}\.[a-z]{2,6}", given):
        raise InputError("this text looks like a file's name; to read the file, pass a pathlib.Path")
    return given.encode("utf-8", "surrogatepass")


def check_type(source: object) -> None:
    if not isinstance(source, _READABLE) and not builder.is_pycardano(source):
        raise UsageError(
            f"the input must be metadata, text, bytes, a path object or an object of pycardano, "
            f"not {type(source).__name__}"
        )


def file_content(source: object) -> bytes | None:
    """The bytes of a path, text or bytes. None for what is already parsed."""
    if isinstance(source, os.PathLike):
        return read_file(source, limits.DOCUMENT_BYTES)
    if isinstance(source, str):
        return content_of(source)
    return bytes(source) if isinstance(source, bytes | bytearray | memoryview) else None


class Fetched(msgspec.Struct, frozen=True):
    """What a provider has sent, so that it is asked only once."""

    items: list[Item]


def items_of(source: Any, record: Record) -> list[Item]:
    """`source` is a path, text, bytes, parsed JSON, Python metadata or an object of pycardano."""
    content = builder.to_cbor(source) if builder.is_pycardano(source) else file_content(source)
    if isinstance(source, Mapping) and not isinstance(source, dict):
        source = metadata.from_python(source)
    reader = Reader(record.wanted, limits.DOCUMENT_ROWS)
    try:
        return (
            _from_value(source, record, reader) if content is None else _from_bytes(content, record, reader)
        )
    except TooManyRows:
        raise InputError(
            f"the input has more than the limit of {limits.DOCUMENT_ROWS:,} rows; use `cip83 scan`"
        ) from None


def _bad_labels(record: Record) -> list[Problem]:
    """A label such as "0674" is the likely reason why there is no memo."""
    return capped(rules.check_other_labels(Pairs([(label, 0) for label, _ in record.labels.items()])))


def _as_error(notice: Notice) -> InputError:
    where = notice.place.removeprefix(_NAME).removeprefix(", ")
    return InputError(f"{where}: {notice.message}" if where else notice.message)


def memos(source: Any) -> list[Record]:
    """Every record with label 674, its values converted. Raises InputError or NoMemoError."""
    if not isinstance(source, Fetched):
        check_type(source)
    try:
        items = source.items if isinstance(source, Fetched) else items_of(source, Record(_NAME))
        records = [item for item in items if isinstance(item, Record)]
        found = [record for record in records if record.has_memo]
        for record in found:
            record.labels, record.notation = record.metadata(), None
    except MalformedError as error:
        raise InputError(str(error)) from None
    near = (
        []
        if found
        else [problem for record in records[:1] for problem in (*record.problems, *_bad_labels(record))]
    )
    for notice in (item for item in items if isinstance(item, Notice)):
        explained = notice.code is Code.MISPLACED_MEMO and near
        if (notice.failed or not found) and not explained:
            raise _as_error(notice)
    if not found:
        raise NoMemoError.of([NO_MEMO, *near])
    return found


def one_memo(source: Any) -> Record:
    first, *others = memos(source)
    if others:
        raise UsageError(f"the input holds {len(others) + 1:,} memos, and this reads one; use `cip83 scan`")
    if not first.available:
        raise MalformedError.of(first.problems)
    return first


def one_record(content: bytes) -> Record:
    """Metadata with any labels, its values converted. Raises InputError if the input is anything else."""
    items = items_of(content, Record(_NAME))
    records = [item for item in items if isinstance(item, Record) and item.labels]
    for notice in (item for item in items if isinstance(item, Notice) and item.failed):
        if notice.code is not Code.MISPLACED_MEMO or not records:  # Another label may well have a "msg".
            raise _as_error(notice)
    if len(records) != 1:
        raise InputError("this must be one transaction's metadata, with at least one label")
    record = records[0]
    record.labels, record.notation = record.metadata(), None
    return record


def draft_labels(value: Mapping[Any, Any] | Pairs) -> metadata.Metadata:
    """Plain metadata that is about to be encrypted, in which a line like 0x... is meant as text."""
    document = value if isinstance(value, dict | Pairs) else dict(value)
    is_labels = labels.is_label_map(document) and not metadata.values_of(document, "msg")
    record = Record(_NAME)
    cardano_cli.read_metadata(document if is_labels else {str(LABEL): document}, record)
    drafted = record.metadata()
    if record.notation is metadata.from_no_schema:
        notation = {True: labels.lines_as_text, False: metadata.from_no_schema}
        drafted = make_map([(label, notation[label == LABEL](held)) for label, held in record.labels.items()])
    if not record.ordered:
        drafted = metadata.sorted_maps(drafted)
    return drafted
