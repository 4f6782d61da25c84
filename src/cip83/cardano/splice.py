"""Edits to CBOR that leave every other byte as it was."""

from __future__ import annotations

from cip83.formats import cbor
from cip83.formats.cbor import Span


def replace(data: bytes, span: Span, new: bytes) -> bytes:
    return data[: span[0]] + new + data[span[1] :]


def set_uint(data: bytes, span: Span, number: int) -> bytes:
    """In its shortest form, as canonical CBOR has it."""
    return replace(data, span, cbor.encode_head(cbor.UINT, number))


def set_entry(mapping: bytes, key: int, value: bytes | None) -> bytes:
    """Put `value` under `key` in a map with unsigned keys, or with None remove the key.

    A new key goes before the first larger one, which keeps a canonical map canonical.
    """
    _, count, first = cbor.head(mapping, 0)
    spans, _ = cbor.children(mapping, 0, cbor.MAP)
    entries = [
        (cbor.uint(mapping, name[0]), mapping[name[0] : item[1]])
        for name, item in zip(spans[::2], spans[1::2], strict=True)
    ]
    same = [index for index, (name, _) in enumerate(entries) if name == key]
    later = [index for index, (name, _) in enumerate(entries) if name > key]
    place = (same or later or [len(entries)])[0]
    kept = [encoded for name, encoded in entries if name != key]
    if value is not None:
        kept.insert(place, cbor.encode(key) + value)
    if count < 0:
        return mapping[:first] + b"".join(kept) + bytes([cbor.BREAK])
    return cbor.encode_head(cbor.MAP, len(kept), at_least=first) + b"".join(kept)
