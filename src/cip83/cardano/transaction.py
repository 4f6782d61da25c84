"""Transactions and auxiliary data, as spans of the bytes that were received."""

from __future__ import annotations

import hashlib
import re
import sys
from collections.abc import Callable
from enum import IntEnum

import msgspec

from cip83.cardano.metadata import LABEL
from cip83.errors import InputError, MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Span

AUXILIARY_TAG = 259
FALSE, TRUE = 0xF4, 0xF5
#: 674 at any of its widths. Each ends in the same byte, so one search finds them all.
_ENCODED_LABEL = re.compile(rb"\xa2(?:(?<=\x19\x02\xa2)|(?<=\x00\x00\x02\xa2))")
# cryptography offers BLAKE2b at 512 bits only, and the size is part of the hash. A copy is quicker than a
# new one.
_new_blake2b_256 = hashlib.blake2b(digest_size=32).copy


class Body(IntEnum):
    INPUTS = 0
    OUTPUTS = 1
    FEE = 2
    CERTIFICATES = 4
    WITHDRAWALS = 5
    AUXILIARY_HASH = 7
    MINT = 9
    SCRIPT_DATA_HASH = 11
    COLLATERAL = 13
    REQUIRED_SIGNERS = 14
    COLLATERAL_RETURN = 16
    TOTAL_COLLATERAL = 17
    REFERENCE_INPUTS = 18
    VOTES = 19
    LAST_IN_CONWAY = 22
    SUB_TRANSACTIONS = 23
    LAST_IN_DIJKSTRA = 27


def blake2b_256(data: bytes | memoryview) -> bytes:
    hasher = _new_blake2b_256()
    hasher.update(data)
    return hasher.digest()


def later_era(what: str) -> InputError:
    return InputError(
        f"this {what} is of an era after Dijkstra, which this version cannot read; upgrade cip83"
    )


def metadata_span(auxiliary: bytes) -> Span | None:
    """Where the map of labels lies in auxiliary data of any of the three forms."""
    major, argument, after = cbor.head(auxiliary, 0)
    span: Span | None
    if major == cbor.MAP:
        span = (0, len(auxiliary))
    elif major == cbor.ARRAY and len(parts := cbor.children(auxiliary, 0)[0]) == 2:
        span = parts[0]
    elif major == cbor.TAG and argument == AUXILIARY_TAG:
        span = cbor.fields(auxiliary, after).get(0)
    else:
        raise MalformedError("the auxiliary data is not a map, [map, scripts] or tag 259")
    if span and auxiliary[span[0]] >> 5 != cbor.MAP:
        raise MalformedError("the metadata in the auxiliary data is not a map of labels")
    return span


def declared_hash(body: bytes) -> bytes | None:
    """The hash by which a transaction body names its auxiliary data."""
    span = cbor.fields(body).get(Body.AUXILIARY_HASH)
    if span is None:
        return None
    if span[1] - span[0] == 34 and body[span[0]] == 0x58:
        return body[span[0] + 2 : span[1]]
    declared = cbor.decode(body[span[0] : span[1]])
    if not isinstance(declared, bytes):
        raise MalformedError("the auxiliary data hash in the transaction body is not a byte string")
    return declared


class TransactionView(msgspec.Struct, gc=False):
    """A transaction or a sub-transaction, the same from every era and form."""

    body: bytes
    auxiliary: bytes | None
    #: Gives the witness set, which is seldom needed.
    witnesses: Callable[[], bytes]
    scripts_failed: bool = False
    #: The id of the transaction that holds it.
    parent: str | None = None
    #: Its position in its block, or its parent's.
    index: int | None = None

    def may_hold_memo(self) -> bool:
        return self.auxiliary is not None and may_hold_memo(self.auxiliary)


class Transaction(msgspec.Struct, frozen=True):
    """Shelley to Dijkstra, and the arrays that older cardano-cli wrote for an unsigned body."""

    data: bytes
    #: The body comes first. The auxiliary data, or null, comes last, except in a Dijkstra block.
    parts: list[Span]

    @classmethod
    def parse(cls, data: bytes) -> Transaction | None:
        """None if `data`, one whole CBOR item, is something else."""
        if data[0] >> 5 != cbor.ARRAY:
            return None
        parts, _ = cbor.children(data, 0)
        if len(parts) == 2 and data[parts[0][0]] >> 5 == cbor.TEXT and b"operations" in data[parts[1][0] :]:
            raise InputError(
                "this is a transaction in Rosetta's wrapper, whose operations cip83 cannot keep in step; "
                "use the transaction's own CBOR, from the tool that built it"
            )
        may_be_sub_transaction = len(parts) == 3 and data[parts[1][0]] >> 5 == cbor.MAP
        if not 2 <= len(parts) <= 6 or not is_body(data, parts[0][0], needs_fee=not may_be_sub_transaction):
            return None
        # [metadata, scripts] is auxiliary data, even if its labels happen to be 0, 1 and 2. An unsigned
        # body of Mary's is [body, [metadata, scripts]], and no script is a map.
        if len(parts) == 2 and data[parts[1][0]] >> 5 == cbor.ARRAY:
            inner = cbor.children(data, parts[1][0])[0]
            if not inner or data[inner[0][0]] >> 5 != cbor.MAP:
                return None
        if len(parts) == 4 and (data[parts[2][0]] in (TRUE, FALSE)) == (data[parts[3][0]] in (TRUE, FALSE)):
            raise MalformedError("the transaction's validity flag is not a boolean")
        if max(cbor.fields(data, parts[0][0])) > Body.LAST_IN_DIJKSTRA:
            raise later_era("transaction")
        return cls(data, parts)

    def part(self, index: int) -> bytes:
        return self.data[self.parts[index][0] : self.parts[index][1]]

    @property
    def body(self) -> bytes:
        return self.part(0)

    @property
    def id(self) -> str:
        return blake2b_256(self.body).hex()

    @property
    def auxiliary_index(self) -> int:
        """In a Dijkstra block the validity flag comes after the auxiliary data, and elsewhere before it."""
        has_flag_last = len(self.parts) == 4 and self.data[self.parts[3][0]] in (TRUE, FALSE)
        return -2 if has_flag_last else -1

    @property
    def auxiliary(self) -> bytes | None:
        held = self.part(self.auxiliary_index)
        return None if held == cbor.NULL else held

    @property
    def is_dijkstra(self) -> bool:
        """False where nothing in it tells."""
        return self.auxiliary_index == -2 or max(cbor.fields(self.body)) > Body.LAST_IN_CONWAY

    def sub_transactions(self) -> list[Transaction]:
        body = self.body
        span = cbor.fields(body).get(Body.SUB_TRANSACTIONS)
        if span is None:
            return []
        major, _, after = cbor.head(body, span[0])
        spans = cbor.children(body, after if major == cbor.TAG else span[0])[0]
        found = [Transaction.parse(body[start:end]) for start, end in spans]
        subs = [
            sub
            for sub in found
            if sub and len(sub.parts) == 3 and Body.SUB_TRANSACTIONS not in cbor.fields(sub.body)
        ]
        if not subs or len(subs) < len(found):
            raise MalformedError(
                "the transaction's sub-transactions are not each [body, witnesses, auxiliary data]"
            )
        return subs

    def views(self, index: int | None = None) -> list[TransactionView]:
        """Itself, and then its sub-transactions, which fail if it does."""
        failed = self.failed_scripts
        own = TransactionView(self.body, self.auxiliary, self.witnesses, failed, None, index)
        subs = [
            TransactionView(sub.body, sub.auxiliary, sub.witnesses, failed, self.id, index)
            for sub in self.sub_transactions()
        ]
        return [own, *subs]

    @property
    def has_witness_set(self) -> bool:
        return len(self.parts) > 2 and self.part(1)[0] >> 5 == cbor.MAP

    def witnesses(self) -> bytes:
        """An empty set, for a body of older cardano-cli."""
        return self.part(1) if self.has_witness_set else b"\xa0"

    @property
    def failed_scripts(self) -> bool:
        return len(self.parts) == 4 and FALSE in (self.data[self.parts[2][0]], self.data[self.parts[3][0]])

    @property
    def size(self) -> int:
        """The size that the ledger charges for and limits, which leaves out the validity flag."""
        return len(self.data) - (len(self.parts) == 4)


def is_body(data: bytes, pos: int, needs_fee: bool = True) -> bool:
    """A sub-transaction's has no fee."""
    try:
        found = cbor.fields(data, pos)
        has_fee = Body.FEE in found and data[found[Body.FEE][0]] >> 5 == cbor.UINT
        return (
            LABEL not in found
            and data[found[Body.INPUTS][0]] >> 5 in (cbor.ARRAY, cbor.TAG)
            and data[found[Body.OUTPUTS][0]] >> 5 == cbor.ARRAY
            and (has_fee or not (needs_fee or Body.FEE in found))
        )
    except (KeyError, MalformedError):
        return False


def is_byron_transaction(data: bytes) -> bool:
    """[inputs, outputs, attributes], alone as db-sync keeps it or with its witnesses. It has no metadata."""
    start = 1 if data[:2] == b"\x82\x83" else 0
    if data[start] != 0x83:
        return False
    inner, after = cbor.children(data, start)
    majors = [data[at] >> 5 for at, _ in inner] + [first >> 5 for first in data[after : after + 1]]
    return majors == [cbor.ARRAY, cbor.ARRAY, cbor.MAP, cbor.ARRAY][: 3 + start]


def may_hold_memo(data: bytes, start: int = 0, end: int = sys.maxsize) -> bool:
    """False if the number 674 is nowhere in these bytes, at any of its widths."""
    return _ENCODED_LABEL.search(data, start, end) is not None
