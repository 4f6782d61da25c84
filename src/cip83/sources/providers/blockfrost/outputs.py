"""A transaction's outputs and signers from Blockfrost's /txs/{hash}/utxos, where no CBOR is kept."""

from __future__ import annotations

from contextlib import suppress

import msgspec

from cip83.cardano import addresses as address_text
from cip83.cardano.payments import ListedOutputs, Payment, payment
from cip83.errors import InputError, UsageError

_POLICY_DIGITS = 56


class _Amount(msgspec.Struct):
    #: "lovelace", or the policy and the name with nothing between.
    unit: str
    quantity: int


class _Entry(msgspec.Struct):
    address: str
    output_index: int
    amount: list[_Amount]
    collateral: bool | None = False
    reference: bool | None = False

    def as_payment(self) -> Payment:
        lovelace = sum(amount.quantity for amount in self.amount if amount.unit == "lovelace")
        assets = {
            f"{amount.unit[:_POLICY_DIGITS]}.{amount.unit[_POLICY_DIGITS:]}": amount.quantity
            for amount in self.amount
            if amount.unit != "lovelace" and amount.quantity
        }
        return payment(self.address, self.output_index, lovelace, assets)


class Utxos(msgspec.Struct, ListedOutputs):
    inputs: list[_Entry]
    outputs: list[_Entry]

    @classmethod
    def of(cls, reply: object) -> Utxos:
        try:
            return msgspec.convert(reply, cls, strict=False)
        except msgspec.ValidationError:
            raise InputError("its outputs are not as Blockfrost documents them; check the server") from None

    def all_outputs(self) -> list[Payment]:
        outputs = sorted(self.outputs, key=lambda one: one.output_index)
        return [output.as_payment() for output in outputs if not output.collateral]

    def signers(self) -> set[bytes]:
        """It shows no signatures, but spending an output takes one."""
        keys = set()
        for spent in (entry for entry in self.inputs if not entry.reference):
            with suppress(UsageError):
                keys.add(address_text.parse(spent.address).key_hash or b"")
        return keys
