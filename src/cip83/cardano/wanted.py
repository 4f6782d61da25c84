"""Passing quickly over the transactions that have no dealings with a scan's addresses."""

from __future__ import annotations

from typing import TYPE_CHECKING

import msgspec

from cip83.cardano import block_walk
from cip83.cardano.block import Block
from cip83.cardano.payments import CborTransfer
from cip83.cardano.transaction import TransactionView
from cip83.errors import Cip83Error

if TYPE_CHECKING:
    from cip83.cardano.address_book import AddressBook


class Wanted(msgspec.Struct, frozen=True, gc=False):
    """It rules out only what is sure to give no result. The validator decides on the rest."""

    addresses: AddressBook
    #: Payments without a memo count too.
    all_payments: bool

    def _may_be_paid(self, data: bytes, bodies: list[int]) -> bool:
        starts = block_walk.address_starts(data, bodies)
        return starts is None or not self.addresses.starts.isdisjoint(starts)

    def _may_have_signed(self, view: TransactionView) -> bool:
        owners = self.addresses.owners
        try:
            return bool(owners) and not owners.isdisjoint(CborTransfer(view.body, view.witnesses).signers())
        except Cip83Error:
            return True

    def may_concern(self, view: TransactionView) -> bool:
        if view.may_hold_memo():
            return self._may_be_paid(view.body, [0]) or self._may_have_signed(view)
        return self.all_payments and self._may_be_paid(view.body, [0])

    def transactions_in(self, block: Block) -> list[TransactionView]:
        """Most blocks pay none of the addresses, and there only a signed memo can count."""
        bodies = block.body_offsets()
        if bodies is not None and not self._may_be_paid(block.data, bodies):
            return [*filter(self._may_have_signed, block.transactions(only_memos=True))]
        return [*filter(self.may_concern, block.transactions(only_memos=not self.all_payments))]
