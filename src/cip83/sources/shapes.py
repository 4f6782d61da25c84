"""Recognising a JSON value: metadata, a text envelope, or the reply of a provider."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any

from cip83.cardano import metadata
from cip83.cardano.metadata import LABEL
from cip83.errors import InputError
from cip83.formats.cbor import Pairs, make_map
from cip83.formats.text import from_hex, quote
from cip83.problems import warning
from cip83.sources import cbor_items, json_labels
from cip83.sources.json_labels import from_labels, from_provider, names_memo
from cip83.sources.records import Item, Notice, Record, guarded
from cip83.sources.row_fields import hash_of, locate

Row = dict[Any, Any]
Items = Iterator[Item]

#: Wrappers and lists around a row. No provider has as many.
_DEPTH = 8
_WRAPPERS = ("response", "result", "data", "rows", "transactions", "errors")
_OURA_VALUES = ("map_json", "array_json", "int_scalar", "text_scalar", "bytes_hex")


class Unrecognised(InputError):
    def __init__(self) -> None:
        super().__init__("this JSON is not metadata, a transaction, or a provider's reply that cip83 knows")


def _dict(value: Any) -> Row:
    if isinstance(value, Pairs):
        raise InputError("the row repeats a key, so its meaning is ambiguous; export it again")
    return value if isinstance(value, dict) else {}


def _text_envelope(row: Row, at: Record, depth: int) -> Items:
    kind, digits = row.get("type") or "Tx", row["cborHex"]
    if not isinstance(kind, str) or not isinstance(digits, str):
        raise InputError("this is not a transaction: a text envelope's type and cborHex are text")
    if "Tx" not in kind or "TxWitness" in kind:
        raise InputError(f"this is not a transaction: the file's type is {quote(kind)}")
    yield from cbor_items.from_hex_field(digits, at)


def _one_label(row: Row, at: Record, depth: int) -> Items:
    """Blockfrost, db-sync and Oura v1. A CBOR field holds {label: value}, or a whole transaction."""
    at = locate(row, at, "hash", "tx_id")
    label = row.get("label", row.get("key"))
    if label is not None and not names_memo(label):
        yield at
        return
    for name in ("bytes", "metadata", "cbor_metadata", "cbor"):
        if isinstance(row.get(name), str):
            yield from cbor_items.from_hex_field(row[name], at)
            return
    value = next((row[name] for name in ("json_metadata", "json", *_OURA_VALUES) if name in row), None)
    yield from_provider(value, at.but(label_assumed=label is None))


def _ogmios_labels(labels: Row, at: Record) -> Record:
    entry = _dict(labels.get(str(LABEL)))
    if isinstance(entry.get("cbor"), str):
        return cbor_items.from_metadatum(entry["cbor"], at)
    if "json" not in entry:
        return at
    # Ogmios never writes bytes in its plain JSON, so its text is text.
    return from_provider(entry["json"], at).but(blurs_bytes=False)


def _transaction(row: Row, at: Record, depth: int) -> Items:
    """A row of Koios, Ogmios, cardano-wallet or Blockfrost that holds a transaction or its metadata."""
    at = locate(row, locate(row.get("inserted_at"), at), "id", "hash")
    if row.get("status") in ("pending", "submitted", "expired"):
        at = at.noting(warning("not-on-chain", "", f"the wallet lists this transaction as {row['status']}"))
    held = row.get("metadata")
    if isinstance(digits := row.get("cbor") or held, str):
        yield from cbor_items.from_hex_field(digits, at)
    elif "metadata" not in row:
        yield Notice(at.place, "the provider had no CBOR for this transaction; ask for its metadata", False)
    elif held is None:
        yield at
    elif isinstance(held, dict) and "labels" in held:
        yield _ogmios_labels(_dict(held["labels"]), at)
    elif "era" in row and "fee" in row and isinstance(held, dict):
        raise InputError("`cardano-cli transaction view` blurs metadata; give the transaction's own file")
    elif json_labels.is_label_map(held):
        yield from_labels(held, at, provider=True)
    else:
        yield from _walk(held, at, depth + 1)


def _kupo(row: Row, at: Record, depth: int) -> Items:
    """Its `hash` is that of the auxiliary data, and not the transaction's id."""
    at = locate(row, at, "transaction_id")
    if isinstance(row.get("raw"), str):
        yield from cbor_items.from_hex_field(row["raw"], at)
    else:
        yield from_labels(_dict(row.get("schema")), at)


def _ogmios_block(row: Row, at: Record, depth: int) -> Items:
    at = locate(row, at).knowing(block_hash=hash_of(row.get("id")))
    yield from _walk(row.get("transactions", []), at, depth + 1)


def _utxorpc_transaction(row: Row, at: Record, depth: int) -> Items:
    entries = _dict(row.get("auxiliary")).get("metadata")
    found = [_dict(entry) for entry in entries] if isinstance(entries, list) else []
    labels = make_map([(LABEL, entry.get("value")) for entry in found if names_memo(entry.get("label", 0))])
    # Protobuf's JSON leaves a false flag out.
    at = locate(row, at, "hash").knowing(scripts_failed="inputs" in row and not row.get("successful"))
    yield at.but(labels=labels, convert=metadata.from_utxorpc)


def _utxorpc_block(row: Row, at: Record, depth: int) -> Items:
    header = _dict(row["header"])
    at = locate(header, at).knowing(block_hash=hash_of(header.get("hash")))
    yield from _walk(_dict(row.get("body")).get("tx", []), at, depth + 1)


def _oura(row: Row, at: Record, depth: int) -> Items:
    point = _dict(row.get("point"))
    at = locate(point, at).knowing(block_hash=hash_of(point.get("hash")), rolled_back=row["event"] == "undo")
    if row.get("record") is not None:
        yield from _walk(row["record"], at, depth + 1)


def _oura_v1(row: Row, at: Record, depth: int) -> Items:
    held = row.get("metadata") or _dict(row.get("transaction")).get("metadata") or []
    yield from _walk(held, locate(row["context"], at), depth + 1)


def _failure(row: Row, at: Record, depth: int) -> Items:
    said = _dict(row["error"]).get("message") or row.get("message") or row["error"]
    shown = quote(said, 80) if isinstance(said, str) else "no reason given"
    yield Notice(at.place, f"this reply is an error and holds no data: {shown}", failed=False)


def _with_endpoints(row: Row, at: Record, depth: int) -> Items:
    """A reply saved beside the path that gave it, which tells what the reply does not."""
    paths = row["endpoints"] if isinstance(row["endpoints"], list) else []
    path = " ".join(path for path in paths if isinstance(path, str))
    label = re.search(r"labels/([0-9]{1,20})", path)
    if len(hashes := set(re.findall(r"txs/([0-9a-f]{64})", path))) == 1:
        at = at.but(tx_hash=hashes.pop())
    if label is None or int(label[1]) == LABEL:
        for item in _walk(row.get("response"), at, depth + 1):
            yield item.but(label_assumed=False) if label and isinstance(item, Record) else item


def _hex(row: Row, at: Record, depth: int) -> Items:
    return _walk(row["hex"], at, depth + 1)


def _ogmios_step(row: Row, at: Record, depth: int) -> Items:
    return _walk(row.get("block", []), at, depth + 1)


def _no_metadata(row: Row, at: Record, depth: int) -> Items:
    yield at


#: The first entry whose keys are all in a row reads it.
_SHAPES: list[tuple[set[str], Callable[[Row, Record, int], Items]]] = [
    ({"cborHex"}, _text_envelope),
    ({"endpoints", "response"}, _with_endpoints),
    ({"event", "point"}, _oura),
    ({"context"}, _oura_v1),
    *(({name}, _one_label) for name in ("json_metadata", "cbor_metadata", "json", "bytes", *_OURA_VALUES)),
    ({"label", "metadata"}, _one_label),
    ({"metadata"}, _transaction),
    ({"cbor"}, _transaction),
    ({"raw"}, _kupo),
    ({"schema", "hash"}, _kupo),
    ({"hex"}, _hex),
    ({"auxiliary"}, _utxorpc_transaction),
    ({"header", "body"}, _utxorpc_block),
    ({"direction", "tip"}, _ogmios_step),
    ({"era", "ancestor"}, _ogmios_block),
    ({"transactions"}, _ogmios_block),
    ({"error"}, _failure),
    *((keys, _no_metadata) for keys in ({"tx_hash"}, {"id", "inputs"}, {"hash", "inputs"}, {"intersection"})),
    ({"id", "spends"}, _no_metadata),
]


def _is_label_value(value: Row | Pairs) -> bool:
    keys = [key for key, _ in value.items()]
    return ("msg" in keys or "enc" in keys) and str(LABEL) not in keys and LABEL not in keys


def from_row(row: Row, at: Record, depth: int = 0) -> Items:
    for keys, read in _SHAPES:
        if keys <= row.keys():
            return read(row, at, depth)
    names = [key for key in row if key in _WRAPPERS or (isinstance(key, str) and key.startswith("/"))]
    if not names:
        raise Unrecognised
    inner = [list(_dict(row[name]).values()) if name == "errors" else row[name] for name in names]
    return _walk(inner[0] if len(inner) == 1 else inner, at, depth + 1)


def _walk(value: Any, at: Record, depth: int) -> Items:
    if depth > _DEPTH:
        raise Unrecognised
    if isinstance(value, list | tuple):
        for number, element in enumerate(value, 1):
            place = f"{at.place}, item {number}"
            yield from guarded(_walk(element, at.but(place=place), depth + 1), place)
    elif isinstance(value, str) and from_hex(value):
        yield from cbor_items.from_hex_field(value, at)
    elif not isinstance(value, dict | Pairs):
        raise Unrecognised
    elif _is_label_value(value) or (isinstance(value, dict) and value.keys() == {"map"}):
        yield from_labels({str(LABEL): value}, at)
    elif json_labels.is_label_map(value):
        yield from_labels(value, at)
    else:
        yield from from_row(_dict(value), at, depth)


def walk(value: Any, at: Record) -> Items:
    """Raises if `value` as a whole is unreadable. A bad element of a list becomes a notice."""
    return _walk(value, at, 0)


def from_value(value: Any, place: str) -> Items:
    return guarded(walk(value, Record({}, place)), place)
