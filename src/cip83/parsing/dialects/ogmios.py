"""Ogmios 6 and 7: chain synchronisation, and the mempool."""

from __future__ import annotations

import base64
from contextlib import suppress
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import msgspec
from msgspec import UNSET

from cip83.cardano import metadata, payments
from cip83.cardano.block import Link
from cip83.cardano.metadata import LABEL, Metadata
from cip83.cardano.transaction import blake2b_256, later_era
from cip83.errors import Cip83Error, InputError
from cip83.formats import cbor
from cip83.formats.text import from_hex, scrub
from cip83.parsing.dialects import labels, ledger, wrappers
from cip83.parsing.dialects.fields import BlockHash, Height, Slot, TxId, Validity, number_of
from cip83.parsing.dialects.rows import Part, Row
from cip83.parsing.records import Item, Record
from cip83.problems import warning

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader

ERAS = ("byron", "shelley", "allegra", "mary", "alonzo", "babbage", "conway", "dijkstra")
_PAST_THE_FORK = (
    "Ogmios has no settled form for Dijkstra, and may leave out sub-transactions, so memos may be missing; "
    "start it with --include-transaction-cbor, or read a node"
)
_MAY_BE_INCOMPLETE = warning(
    "incomplete-json",
    "674",
    "Ogmios's plain JSON leaves out an entry that holds bytes or an empty map, and `msg` may be one; "
    "start Ogmios with --include-metadata-cbor",
)
ONLY_AN_ID = 'this reply holds only a transaction\'s id; ask for it again with "fields": "all"'
BAD_OUTPUTS = "the transaction's outputs or signers are not as Ogmios writes them; export it again"


class Output(Part):
    address: str
    #: {"ada": {"lovelace": n}, policy: {name: n}}
    value: dict[str, dict[str, int]]

    def as_payment(self, index: int) -> payments.Payment:
        assets = {
            scrub(f"{policy}.{name}"): amount
            for policy, amounts in self.value.items()
            for name, amount in amounts.items()
            if policy != "ada" and amount
        }
        return payments.payment(scrub(self.address), index, self.value["ada"]["lovelace"], assets)


class Signatory(Part):
    key: str
    #: A Byron address's witness has these two. Older versions write the second in base64.
    chainCode: str | None = None
    addressAttributes: str | None = None

    def key_hash(self) -> bytes:
        key, written = bytes.fromhex(self.key), self.addressAttributes or "a0"
        if not self.chainCode:
            return payments.key_hash(key)
        attributes = from_hex(written) or base64.b64decode(written)
        return payments.byron_key_hash(key, bytes.fromhex(self.chainCode), attributes)


class Script(Part):
    language: str = ""


class Transfer(Part, payments.ListedOutputs):
    outputs: Any
    signatories: Any
    fee: Any = None
    total_collateral: Any = None
    #: By their hashes; and the tokens that it mints, by their policies.
    scripts: Any = None
    mint: Any = None

    def fee_paid(self, scripts_failed: bool) -> int | None:
        match self.total_collateral if scripts_failed else self.fee:
            case {"ada": {"lovelace": lovelace}}:
                return number_of(lovelace)
        return None

    def all_outputs(self) -> list[payments.Payment]:
        try:
            outputs = msgspec.convert(self.outputs, list[Output])
            return [output.as_payment(index) for index, output in enumerate(outputs)]
        except (msgspec.ValidationError, KeyError, UnicodeError):
            raise InputError(BAD_OUTPUTS) from None

    def signers(self) -> set[bytes]:
        try:
            keys = {signer.key_hash() for signer in msgspec.convert(self.signatories, list[Signatory])}
            scripts = msgspec.convert(self.scripts or {}, dict[str, Script])
            native = {name for name, script in scripts.items() if script.language == "native"}
            return keys | {
                *map(bytes.fromhex, native - msgspec.convert(self.mint or {}, dict[str, Any]).keys())
            }
        except (msgspec.ValidationError, ValueError):
            raise InputError(BAD_OUTPUTS) from None


class Metadatum(Part):
    json: Any = UNSET
    #: The value alone. Without the server's flags it comes only where JSON cannot hold the value.
    cbor: str | None = None


class TransactionMetadata(Part):
    labels: dict[str, Metadatum]
    hash: str = ""

    def as_json(self) -> Metadata:
        return labels.by_label({label: value.json for label, value in self.labels.items()})

    def hashes_as_plain_json(self) -> bool:
        """Whether the labels, taken as they stand, give the hash of the auxiliary data."""
        with suppress(Cip83Error):
            encoded = cbor.encode(
                {label: metadata.from_no_schema(value) for label, value in self.as_json().items()}
            )
            forms = (encoded, b"\x82" + encoded + b"\x80", b"\xd9\x01\x03\xa1\x00" + encoded)
            return any(blake2b_256(form).hex() == self.hash for form in forms)
        return False


class Transaction(Row):
    SIGNS: ClassVar[tuple[set[str], ...]] = ({"id", "spends"}, {"id", "metadata"}, {"id", "inputs"})
    MAY_BE_DETAILED: ClassVar[bool] = True

    id: TxId
    spends: Validity = None
    #: Left out where there is none.
    metadata: TransactionMetadata | None = None
    cbor: str | None = None
    #: Ogmios 7 leaves them out where there are none.
    outputs: Any = ()
    signatories: Any = ()
    subTransactions: Any = None
    fee: Any = None
    totalCollateral: Any = None
    scripts: Any = None
    mint: Any = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.cbor:
            return ledger.from_hex_field(self.cbor, record)
        if not self.subTransactions:
            return self._read_own(record)
        inside = record.copy()
        inside.tx_hash, inside.parent_tx_hash = None, record.tx_hash
        subs = reader.inner(self.subTransactions, inside, (SubTransaction,))
        return [*self._read_own(record), *subs, *reader.warn_once(record, _PAST_THE_FORK)]

    def _has_outputs(self) -> bool:
        return self.spends is not None

    def _read_own(self, record: Record) -> list[Item]:
        if self._has_outputs():
            record.transfer = Transfer(
                self.outputs, self.signatories, self.fee, self.totalCollateral, self.scripts, self.mint
            )
        if self.metadata is None:
            return [record]
        found, memo = self.metadata.as_json(), self.metadata.labels.get(str(LABEL))
        if memo is None:
            return [record]
        if memo.cbor:
            return ledger.from_metadatum(memo.cbor, record)
        if memo.json is UNSET:
            raise InputError("label 674 has neither json nor cbor; export it again")
        # --metadata-detailed-schema leaves no mark, so everything around the memo must agree with it.
        if (
            self.MAY_BE_DETAILED
            and labels.all_look_detailed(found)
            and not self.metadata.hashes_as_plain_json()
        ):
            return labels.detailed(found, record)
        labels.no_schema({label: value for label, value in found.items() if value is not UNSET}, record)
        record.blurs_bytes = False  # Ogmios never writes bytes in its plain JSON, so its text is text.
        if (
            isinstance(memo.json, dict)
            and "msg" not in memo.json
            and not self.metadata.hashes_as_plain_json()
        ):
            record.problems += (_MAY_BE_INCOMPLETE,)
        return [record]


class SubTransaction(Transaction):
    """It has no validity of its own."""

    SIGNS = ({"id"},)

    def _has_outputs(self) -> bool:
        return True


class PlainTransaction(Transaction):
    """One in a block that shows the server to write plain JSON."""

    MAY_BE_DETAILED = False


def _has_plain_json(transaction: Any) -> bool:
    try:
        return not all(
            metadata.looks_detailed(held.get("json")) for held in transaction["metadata"]["labels"].values()
        )
    except (KeyError, TypeError, AttributeError):
        return False


def _without_cbor(transaction: Any) -> Any:
    """A Byron transaction has the key `cbor` twice, and its JSON says all that we read."""
    if not isinstance(transaction, dict | cbor.Pairs):
        return transaction
    return cbor.make_map([(key, value) for key, value in transaction.items() if key != "cbor"])


class Block(Row):
    SIGNS = (
        {"era", "ancestor"},
        {"transactions", "id"},
        {"transactions", "slot"},
        {"transactions", "height"},
    )
    CHILDREN = ("transactions",)

    era: str = "conway"
    id: BlockHash = None
    ancestor: str | None = None
    height: Height = None
    #: An epoch's boundary block has neither.
    slot: Slot = None
    transactions: list[Any] = []  # noqa: RUF012

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.era not in ERAS:
            raise later_era("block")
        # Without an ancestor it may be a user's own list of some transactions, from any system.
        is_block = bool(self.ancestor)
        if self.ancestor and self.id and self.height is not None:
            reader.note_block(Link(self.height, self.slot or 0, self.id, self.ancestor, self.slot is None))
        if self.era == "byron":
            return reader.each(map(_without_cbor, self.transactions), record, (Transaction,), is_block)
        kind = PlainTransaction if any(map(_has_plain_json, self.transactions)) else Transaction
        if is_block:
            items = reader.each(self.transactions, record, (kind,), is_block=True)
        else:
            items = reader.inner(self.transactions, record)
        has_cbor = self.transactions and all(
            isinstance(tx, dict) and tx.get("cbor") for tx in self.transactions
        )
        return (
            items + reader.warn_once(record, _PAST_THE_FORK)
            if self.era == "dijkstra" and not has_cbor
            else items
        )


class Point(Part):
    slot: int
    id: str
    #: Only a tip has it.
    height: int | None = None


class Header(Part):
    """What a block must have to be followed."""

    era: str
    id: str
    ancestor: str
    height: int
    slot: int | None = None


class Intersection(Part):
    intersection: Point | Literal["origin"]
    tip: Point | Literal["origin"]


class Step(Row):
    """The result of nextBlock."""

    CHILDREN = ("block",)

    direction: Literal["forward", "backward"]
    tip: Any
    block: Any = None
    point: Point | Literal["origin"] | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.direction == "backward":
            return reader.rollback(record, self.point.slot if isinstance(self.point, Point) else None)
        return reader.inner(self.block, record, (Block,))


class NextTransaction(Row):
    CHILDREN = ("transaction",)

    #: Null once the mempool has no more.
    transaction: dict[str, Any] | None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.transaction is None:
            return [record]
        if self.transaction.keys() == {"id"}:
            raise InputError(ONLY_AN_ID)
        labels.mark_not_on_chain(record, labels.IN_MEMPOOL)
        return reader.inner(self.transaction, record, (Transaction,))


class Bookkeeping(Row):
    """The results that hold no transaction."""

    SIGNS = ({"intersection"}, {"acquired", "slot"}, {"released"}, {"maxCapacity", "currentSize"})

    def read(self, record: Record, reader: Reader) -> list[Item]:
        return [record]


class Reply(Row):
    SIGNS = ({"jsonrpc", "result"}, {"jsonrpc", "error"})
    CHILDREN = ("result",)

    method: str | None = None
    result: Any = None
    error: Any = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.error:
            return wrappers.error_reply(record, self.error, failed=self.method != "findIntersection")
        return [record] if isinstance(self.result, bool) else reader.inner(self.result, record)


ROWS = (Reply, Step, Bookkeeping, Block, Transaction, NextTransaction)
