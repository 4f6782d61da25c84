"""One view of a block, from Shelley to Dijkstra. Only this and `block_walk` know how the eras differ."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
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

#: Where each item of a container begins, and then where the last one ends.
Edges = list[int]

HEADER, BODIES, _WITNESSES, AUXILIARY, _FAILURES = range(5)
#: By the number of fields in a header.
_SIZE_FIELDS = {10: 6, 12: 6, 15: 7}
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
    #: It begins an epoch of Byron, holds nothing, and has the height of the block before it.
    is_boundary: bool = False

    def follows(self, last: Link) -> bool:
        return self.previous == last.hash and self.height == last.height + (not self.is_boundary)


def edges_at(data: bytes, pos: int, major: int = cbor.ARRAY) -> Edges:
    """Of the container at `pos`."""
    spans, _ = cbor.children(data, pos, major)
    return [cbor.head(data, pos)[2], *(end for _, end in spans)]


def _hash_in(data: bytes, fields: Edges, index: int) -> bytes | None:
    """The 32 bytes in a header's field, which may come in chunks; or None, as for null."""
    start, end = fields[index], fields[index + 1]
    if end - start == 34:
        return data[start + 2 : end]
    value = cbor.decode(data[start:end])
    return value if isinstance(value, bytes) else None


def link_of(data: bytes, header: bytes, fields: Edges) -> Link:
    height, slot, previous = cbor.uint(data, fields[0]), cbor.uint(data, fields[1]), _hash_in(data, fields, 2)
    return Link(height, slot, blake2b_256(header).hex(), previous.hex() if previous else None)


def size_field(fields: Edges) -> int | None:
    """Which of a header's fields holds the body's size. Its hash comes next. None for an unknown header."""
    return _SIZE_FIELDS.get(len(fields) - 1)


class Block(msgspec.Struct, gc=False):
    """Shelley to Conway, as spans of `data`. Each part of its transactions has a list of its own."""

    data: bytes
    #: The header, bodies, witness sets and auxiliary data, and from Alonzo on the failed transactions.
    parts: Edges
    header_fields: Edges
    #: Inside the bodies, the witness sets and the auxiliary data, if the walk has found those already.
    inner_edges: tuple[Edges, Edges, Edges] | None = None
    #: Kept once they are found, since each transaction may ask for them.
    _witness_edges: Edges | None = None
    #: The era's layout is final, so a block that a node has accepted is sure to be read rightly.
    is_settled: ClassVar[bool] = True

    def link(self) -> Link:
        return link_of(self.data, self.data[self.parts[HEADER] : self.parts[BODIES]], self.header_fields)

    def size_of(self, part: int) -> int:
        """About how many bytes it has of transactions, or of auxiliary data. 0 if it has none."""
        size = self.parts[part + 1] - self.parts[part]
        return size if size > 1 else 0

    def check_size(self) -> None:
        fields = self.header_fields
        named = cbor.uint(self.data, fields[_SIZE_FIELDS[len(fields) - 1]])
        if named != self.parts[-1] - self.parts[BODIES]:
            raise MalformedError(_DAMAGED.format("size"))

    def _body_hash(self) -> bytes:
        data, hashes = memoryview(self.data), b""
        for start, end in pairwise(self.parts[BODIES:]):
            hashes += blake2b_256(data[start:end])
        return blake2b_256(hashes)

    def check_hash(self) -> bool:
        """False if the header's hash does not cover this body."""
        fields = self.header_fields
        named = _hash_in(self.data, fields, _SIZE_FIELDS[len(fields) - 1] + 1)
        if self._body_hash() != named:
            raise MalformedError(_DAMAGED.format("hash"))
        return True

    def _edges_in(self, part: int) -> Edges:
        if self.inner_edges:
            return self.inner_edges[part - BODIES]
        if part != AUXILIARY:
            return edges_at(self.data, self.parts[part])
        is_null = self.data[self.parts[part]] == cbor.NULL[0]  # As Dingo writes for a block that has none.
        return [] if is_null else edges_at(self.data, self.parts[part], cbor.MAP)

    def body_offsets(self) -> list[int] | None:
        """None if that is not all the bodies, or is not known without reading each transaction."""
        return self._edges_in(BODIES)[:-1]

    def _auxiliary(self, transactions: int, only_memos: bool) -> dict[int, bytes]:
        """By the number of its transaction."""
        data, edges = self.data, self._edges_in(AUXILIARY)
        found: dict[int, bytes] = {}
        seen: set[int] = set()
        for key in range(0, len(edges) - 1, 2):
            index, start, end = cbor.uint(data, edges[key]), edges[key + 1], edges[key + 2]
            if index >= transactions:
                raise MalformedError("the block has auxiliary data for a transaction that it does not hold")
            if index in seen:
                raise MalformedError("the block has auxiliary data twice for one transaction")
            seen.add(index)
            if not only_memos or may_hold_memo(data, start, end):
                found[index] = data[start:end]
        return found

    def _failed(self) -> set[int]:
        has_list = len(self.parts) - 1 > _FAILURES
        if not has_list or not self.size_of(_FAILURES):
            return set()
        return {cbor.uint(self.data, start) for start in edges_at(self.data, self.parts[_FAILURES])[:-1]}

    def _witnesses(self, index: int) -> bytes:
        edges = self._witness_edges = self._witness_edges or self._edges_in(_WITNESSES)
        if index + 1 >= len(edges):
            raise MalformedError("the block has a transaction without a witness set")
        return self.data[edges[index] : edges[index + 1]]

    def transactions(self, only_memos: bool) -> Iterable[TransactionView]:
        """With `only_memos`, those that cannot have label 674 are left out."""
        data = self.data
        if only_memos and not may_hold_memo(data, self.parts[AUXILIARY], self.parts[AUXILIARY + 1]):
            return []
        bodies, failed = self._edges_in(BODIES), self._failed()
        auxiliary = self._auxiliary(len(bodies) - 1, only_memos)
        views = []
        for index in sorted(auxiliary) if only_memos else range(len(bodies) - 1):
            body, witnesses = data[bodies[index] : bodies[index + 1]], partial(self._witnesses, index)
            views.append(TransactionView(body, auxiliary.get(index), witnesses, index in failed, None, index))
        return views


class DijkstraBlock(Block, gc=False):
    """Its parts are the header and the body: whole transactions, and the certificates of Leios and Peras.

    The native walk gives `inner_edges` if each transaction has the usual layout. They are three lists:

    - the edges of the transactions;
    - for each that has auxiliary data and holds no other: its index, and the starts of parts 2 and 3;
    - the indexes of those that hold sub-transactions.
    """

    is_settled: ClassVar[bool] = False

    @property
    def _certifies(self) -> bool:
        fields = self.header_fields
        return len(fields) - 1 > _CERTIFIES_FIELD and self.data[fields[_CERTIFIES_FIELD]] == TRUE

    @property
    def _is_filled(self) -> bool:
        """A node puts the endorser block's transactions into a certifying block, and leaves its header."""
        return self._certifies and bool(self._spans())

    def _spans(self) -> list[Span]:
        """Of its transactions."""
        if self.inner_edges:
            return [*pairwise(self.inner_edges[0])]
        data, start = self.data, self.parts[BODIES]
        items = edges_at(data, start) if data[start] >> 5 == cbor.ARRAY else []
        if len(items) - 1 != 3 or data[items[0]] >> 5 != cbor.ARRAY:
            raise unknown_layout()
        return cbor.children(data, items[0])[0]

    def _parts_of(self, start: int) -> list[Span]:
        """The four parts of the transaction at `start`."""
        data = self.data
        parts = cbor.children(data, start)[0] if data[start] >> 5 == cbor.ARRAY else []
        if len(parts) != 4 or data[parts[3][0]] not in (TRUE, FALSE) or data[parts[0][0]] >> 5 != cbor.MAP:
            raise unknown_layout()
        if max(cbor.fields(data, parts[0][0]), default=0) > Body.LAST_IN_DIJKSTRA:
            raise unknown_layout()
        return parts

    def size_of(self, part: int) -> int:
        """Each part lies inside the transactions. A certifying block counts, as to be empty is a fault."""
        spans = self._spans()
        if spans:
            self._parts_of(spans[0][0])  # An unknown layout is an error even where there is no memo.
        return super().size_of(BODIES) if spans or self._certifies else 0

    def check_size(self) -> None:
        if not self._is_filled:
            super().check_size()

    def _body_hash(self) -> bytes:
        return blake2b_256(memoryview(self.data)[self.parts[BODIES] : self.parts[-1]])

    def check_hash(self) -> bool:
        return not self._is_filled and super().check_hash()

    def body_offsets(self) -> list[int] | None:
        if self.inner_edges is None or self.inner_edges[2]:
            return None
        return [start + 1 for start in self.inner_edges[0][:-1]]

    def _views_of(self, index: int, start: int, end: int, only_memos: bool) -> list[TransactionView]:
        if only_memos and not may_hold_memo(self.data, start, end):
            return []
        inside = [(first - start, last - start) for first, last in self._parts_of(start)]
        views = Transaction(self.data[start:end], inside).views(index)
        return [view for view in views if not only_memos or view.may_hold_memo()]

    def _memos_among(self, edges: Edges, with_auxiliary: Edges, holders: Edges) -> list[TransactionView]:
        """Only auxiliary data is searched, as in earlier eras."""
        data, views = self.data, []
        for at in range(0, len(with_auxiliary), 3):
            index, witnesses, auxiliary = with_auxiliary[at : at + 3]
            flag = edges[index + 1] - 1
            if may_hold_memo(data, auxiliary, flag):
                body, signed = (
                    data[edges[index] + 1 : witnesses],
                    partial(_witness_set, data, witnesses, auxiliary),
                )
                views.append(
                    TransactionView(body, data[auxiliary:flag], signed, data[flag] == FALSE, None, index)
                )
        for index in holders:
            views += self._views_of(index, edges[index], edges[index + 1], only_memos=True)
        return sorted(views, key=lambda view: view.index or 0) if holders else views

    def transactions(self, only_memos: bool) -> Iterator[TransactionView]:
        """One at a time, since a filled block may hold 12 MiB of them."""
        if only_memos and self.inner_edges:
            yield from self._memos_among(*self.inner_edges)
            return
        spans = self._spans()
        if self._certifies and not spans:
            raise UnfilledBlock
        for index, (start, end) in enumerate(spans):
            yield from self._views_of(index, start, end, only_memos)


def _witness_set(data: bytes, start: int, end: int) -> bytes:
    """An empty set where it is no map, as `Transaction.witnesses` gives."""
    return data[start:end] if data[start] >> 5 == cbor.MAP else b"\xa0"
