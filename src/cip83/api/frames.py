"""Data frames and numpy's arrays as plain rows. None of their packages is imported here."""

from __future__ import annotations

import math
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import msgspec

from cip83.errors import UsageError

_KEPT_AS_THEY_ARE = (bytes, bytearray, memoryview, datetime, date, Decimal)


def _package_of(value: object) -> str:
    return type(value).__module__.partition(".")[0].lstrip("_")


def rows_of(records: Any) -> list[Any] | None:
    """Of a data frame, a column or an array. Iterating over a frame would give only its columns' names."""
    package = _package_of(records)
    if package == "pandas" and hasattr(records, "columns"):
        return [_without_nulls_inside(row) for row in records.to_dict("records")]
    if (
        package == "pandas"
        and hasattr(records, "index")
        and all(isinstance(name, str) for name in records.index)
    ):
        return [records]  # One row.
    if package in ("numpy", "pandas") and getattr(records, "ndim", 0) > 0:
        return list(records.tolist())
    if package in ("duckdb", "polars", "pyarrow"):
        raise UsageError(
            f"scan does not read this object of {package}; pass a data frame of pandas, or its rows as dicts"
        )
    return None


def _without_nulls_inside(row: dict[Any, Any]) -> dict[Any, Any]:
    """A column of structs gives every row every key, with null where it had none. Metadata has no null."""

    def cleaned(value: Any, depth: int) -> Any:
        if not isinstance(value, dict) or not depth:
            return value
        return {key: cleaned(held, depth - 1) for key, held in value.items() if held is not None}

    return {name: cleaned(cell, 3) for name, cell in row.items()}


def _as_dict(row: Any) -> Any:
    """A row of itertuples() or of iterrows()."""
    if isinstance(row, tuple) and len(row) == 2 and _package_of(row[1]) == "pandas":
        row = row[1]
    if isinstance(row, tuple) and hasattr(row, "_asdict"):
        return _without_nulls_inside(row._asdict())
    return (
        _without_nulls_inside(row.to_dict())
        if _package_of(row) == "pandas" and hasattr(row, "to_dict")
        else row
    )


def _whole(cell: Any) -> Any:
    """A gap in a column of whole numbers is NaN, and turns the others into floats."""
    if type(cell) is not float:
        return cell
    return None if math.isnan(cell) else int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell


def plain_row(row: Any) -> Any:
    """With Python's own values in place of numpy's, and None where a data frame has a gap."""
    converted = []

    def convert(value: Any) -> Any:
        if _package_of(value) not in ("numpy", "pandas"):
            raise TypeError
        converted.append(value)
        if type(value).__name__ in ("NAType", "NaTType"):
            return None
        return value.isoformat() if isinstance(value, datetime) else value.tolist()

    row = _as_dict(row)
    try:
        plain = msgspec.to_builtins(row, builtin_types=_KEPT_AS_THEY_ARE, enc_hook=convert)
    except (TypeError, AttributeError, RecursionError):
        return row
    row = plain if converted else row
    if not isinstance(row, dict):
        return row
    row = _without_nulls_inside(row) if converted else row
    return {name: _whole(cell) for name, cell in row.items()} if float in map(type, row.values()) else row
