"""One view of a block, from Shelley to Dijkstra. Only this and `block_walk` know how the eras differ."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import ClassVar

import msgspec

from cip83.cardano.transaction import (
    FALSE,
    TRUE,
    Body,
    Transaction,
    TransactionView,
    blake2b_256,
    may_hold_memo,
)
from cip83.errors import InputError, MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Span

#: By the number of fields in a header, the one that holds the body's size. Its hash comes next.
SIZE_FIELD = {10: 6, 12: 6, 15: 7}
#: In a header with Leios's two further fields: whether the block certifies an endorser block.
_CERTIFIES_FIELD = 10
_DAMAGED = "the block is damaged: its body does not have the {} that its header names; get a good copy"


class UnfilledBlock(InputError):
    def __init__(self) -> None:
        super().__init__(
            "this block certifies an endorser block of Leios, and came without those transactions, "
            "so their memos "
            "are missing. A node keeps them apart from its chunks; "
            "`cip83 watch --node` reads them from its socket"
        )


def unknown_layout() -> InputError:
    return InputError(
        "this block is not laid out as this version knows its era; get a good copy, or upgrade cip83"
    )


class Link(msgspec.Struct, gc=False):
    """Where a block stands in its chain."""

    height: int
    slot: int
    hash: str
    #: None for the first block of a chain.
    previous: str | None


class UsualMemo(msgspec.Struct, gc=False):
    """A transaction that may have label 674, and may concern the addresses if there are any.

    The native walk gives these in place of a block that is sound.
    """

    height: int
    slot: int
    block_hash: str
    tx_hash: str
    body: bytes
    witness_set: bytes
    #: The map of labels.
    metadata: bytes

    def witnesses(self) -> bytes:
        return self.witness_set


def hash_at(data: bytes, span: Span) -> bytes | None:
    """The 32 bytes in this span, which may come in chunks; or None, as for null."""
    start, end = span
    if end - start == 34:
        return data[start + 2 : end]
    value = cbor.decode(data[start:end])
    return value if isinstance(value, bytes) else None


def link_of(data: bytes, header: Span, fields: list[Span]) -> Link:
    previous = hash_at(data, fields[2])
    block_hash = blake2b_256(data[header[0] : header[1]]).hex()
    return Link(
        cbor.uint(data, fields[0][0]),
        cbor.uint(data, fields[1][0]),
        block_hash,
        previous.hex() if previous else None,
    )


class Block(msgspec.Struct, gc=False):
    """Shelley to Conway, as spans of `data`. Each part of its transactions has a list of its own."""

    data: bytes
    #: The header, bodies, witness sets and auxiliary data, and from Alonzo on the failed transactions.
    parts: list[Span]
    header_fields: list[Span]
    #: The era's layout is final, so a block that a node has accepted is sure to be read rightly.
    is_settled: ClassVar[bool] = True

    def link(self) -> Link:
        return link_of(self.data, self.parts[0], self.header_fields)

    @property
    def has_whole_addresses(self) -> bool:
        """Whether an address is sure to lie in one piece, so that the bytes can be searched for it."""
        return True

    @property
    def has_transactions(self) -> bool:
        start, end = self.parts[1]
        return end - start > 2

    def memo_bytes(self) -> int:
        """About how much auxiliary data it has. With none, it holds no memo."""
        start, end = self.parts[3]
        return end - start if end - start > 1 else 0

    def check_size(self) -> None:
        named = cbor.uint(self.data, self.header_fields[SIZE_FIELD[len(self.header_fields)]][0])
        if named != self.parts[-1][1] - self.parts[0][1]:
            raise MalformedError(_DAMAGED.format("size"))

    def _body_hash(self) -> bytes:
        data, hashes = self.data, b""
        for start, end in self.parts[1:]:
            hashes += blake2b_256(data[start:end])
        return blake2b_256(hashes)

    def check_hash(self) -> bool:
        """False if there is nothing to check: made-up blocks fill the hash with one repeated byte."""
        named = hash_at(self.data, self.header_fields[SIZE_FIELD[len(self.header_fields)] + 1])
        if named and named.count(named[0]) == 32:
            return False
        if self._body_hash() != named:
            raise MalformedError(_DAMAGED.format("hash"))
        return True

    def _failed(self) -> list[int]:
        data, parts = self.data, self.parts
        if len(parts) < 5 or parts[4][1] - parts[4][0] == 1:
            return []
        return [cbor.uint(data, start) for start, _ in cbor.children(data, parts[4][0])[0]]

    def _witnesses(self, index: int) -> bytes:
        sets = cbor.children(self.data, self.parts[2][0])[0]
        if index >= len(sets):
            raise MalformedError("the block has a transaction without a witness set")
        return self.data[slice(*sets[index])]

    def transactions(self, only_memos: bool) -> Iterable[TransactionView]:
        """With `only_memos`, those that cannot have label 674 may be left out."""
        data = self.data
        if only_memos and not may_hold_memo(data, *self.parts[3]):
            return []
        is_null = (
            data[self.parts[3][0]] == cbor.NULL[0]
        )  # As Dingo writes for a block of its own that has none.
        auxiliary = {} if is_null else cbor.fields(data, self.parts[3][0])
        bodies, failed = cbor.children(data, self.parts[1][0])[0], self._failed()
        if auxiliary and max(auxiliary) >= len(bodies):
            raise MalformedError("the block has auxiliary data for a transaction that it does not hold")
        found = []
        for index in sorted(auxiliary) if only_memos else range(len(bodies)):
            start, end = auxiliary.get(index, (0, 0))
            if not only_memos or len(auxiliary) == 1 or may_hold_memo(data, start, end):
                body = data[bodies[index][0] : bodies[index][1]]
                witnesses = partial(self._witnesses, index)
                found.append(TransactionView(body, data[start:end] or None, witnesses, index in failed))
        return found


class DijkstraBlock(Block, gc=False):
    """Its parts are the header and the body: whole transactions, and the certificates of Leios and Peras."""

    is_settled: ClassVar[bool] = False

    @property
    def has_whole_addresses(self) -> bool:
        return False

    @property
    def _certifies(self) -> bool:
        fields = self.header_fields
        return len(fields) > _CERTIFIES_FIELD and self.data[fields[_CERTIFIES_FIELD][0]] == TRUE

    def _spans(self) -> list[Span]:
        """Of its transactions."""
        start = self.parts[1][0]
        items = cbor.children(self.data, start)[0] if self.data[start] >> 5 == cbor.ARRAY else []
        if len(items) != 3 or self.data[items[0][0]] >> 5 != cbor.ARRAY:
            raise unknown_layout()
        return cbor.children(self.data, items[0][0])[0]

    @property
    def has_transactions(self) -> bool:
        return bool(self._spans())

    def _parts_of(self, start: int) -> tuple[list[Span], dict[int, Span]]:
        """Of the transaction at `start`: its four parts, and its body's fields."""
        data = self.data
        parts = cbor.children(data, start)[0] if data[start] >> 5 == cbor.ARRAY else []
        if len(parts) != 4 or data[parts[3][0]] not in (TRUE, FALSE) or data[parts[0][0]] >> 5 != cbor.MAP:
            raise unknown_layout()
        fields = cbor.fields(data, parts[0][0])
        if max(fields, default=0) > Body.LAST_IN_DIJKSTRA:
            raise unknown_layout()
        return parts, fields

    def _may_have_memo(self, start: int) -> bool:
        parts, fields = self._parts_of(start)
        return self.data[parts[2][0]] != cbor.NULL[0] or Body.SUB_TRANSACTIONS in fields

    def memo_bytes(self) -> int:
        size = sum(end - start for start, end in self._spans() if self._may_have_memo(start))
        return size + self._certifies  # Such a block is always read, since to be empty is a fault.

    def check_size(self) -> None:
        if not (self._certifies and self.has_transactions):
            super().check_size()

    def _body_hash(self) -> bytes:
        return blake2b_256(memoryview(self.data)[slice(*self.parts[1])])

    def check_hash(self) -> bool:
        """A node puts the endorser block's transactions into a certifying block, and leaves its header."""
        return not (self._certifies and self.has_transactions) and super().check_hash()

    def transactions(self, only_memos: bool) -> Iterator[TransactionView]:
        spans = self._spans()
        if self._certifies and not spans:
            raise UnfilledBlock
        for start, end in spans:
            if only_memos and not may_hold_memo(self.data, start, end):
                continue
            parts, fields = self._parts_of(start)
            if only_memos and Body.SUB_TRANSACTIONS not in fields and not may_hold_memo(self.data, *parts[2]):
                continue
            inside = [(first - start, last - start) for first, last in parts]
            yield from Transaction(self.data[start:end], inside).views()
