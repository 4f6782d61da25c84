"""Archives and other containers that are not read, each with the way to get at what it holds."""

from __future__ import annotations

import re

from cip83.errors import InputError

_TO_CSV = "save the sheet as CSV in UTF-8"
#: How each begins, what it is, and what to do. The first that matches counts.
_CONTAINERS = (
    (rb"\x28\xb5\x2f\xfd", "zstd data", "unpack it with `tar --zstd -xf FILE` or `zstd -d FILE`"),
    (rb"\xfd7zXZ\x00", "xz data", "unpack it with `tar -xJf FILE` or `xz -d FILE`"),
    (rb"BZh[1-9]1AY&", "bzip2 data", "unpack it with `tar -xjf FILE` or `bzip2 -d FILE`"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", "unpack it with `7z x FILE`"),
    (rb"PK\x03\x04.*?(?:\[Content_Types\]\.xml|xl/work|docProps/)", "an xlsx workbook", _TO_CSV),
    (rb"PK\x03\x04.*?opendocument\.spreadsheet", "an ods workbook", _TO_CSV),
    (rb"PK(?:\x03\x04|\x05\x06)", "a zip archive", "unpack it with `unzip FILE`"),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an xls workbook", _TO_CSV),
    (
        rb"PAR1\x15",
        "a Parquet file",
        "convert it to CSV, as with `duckdb -csv -c \"FROM 'FILE'\"`",
    ),
    (rb"SQLite f", "an SQLite database", "export its rows as CSV, as with `sqlite3 -header -csv`"),
    (rb"[ -~][^\n]{99}[ 0-7\x00]{24}.{133}ustar[ \x00]", "a tar archive", "unpack it with `tar -xf FILE`"),
)


def refuse(head: bytes) -> None:
    """Raises InputError if a stream that begins with `head` is a container."""
    for start, name, fix in _CONTAINERS:
        if re.match(start, head, re.DOTALL):
            raise InputError(f"this is {name}, which cip83 does not read; {fix}")
