"""A payload outside any metadata: which mode it belongs to, and its form as a UR."""

from __future__ import annotations

import re

from cip83.errors import InputError, UsageError
from cip83.formats import cbor, ur

_STARTS = {
    "basic": rb"Salted__",
    # The current tag, that of 2022, and late August 2022's, which gets its own refusal.
    "crypto-msg": rb"\xd9\x9c\x42|\xd8\x30|\xd8\xc9[\x83\x84]",
    "sealed": rb"\xd9\x9c\x53|\xd8\x37",
    "envelope": rb"\xd8[\xc8\x31]",
    # Tagged; untagged, as CIP-8 has it; and the first draft.
    "cose": (
        rb"(?:[\xd0-\xd2]|\xd8[\x60-\x62])[\x83-\x85]|[\x83-\x85](?:\x40|[\x41-\x57]|\x58.)[\xa0-\xb7]"
        rb"|[\x85-\x8c][\x01-\x03][\xf6\x40-\x58]"
    ),
}
_UR_TAGS = {"encrypted": 40002, "crypto-msg": 48, "crypto-sealed": 40019}


def mode_of(payload: bytes) -> str | None:
    return next((mode for mode, start in _STARTS.items() if re.match(start, payload, re.DOTALL)), None)


def from_ur(text: str) -> bytes:
    kind, content = ur.decode(text)
    if kind in ("envelope", "crypto-envelope"):
        from cip83.formats.envelope.envelope import tagged

        return tagged(content)
    if kind not in _UR_TAGS:
        raise InputError(f"ur:{kind} is not a memo; a key goes after `key=`")
    return cbor.encode_head(cbor.TAG, _UR_TAGS[kind]) + content


def to_ur(payload: bytes) -> str:
    major, tag, after = cbor.head(payload, 0)
    kinds = {200: "envelope", **{number: kind for kind, number in _UR_TAGS.items()}}
    if major != cbor.TAG or tag not in kinds:
        raise UsageError("only the modes crypto-msg, sealed and envelope have a UR; choose another format")
    return ur.encode(kinds[tag], payload[after:])
