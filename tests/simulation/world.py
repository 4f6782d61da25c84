"""The chain as it really is, and what each server has of it. None of it is our code."""

from itertools import count, takewhile
from typing import NamedTuple

from support.chain import blake, block
from support.live import items_in
from support.provider_apis import Tx

#: Slots between two blocks, so that a fork has room for blocks that are earlier than those it replaces.
_SLOTS_APART = 20
_FIRST_SLOT = 100_000


class Block(NamedTuple):
    wire: bytes
    height: int
    slot: int
    hash: bytes
    previous: bytes
    txs: tuple[Tx, ...]

    def __repr__(self):
        return f"<block {self.height}, {self.hash.hex()[:6]}>"


def shared_blocks(chain, other):
    return sum(1 for _ in takewhile(lambda pair: pair[0] is pair[1], zip(chain, other, strict=False)))


class World:
    """A chain is a tuple of blocks, from height 0."""

    def __init__(self):
        self.best = ()
        #: The chains that a fork has replaced.
        self.lost = []
        #: By hash: every block, and the most confirmations that it has ever had.
        self.blocks, self.deepest = {}, {}
        self.deepest_fork = 0
        #: The replica follows the best chain by this many blocks, unless it has stopped on a chain.
        self.lag, self.stopped_on = 0, None
        self._numbers, self._slots, self._chain_up_to = count(), set(), {}

    @property
    def replica(self):
        return self.stopped_on or self.best[: max(1, len(self.best) - self.lag)]

    def blocks_lacking(self, chain):
        return len(self.best) - shared_blocks(chain, self.best)

    def new_tx(self, kind):
        """A payment with a memo; one without; or a stranger's memo, which pays the shop nothing."""
        number = next(self._numbers)
        return Tx(number, 0, has_memo=kind != "no memo", pays=0 if kind == "stranger" else 1_000 + number)

    def _next_slot(self, chain, is_early):
        slot = chain[-1].slot + 1 if is_early else max(self._slots, default=_FIRST_SLOT) + _SLOTS_APART
        while slot in self._slots:  # So that no two blocks have one hash.
            slot += 1
        self._slots.add(slot)
        return slot

    def extended(self, chain, txs=(), is_early=False):
        height, slot = len(chain), self._next_slot(chain, is_early)
        previous = chain[-1].hash if chain else bytes(32)
        wire = block([tx.value for tx in txs], slot, height, previous)
        held = tuple(Tx(tx.number, height, has_memo=tx.has_memo, pays=tx.pays) for tx in txs)
        new = Block(wire, height, slot, blake(next(items_in(wire, 3))), previous, held)
        self.blocks[new.hash.hex()] = new
        self._chain_up_to[new.hash] = (*chain, new)
        return self._chain_up_to[new.hash]

    def adopt(self, chain):
        assert len(chain) >= len(self.best), "a node never takes a shorter chain"
        if depth := self.blocks_lacking(chain):
            self.lost.append(self.best)
            self.deepest_fork = max(self.deepest_fork, depth)
        self.best = chain
        for one in chain:
            self.deepest[one.hash.hex()] = len(chain) - one.height

    def grow(self, txs=()):
        self.adopt(self.extended(self.best, txs))

    def fork(self, depth, longer_by, returns_after, is_early):
        """The transactions that it drops come back `returns_after` blocks later, or with None never."""
        chain = self.best[: max(1, len(self.best) - depth)]
        dropped = self.best[len(chain) :]
        for offset in range(len(dropped) + longer_by):
            returning = returns_after is not None and 0 <= offset - returns_after < len(dropped)
            chain = self.extended(chain, dropped[offset - returns_after].txs if returning else (), is_early)
        self.adopt(chain)

    def return_to_lost_chain(self):
        chain = self.lost[-1]
        while len(chain) <= len(self.best):
            chain = self.extended(chain)
        self.adopt(chain)

    def has_rival(self, one):
        """Whether any chain has had another block in its place, or in that of an ancestor."""
        own = self._chain_up_to[one.hash]
        return any(shared_blocks(own, chain) < min(len(own), len(chain)) for chain in (self.best, *self.lost))
