"""What a provider can be asked. `lister` asks it, for a scan and for a watch."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from cip83.cardano.address_book import AddressBook
from cip83.cardano.addresses import Address
from cip83.cardano.networks import StatedNetwork
from cip83.parsing.records import Item, Notice
from cip83.sources.chain import Point, height_of

#: How often one question is asked in a row, where each request may go to another replica. A balancer that
#: takes up to so many replicas in turn has then tried each.
ASKS = 6


class TxRef(NamedTuple):
    """A transaction, as far as a listing tells of it."""

    tx_hash: str
    #: Its height, or where the listing has none its row number.
    position: int = 0
    #: Its order within that position.
    order: int | str = 0
    height: int | None = None
    time: int | None = None
    #: The listing's row, where that holds the memo.
    row: dict[str, Any] | None = None
    #: The listing was of a whole wallet.
    by_wallet: bool = False
    #: Its row names no block, and is so near the listing's end that a fork could take it away.
    is_recent: bool = False
    #: Its position in its block.
    tx_index: int | None = None


class Listing(NamedTuple):
    #: With none, it is the listing of label 674.
    addresses: Sequence[Address]
    #: Gives the transactions from one position to another, or to the end, in order.
    read: Callable[[int, int | None], Iterator[TxRef]]


class BlockInfo(NamedTuple):
    """What one reply shows: a block, and how far the chain that holds it goes on."""

    point: Point
    tip_height: int

    @property
    def confirmations(self) -> int:
        return self.tip_height - height_of(self.point) + 1


class Quota(NamedTuple):
    """How a watch is fitted into a free plan."""

    #: Requests a day that the plan allows, and that we aim to stay under.
    allowed: int
    aim: int
    #: Seconds between two rounds: at least, and at most.
    quickest: float
    slowest: float


class Traits(NamedTuple):
    name: str
    #: Transactions that are fetched together.
    group: int
    #: Each request may go to another server, which may be behind or on another fork.
    has_replicas: bool = True
    #: The free plan, if this is the hosted service. A server of the user's own has none.
    quota: Quota | None = None
    #: The listing has no heights, so its positions are row numbers.
    numbers_rows: bool = False


class Needs(NamedTuple):
    """What a scan or a watch wants of each transaction. It is fixed when a backend is made."""

    #: What these were paid.
    addresses: tuple[Address, ...] = ()
    #: Transactions without a memo too.
    all_payments: bool = False
    by_label: bool = False

    def payees(self) -> AddressBook:
        """Those whose books are kept. A stake address has none."""
        return AddressBook(address for address in self.addresses if not address.is_stake)


class Description(NamedTuple):
    #: What sets this server apart in a cursor file. It holds no secret.
    identity: str
    #: None if it does not say.
    network: StatedNetwork | None
    #: Whatever keeps it from giving a whole answer.
    notices: Sequence[Notice] = ()


class Backend(Protocol):
    traits: Traits
    #: A reply has shown that its chain has passed the fork to Dijkstra.
    is_past_dijkstra: bool
    #: It calls this after each page of a listing but the last. The lister sets it.
    between_pages: Callable[[], object]

    @property
    def requests(self) -> int:
        """How many it has made that count against a quota."""

    def describe(self) -> Description: ...

    def listings(self, addresses: Sequence[Address]) -> list[Listing]:
        """The fewest that cover these addresses; or with none, the one of label 674."""

    def fetch(self, group: list[TxRef]) -> dict[str, list[Item]]:
        """Each transaction's items by its id. Those that the server does not know are left out."""

    def tip(self) -> Point:
        """The origin, while it has no block."""

    def block_at(self, height: int) -> Point | None: ...

    def blocks(self, hashes: Sequence[str]) -> Iterator[BlockInfo]:
        """Those that the server knows."""

    def end_snapshot(self) -> None:
        """What is asked from here on may see a later chain."""

    def close(self) -> None: ...
