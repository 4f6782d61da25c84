"""What a row says about its transaction. A field declared with one of these types fills the record in."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable, Collection
from typing import Annotated, Any

from cip83.formats.text import from_hex, scrub
from cip83.parsing.records import Record

Setter = Callable[[Record, Any], None]

_ISO_TIME = r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.\d+)?(?:Z|\+00(?::?00)?)?"


def hash_of(value: Any) -> str | None:
    """Lower-case hex from hex in any dress, or from protobuf's base64."""
    if not isinstance(value, str):
        return None
    if len(value) == 44 and re.fullmatch(r"[A-Za-z0-9+/]{43}=", value):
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
    if isinstance(value, str) and (match := re.fullmatch(_ISO_TIME, value)):
        from datetime import datetime

        try:
            return int(datetime.fromisoformat(f"{match[1]}T{match[2]}+00:00").timestamp())
        except ValueError:
            return None
    seconds = number_of(value)
    # A spreadsheet's count of days is far smaller than any time on a chain.
    return None if isinstance(value, str) and seconds is not None and seconds < 10**9 else seconds


def _setter(name: str, parse: Callable[[Any], object]) -> Setter:
    def set_if_known(record: Record, value: Any) -> None:
        if (parsed := parse(value)) is not None:
            setattr(record, name, parsed)

    return set_if_known


def _set_tx_hash(record: Record, value: Any) -> None:
    """A field of this name is passed on even if it is no hash, since it is the user's key for the row."""
    if type(value) is str:
        record.tx_hash = (
            value.lower() if len(value) == 64 and value.isascii() else hash_of(value) or scrub(value[:100])
        )


def _set_validity(record: Record, value: Any) -> None:
    said = value.lower() if isinstance(value, str) else value
    if said in (False, "false", "f", "0", "invalid", "collaterals"):
        record.scripts_failed = True


TxHash = Annotated[Any, _set_tx_hash]
#: A field that holds the id in some rows, and a row number or another hash in others.
TxId = Annotated[Any, _setter("tx_hash", hash_of)]
BlockHash = Annotated[Any, _setter("block_hash", hash_of)]
Slot = Annotated[Any, _setter("slot", number_of)]
Height = Annotated[Any, _setter("block", number_of)]
Time = Annotated[Any, _setter("time", time_of)]
TxIndex = Annotated[Any, _setter("tx_index", number_of)]
#: Only for a figure that is the collateral where scripts failed.
FeePaid = Annotated[Any, _setter("fee", number_of)]
#: False, in any system's spelling, for a transaction that failed its scripts.
Validity = Annotated[Any, _set_validity]

#: People join columns to a provider's rows. Under these names they are read in any row.
COMMON: dict[str, Any] = {
    **dict.fromkeys(("slot", "absolute_slot", "slot_no", "absolute_slot_number"), Slot),
    **dict.fromkeys(("block_height", "block_no", "block_number", "height"), Height),
    **dict.fromkeys(("block_time", "tx_timestamp", "timestamp", "time"), Time),
    **dict.fromkeys(("valid_contract", "script_validity"), Validity),
    # Not `tx_index`, which in Koios's and Blockfrost's rows of outputs is the output's position.
    **dict.fromkeys(("block_index", "tx_block_index", "tx_ordinal"), TxIndex),
    "block_hash": BlockHash,
    "tx_hash": TxHash,
}


def has_relative_slot(keys: Collection[Any]) -> bool:
    """Whether a row's `slot` may count from the start of its epoch, as Yoroi's and Cardanoscan's do."""
    if any(name in keys for name in ("absolute_slot", "absolute_slot_number", "slot_no", "absSlot")):
        return True
    has_epoch = any(name in keys for name in ("epoch", "epoch_no", "epochNo"))
    return has_epoch and not any(name in keys for name in ("epoch_slot", "epochSlot"))
