"""A transaction's id, in each form in which people paste it."""

from __future__ import annotations

import base64
import re

from cip83.errors import UsageError
from cip83.formats.text import from_hex, quote

_ID = r"[0-9a-fA-F]{64}"
#: Alone, as psql or a program prints it, or as an output's reference.
_BARE = rf"(?:\\{{1,2}}x|0x)?({_ID})(?:#\d+)?"
_IN_A_LINK = rf"(?<![0-9A-Za-z])({_ID})(?![0-9A-Za-z])"
#: An explorer's, or CIP-107's.
_LINK = r"(?:https?://|web\+cardano://|[\w-]+\.[\w.-]+/)\S+"
_OF_A_BLOCK = r"(?<!/)/blocks?[/?]|^web\+cardano://block"


def is_link(typed: str) -> bool:
    return re.fullmatch(_LINK, typed.strip()) is not None


def _is_blocks_link(typed: str) -> bool:
    names_a_transaction = re.search(rf"(?:tx|transaction)s?[/=]{_ID}", typed)
    return is_link(typed) and bool(re.search(_OF_A_BLOCK, typed)) and not names_a_transaction


def found_in(typed: str) -> str | None:
    """In lower case. A link is only read, and never fetched."""
    if bare := re.fullmatch(_BARE, typed.strip().strip("\"'")):
        return bare[1].lower()
    if not is_link(typed) or _is_blocks_link(typed):
        return None
    ids = {found.lower() for found in re.findall(_IN_A_LINK, typed)}
    return ids.pop() if len(ids) == 1 else None


def parse(typed: str) -> str:
    if tx_id := found_in(typed):
        return tx_id
    is_base64 = re.fullmatch(r"[A-Za-z0-9+/]{43}=", typed.strip())  # As protobuf's JSON has it.
    raw = base64.b64decode(typed) if is_base64 else from_hex(typed)
    if raw and len(raw) == 32:
        return raw.hex()
    if _is_blocks_link(typed):
        raise UsageError("this is a link to a block; give that of one of its transactions")
    raise UsageError(
        f"{quote(typed, 12)} is not a transaction id; give its 64 hex digits, or an explorer's link to it"
    )


def network_in(typed: str) -> str | None:
    """The test network that a link's host or path names."""
    named = re.search(r"(?<![a-z])(preprod|preview)(?![a-z])", typed.lower()) if is_link(typed) else None
    return named[1] if named else None


def what_it_is(typed: str) -> str | None:
    """For an id or a link that was given in place of a file: what it is, and how to read it."""
    if _is_blocks_link(typed):
        return "a link to a block; give that of one of its transactions, with `--provider koios`"
    if (tx_id := found_in(typed)) is None:
        return None
    network = network_in(typed)
    flags = f"--provider koios --network {network}" if network else "--provider koios"
    return (
        f"a transaction's id; read its memo with `cip83 decrypt {flags} {tx_id}`, "
        f"or many with `cip83 scan {flags} --tx ID`"
    )


def advice_for(name: str) -> str:
    """The next step for what people type where a file is expected, or ""."""
    if what := what_it_is(name):
        return f"; it looks like {what}"
    if re.match(r'U2FsdGVk|(?i:ur:)|\s*[{\[]\s*"|[A-Za-z0-9+/]{60,}={0,2}$', name):
        return "; if this is the memo itself, give it on stdin, as in `echo ... | cip83 decrypt`"
    return ""
