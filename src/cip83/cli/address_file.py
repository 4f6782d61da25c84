"""--address-file: an address on each line."""

from __future__ import annotations

from cip83 import files, limits
from cip83.cardano import addresses
from cip83.cardano.addresses import Address
from cip83.cli import terminal
from cip83.errors import InputError, UsageError
from cip83.formats import text

#: What a spreadsheet or a list in a program leaves around an address.
_AROUND = "\"',; \t\xa0\u200b\ufeff\x1a"


def _decoded(content: bytes, name: str) -> str:
    try:
        return text.decode(content, name)
    except InputError:  # A comment may be in any code page. An address is ASCII, and has a checksum.
        return content.decode("ascii", "replace")


def read(path: str) -> list[Address]:
    name = "stdin" if path == "-" else path
    content = terminal.read_input(path) if path == "-" else files.read_file(path, 8 * limits.DOCUMENT_BYTES)
    found = []
    for number, line in enumerate(text.split_lines(_decoded(content, name)), 1):
        written = line.strip(_AROUND)
        if not written or written.startswith("#"):
            continue
        try:
            found.append(addresses.parse(written.partition(" #")[0].strip(_AROUND)))
        except UsageError as error:
            advice = "; each line holds one address, or starts with #"
            raise UsageError(f"line {number} of {name}: {error}{advice}") from None
    if not found:
        raise UsageError(f"{name} holds no address; put one on each line")
    return found
