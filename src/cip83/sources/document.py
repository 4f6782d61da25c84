"""The input of a command that handles one memo or one transaction, in whatever form it comes."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from cip83 import limits
from cip83.cardano import builder, metadata, rules
from cip83.cardano.metadata import LABEL
from cip83.errors import InputError, MalformedError, NoMemoError, UsageError
from cip83.files import read_file
from cip83.formats import json_text, text
from cip83.formats.cbor import Pairs, make_map
from cip83.memo.validation import NO_MEMO, capped
from cip83.problems import Problem
from cip83.sources import json_labels, recognise, shapes, streams
from cip83.sources.records import Item, Notice, Record

_NAME = "the input"


def _from_strings(strings: list[str], at: Record) -> list[Item]:
    """The `msg` of an explorer's page, or CBOR in hex."""
    if text.from_hex(strings[0]):
        return list(shapes.walk(strings if len(strings) > 1 else strings[0], at))
    try:
        return list(recognise.from_pasted("".join(strings), at))
    except InputError:
        raise shapes.Unrecognised from None


def _from_value(value: Any, at: Record) -> Iterator[Item]:
    """What is no shape that we know is taken as the label's value, since the caller says it is a memo."""
    elements = value if isinstance(value, list) else [value]
    try:
        if elements and all(isinstance(element, str) for element in elements):
            yield from _from_strings(elements, at)
        elif elements and not any(isinstance(element, dict | Pairs | list) for element in elements):
            raise shapes.Unrecognised
        else:
            yield from shapes.walk(value, at)
    except shapes.Unrecognised:
        yield json_labels.from_labels({str(LABEL): value}, at)


def unpacked(data: bytes) -> bytes:
    whole = bytearray()
    for chunk in streams.gunzip(iter([data])) if data.startswith(streams.GZIP) else [data]:
        whole += chunk
        if len(whole) > limits.DOCUMENT_BYTES:
            raise InputError(
                f"the input is larger than the limit of {limits.DOCUMENT_BYTES:,} bytes; use `cip83 scan`"
            )
    return bytes(whole)


def _from_bytes(data: bytes, at: Record) -> Iterator[Item]:
    data = unpacked(data)
    if not data.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        raise InputError("the input is empty")
    try:
        decoded = "".join(streams.decode(iter([data]), data)).lstrip("\ufeff \t\r\n")
        if decoded.startswith(("{", "[", '"')):
            return _from_value(json_text.parse(decoded), at)
    except (json_text.JsonError, InputError):
        pass  # The readers of streams take JSON Lines, and word the errors.
    batches = recognise.read(streams.chunks_of(io.BytesIO(data)), at.place)
    return (item for batch in batches for item in batch)


def content_of(given: str) -> bytes:
    """Text is content and never a path, so that a stranger's string cannot name a file."""
    if re.fullmatch(r"[\w./\\: -]{1,200}\.[a-z]{2,6}", given):
        raise InputError("this text looks like a file's name; to read the file, pass a pathlib.Path")
    return given.encode("utf-8", "surrogatepass")


def items_of(source: Any, at: Record) -> Iterator[Item]:
    """`source` is a path, text, bytes, parsed JSON, Python metadata or an object of pycardano."""
    if isinstance(source, os.PathLike):
        source = read_file(source, limits.DOCUMENT_BYTES)
    elif builder.is_pycardano(source):
        source = builder.to_cbor(source)
    if isinstance(source, str):
        source = content_of(source)
    if isinstance(source, bytes | bytearray | memoryview):
        return _from_bytes(bytes(source), at)
    if isinstance(source, Mapping) and not isinstance(source, dict):
        source = metadata.from_python(source)
    return _from_value(source, at)


def _records(items: Iterable[Item]) -> Iterator[Record]:
    for count, item in enumerate(items):
        if count == limits.DOCUMENT_ROWS:
            raise InputError(
                f"the input has more than the limit of {limits.DOCUMENT_ROWS:,} rows; use `cip83 scan`"
            )
        if isinstance(item, Record):
            yield item
        elif isinstance(item, Notice):
            where = item.place.removeprefix(_NAME).removeprefix(", ")
            raise InputError(f"{where}: {item.message}" if where else item.message)


def memos(source: Any) -> list[Record]:
    """Every record with label 674, its values converted. Raises InputError or NoMemoError."""
    try:
        records = list(_records(items_of(source, Record({}, _NAME))))
        found = [record.but(labels=record.metadata(), convert=None) for record in records if record.has_memo]
    except MalformedError as error:
        raise InputError(str(error)) from None
    if not found:
        near = [problem for record in records[:1] for problem in (*record.problems, *_bad_labels(record))]
        raise NoMemoError.of([NO_MEMO, *near])
    return found


def _bad_labels(record: Record) -> list[Problem]:
    """A label such as "0674" is the likely reason why there is no memo."""
    return capped(rules.check_other_labels(Pairs([(label, 0) for label, _ in record.labels.items()])))


def one_memo(source: Any) -> Record:
    first, *others = memos(source)
    if others:
        raise UsageError(f"the input holds {len(others) + 1:,} memos, and this reads one; use `cip83 scan`")
    if not first.available:
        raise MalformedError.of(first.problems)
    return first


def draft_labels(value: Mapping[Any, Any] | Pairs) -> metadata.Metadata:
    """Plain metadata that is about to be encrypted, in which a line like 0x... is meant as text."""
    document = value if isinstance(value, dict | Pairs) else dict(value)
    is_labels = json_labels.is_label_map(document) and not metadata.values_of(document, "msg")
    record = json_labels.from_labels(document if is_labels else {str(LABEL): document}, Record({}, _NAME))
    if record.convert is not metadata.from_no_schema:
        return record.metadata()
    convert = {True: json_labels.lines_as_text, False: metadata.from_no_schema}
    return make_map([(label, convert[label == LABEL](held)) for label, held in record.labels.items()])
