"""Ogmios 5, whose metadata is always in the detailed schema."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import msgspec

from cip83.cardano import payments
from cip83.errors import InputError
from cip83.formats.text import scrub
from cip83.parsing.dialects import labels, ogmios, wrappers
from cip83.parsing.dialects.fields import BlockHash, Height, Slot, TxId, Validity, number_of
from cip83.parsing.dialects.rows import Part, Row
from cip83.parsing.records import Item, Record

if TYPE_CHECKING:
    from cip83.parsing.dialects.reader import Reader

_ERAS = ("shelley", "allegra", "mary", "alonzo", "babbage")


class Value(Part):
    coins: int
    #: By "policy.name", or by the policy alone where the name is empty.
    assets: dict[str, int] | None = None


class Output(Part):
    address: str
    value: Value


class Transfer(Part, payments.ListedOutputs):
    body: dict[str, Any]
    witness: Any

    def fee_paid(self, scripts_failed: bool) -> int | None:
        return number_of(self.body.get("totalCollateral" if scripts_failed else "fee"))

    def all_outputs(self) -> list[payments.Payment]:
        try:
            outputs = msgspec.convert(self.body.get("outputs"), list[Output])
        except (msgspec.ValidationError, UnicodeError):
            raise InputError(ogmios.BAD_OUTPUTS) from None
        found = []
        for index, output in enumerate(outputs):
            held = (output.value.assets or {}).items()
            assets = {name if "." in name else f"{name}.": amount for name, amount in held if amount}
            found.append(payments.payment(scrub(output.address), index, output.value.coins, assets))
        return found

    def signers(self) -> set[bytes]:
        try:
            keys = [{"key": key} for key in self.witness.get("signatures", ())]
            bootstrap = list(self.witness.get("bootstrap", ()))
        except (AttributeError, TypeError):
            raise InputError(ogmios.BAD_OUTPUTS) from None
        return ogmios.Transfer((), keys + bootstrap).signers()


class AuxiliaryBody(Part):
    blob: Any = None


class Auxiliary(Part):
    body: AuxiliaryBody


class Transaction(Row):
    id: TxId
    body: dict[str, Any]
    witness: Any = None
    inputSource: Validity = None
    metadata: Auxiliary | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        record.transfer = Transfer(self.body, self.witness or {})
        blob = self.metadata and self.metadata.body.blob
        return labels.detailed(labels.by_label(blob), record) if blob else [record]


class Header(Part):
    blockHeight: Height = None
    slot: Slot = None


class BlockOfEra(Row):
    CHILDREN = ("body",)

    body: list[Any]
    headerHash: BlockHash
    header: Header

    def read(self, record: Record, reader: Reader) -> list[Item]:
        self.header.locate(record)
        return reader.each(self.body, record, (Transaction,), is_block=True)


class Block(Row):
    """An object with one key, the era. Byron has no metadata."""

    SIGNS = tuple({era} for era in ("byron", *_ERAS))
    CHILDREN = _ERAS

    shelley: Any = None
    allegra: Any = None
    mary: Any = None
    alonzo: Any = None
    babbage: Any = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        blocks = [found for era in _ERAS if (found := getattr(self, era)) is not None]
        return [item for found in blocks for item in reader.inner(found, record, (BlockOfEra,))]


class Forward(Part, forbid_unknown_fields=True):
    block: Any
    tip: Any = None


class Backward(Part):
    point: dict[str, Any] | str


class Step(Row):
    """The results of RequestNext, and those that hold no transaction."""

    SIGNS = tuple(
        {name}
        for name in (
            "RollForward",
            "RollBackward",
            "IntersectionFound",
            "IntersectionNotFound",
            "AwaitAcquired",
        )
    )
    CHILDREN = ("RollForward",)

    RollForward: Forward | None = None
    RollBackward: Backward | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.RollBackward:
            point = self.RollBackward.point
            return reader.rollback(record, point.get("slot") if isinstance(point, dict) else None)
        return reader.inner(self.RollForward.block, record, (Block,)) if self.RollForward else [record]


class Reply(Row):
    SIGNS = ({"servicename", "result"}, {"methodname", "result"}, {"servicename", "fault"})
    CHILDREN = ("result",)

    methodname: str | None = None
    result: Any = None
    fault: dict[str, Any] | None = None

    def read(self, record: Record, reader: Reader) -> list[Item]:
        if self.fault is not None:
            return wrappers.error_reply(record, self.fault.get("string"))
        if self.methodname in ("HasTx", "SizeAndCapacity", "ReleaseMempool"):
            return [record]
        if self.methodname != "NextTx":
            return reader.inner(self.result, record)
        if isinstance(self.result, str):
            raise InputError(ogmios.ONLY_AN_ID)
        labels.mark_not_on_chain(record, labels.IN_MEMPOOL)
        return [record] if self.result is None else reader.inner(self.result, record, (Transaction,))


ROWS = (Reply, Step, Block, BlockOfEra, Transaction)
