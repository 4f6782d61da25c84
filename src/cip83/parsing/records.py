"""What is read from any input: a record for each transaction, and notices about the input itself."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from typing import TYPE_CHECKING, Any

import msgspec

from cip83.cardano.metadata import LABEL, Metadata, reads_as_bytes
from cip83.formats.cbor import make_map
from cip83.problems import Problem, warning

if TYPE_CHECKING:
    from cip83.cardano.address_book import AddressBook
    from cip83.cardano.books import Spending
    from cip83.cardano.payments import Transfer
    from cip83.cardano.wanted import Wanted

SCRIPTS_FAILED = warning(
    "scripts-failed",
    "",
    "the transaction failed its scripts, so none of its outputs was paid; do not take it as a payment",
)
ROLLED_BACK = warning("rolled-back", "", "the transaction was rolled back; undo what you did for it")
_AMBIGUOUS = warning(
    "ambiguous-bytes",
    "674.msg",
    "in this JSON a line like 0x... may be text or bytes, and it was read as text; the CBOR would tell",
)


class Record(msgspec.Struct, gc=False):
    """One transaction's metadata, and what its source knows. A dialect fills it in as it reads a row."""

    #: The file and the line or byte, or the provider.
    place: str
    labels: Metadata = {}
    tx_hash: str | None = None
    #: Of a sub-transaction, the transaction that holds it.
    parent_tx_hash: str | None = None
    #: Turns a label's value from its JSON notation into a metadatum.
    notation: Callable[[Any], Any] | None = None
    slot: int | None = None
    block: int | None = None
    block_hash: str | None = None
    time: int | None = None
    #: The transaction's position in its block.
    tx_index: int | None = None
    #: A provider's own figure for the lovelace that it cost, whether or not its scripts failed.
    fee: int | None = None
    scripts_failed: bool = False
    rolled_back: bool = False
    #: None where the source has no outputs.
    transfer: Transfer | None = None
    #: From a provider that was given addresses.
    spending: Spending | None = None
    #: A provider's own addresses, where it was asked for this transaction by address or by id.
    asked_for: AddressBook | None = None
    #: The provider listed a whole wallet, so the transaction may have nothing to do with `asked_for`.
    listed_by_wallet: bool = False
    #: The addresses that the scan is for, so that a block's other transactions need not be read.
    wanted: Wanted | None = None
    problems: tuple[Problem, ...] = ()
    #: The source does not say that the label is 674.
    label_assumed: bool = False
    #: The source writes bytes as 0x..., and text that looks the same as it is.
    blurs_bytes: bool = False
    #: False where the order of a map means nothing, as in no-schema JSON and in a Python dict.
    ordered: bool = True
    #: It came as a payload alone, and the label around it is ours.
    bare: bool = False
    #: Its row held a whole block, which was read. That may give no record, if its memos are for others.
    held_block: bool = False
    #: False where the source knows of a label 674 and not what it holds.
    available: bool = True

    def copy(self) -> Record:
        return msgspec.structs.replace(self)

    @property
    def has_memo(self) -> bool:
        return LABEL in self.labels

    def fee_paid(self) -> int | None:
        """In lovelace. The transaction's own word counts before its provider's."""
        if self.parent_tx_hash:
            return None
        own = self.transfer.fee_paid(self.scripts_failed) if self.transfer else None
        if own is not None:
            return own
        # Collateral is never 0, which some versions of db-sync give where the body names no total.
        return None if self.scripts_failed and not self.fee else self.fee

    def metadata(self) -> Metadata:
        if self.notation is None:
            return self.labels
        return make_map([(label, self.notation(value)) for label, value in self.labels.items()])

    def context_problems(self, lines: list[str] | None) -> list[Problem]:
        """What is wrong around the memo, whose `msg` holds these lines."""
        problems = [*self.problems]
        if self.scripts_failed:
            problems.append(SCRIPTS_FAILED)
        if self.rolled_back:
            problems.append(ROLLED_BACK)
        if self.blurs_bytes and lines and "0x" in "".join(lines) and any(map(reads_as_bytes, lines)):
            problems.append(_AMBIGUOUS)
        return problems


class Code(Enum):
    """What a notice is about, for the code that must treat some differently."""

    #: Any other fault of the input, or remark on it.
    INPUT = "input"
    #: The row may hold a memo where its dialect keeps none.
    MISPLACED_MEMO = "misplaced-memo"
    #: A result has the same problem, so the notice needs no result of its own.
    PAID_UNKNOWN = "paid-unknown"
    #: A server left out a block, and cannot be made to send it.
    SKIPPED_BLOCK = "skipped-block"
    #: A database has no memo, and its chain may be too young to have one.
    NO_MEMO_YET = "no-memo-yet"
    #: A block whose transactions are kept elsewhere.
    UNFILLED_BLOCK = "unfilled-block"


class Notice(msgspec.Struct, frozen=True):
    """Something about the input itself."""

    place: str
    message: str
    #: Part of the input could not be read, so a memo may have been missed.
    failed: bool = True
    code: Code = Code.INPUT

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


Item = Record | Notice


def is_failure(item: object) -> bool:
    return isinstance(item, Notice) and item.failed
