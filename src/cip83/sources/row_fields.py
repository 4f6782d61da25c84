"""What a provider's row says about its transaction, under each provider's own names."""

from __future__ import annotations

import base64
import re
from datetime import datetime, timezone
from typing import Any

from cip83.formats.text import from_hex, scrub
from cip83.sources.records import Record

TIME_NAMES = ("block_time", "tx_timestamp", "timestamp", "time")
_NAMES = {
    "slot": ("slot", "absolute_slot", "slot_no", "absolute_slot_number"),
    "block": ("block_height", "block_no", "block_number", "height"),
    "time": TIME_NAMES,
}
FIELD_OF = {name: field for field, names in _NAMES.items() for name in names}
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.\d+)?(?:Z|\+00(?::?00)?)?")


def hash_of(value: Any) -> str | None:
    """Lower-case hex from hex in any dress, or from protobuf's base64."""
    if not isinstance(value, str):
        return None
    if re.fullmatch(r"[A-Za-z0-9+/]{43}=", value):
        return base64.b64decode(value).hex()
    data = from_hex(value)
    return data.hex() if data and len(data) == 32 else None


def number_of(value: Any) -> int | None:
    """Spreadsheets add a fraction of zeros, and cardano-wallet a unit."""
    if isinstance(value, dict):
        value = value.get("quantity")
    if isinstance(value, str) and (digits := re.fullmatch(r"([0-9]{1,20})(?:[.,]0{1,2})?", value)):
        value = int(digits[1])
    return value if type(value) is int and 0 <= value < 2**64 else None


def time_of(value: Any) -> int | None:
    """Other spellings of a date are ambiguous, so they give no time."""
    if isinstance(value, str) and (match := _ISO_TIME.fullmatch(value)):
        try:
            return int(
                datetime.fromisoformat(f"{match[1]}T{match[2]}").replace(tzinfo=timezone.utc).timestamp()
            )
        except ValueError:
            return None
    seconds = number_of(value)
    # A spreadsheet's count of days is far smaller than any time on a chain.
    return None if isinstance(value, str) and seconds is not None and seconds < 10**9 else seconds


def _failed(row: dict[Any, Any]) -> bool:
    return (
        row.get("spends") == "collaterals"
        or row.get("script_validity") == "invalid"
        or row.get("successful") is False
        or row.get("valid_contract") == 0
        or (isinstance(valid := row.get("valid_contract"), str) and valid.lower() in ("false", "f", "0"))
    )


def locate(row: Any, at: Record, *hash_names: str) -> Record:
    """`at`, with what `row` adds. `hash_names` are the keys that may hold the id, beside tx_hash."""
    if not isinstance(row, dict):
        return at
    hashes = (hash_of(row.get(name)) for name in ("tx_hash", *hash_names))
    if tx_hash := next(filter(None, hashes), None):
        at = at.but(tx_hash=tx_hash)
    elif isinstance(row.get("tx_hash"), str):
        at = at.but(tx_hash=scrub(row["tx_hash"][:100]))
    raw = {field: next((row[name] for name in names if name in row), None) for field, names in _NAMES.items()}
    return at.knowing(
        slot=number_of(raw["slot"]),
        block=number_of(raw["block"]),
        block_hash=hash_of(row.get("block_hash")),
        time=time_of(raw["time"]),
        scripts_failed=_failed(row),
    )
