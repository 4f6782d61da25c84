"""Text that someone pasted: a UR or base64, and the other things that get pasted in their place."""

from __future__ import annotations

import base64
import re

import msgspec

from cip83.cardano import tx_ids
from cip83.errors import InputError
from cip83.memo.validation import SALTED
from cip83.modes import bare
from cip83.modes.payload import chunked, to_msg

UNKNOWN = (
    "this is not a transaction, metadata or a memo in any form that cip83 reads "
    "(JSON, CBOR, hex, base64, a UR or CSV); check that it is the right file"
)
TRANSACTION_VIEW = "`cardano-cli transaction view` blurs metadata; give the transaction's own file"
#: Text that is known and cannot be read, with the reason.
_REFUSED = (
    (
        re.compile(r"\A\s*-\[ RECORD \d+ \]"),
        "this is psql's expanded display; turn it off with \\x, or use --csv",
    ),
    (re.compile(r"\A\s*auxiliary scripts:|^era: [A-Z]\w+\s+fee: \d+ Lovelace", re.M), TRANSACTION_VIEW),
)


class Payload(msgspec.Struct, frozen=True):
    """The `msg` of an encrypted memo, with no label around it."""

    mode: str
    msg: list[str]


class Base64(msgspec.Struct, frozen=True):
    """Bytes that came as base64: a CBOR item, or else perhaps the payload of `mode`."""

    data: bytes
    mode: str | None


def refuse_known(head: str) -> None:
    for pattern, reason in _REFUSED:
        if pattern.search(head):
            raise InputError(reason)
    may_be_a_short_memo = re.match(r"(?i)\s*(?:(?:\\x|0x)?a11902a2|(?:\\x|0x)a1636d7367)", head)
    if not may_be_a_short_memo and (what := tx_ids.what_it_is(head)):
        raise InputError(f"this is {what}")


def read(text: str) -> Payload | Base64:
    """A UR, or base64 as an explorer shows it: wrapped, or as the strings of `msg`."""
    if text.lstrip()[:3].lower() == "ur:":
        payload = bare.from_ur(text)
        return Payload(bare.mode_of(payload) or "crypto-msg", to_msg(payload))
    letters = "".join(text.translate(dict.fromkeys(b"\"',[]")).replace("\\/", "/").split())
    if letters.startswith(SALTED):  # Even if it is damaged: validation says how.
        return Payload("basic", chunked(letters))
    try:
        data = base64.b64decode(letters, validate=True)
    except ValueError:
        raise InputError(UNKNOWN) from None
    # Whole blocks of noise are most likely OpenSSL's output without its salt.
    unsalted = data and len(data) % 16 == 0 and not letters.isalpha()
    mode = None if b"\x80" <= data[:1] < b"\xc0" else bare.mode_of(data)  # An array or map is CBOR first.
    return Base64(data, mode or ("basic" if unsalted else None))
