"""A transaction's inputs from Blockfrost's /txs/{hash}/utxos; and where no CBOR is kept, its outputs."""

from __future__ import annotations

from contextlib import suppress

import msgspec

from cip83.cardano import addresses as address_text
from cip83.cardano.books import ShownInputs, Spending
from cip83.cardano.payments import ListedOutputs, Payment, payment
from cip83.errors import InputError, UsageError

_POLICY_DIGITS = 56


class BadUtxos(InputError):
    """It concerns one transaction, and does not end a scan."""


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
    #: Of an input.
    tx_hash: str = ""

    @property
    def is_shown(self) -> bool:
        """Dolos gives an input from the genesis with no address and no amount."""
        return bool(self.address and self.amount)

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
            raise BadUtxos("its outputs are not as Blockfrost documents them; check the server") from None

    def all_outputs(self) -> list[Payment]:
        outputs = sorted(self.outputs, key=lambda one: one.output_index)
        return [output.as_payment() for output in outputs if not output.collateral]

    def shown_inputs(self) -> ShownInputs:
        """One output may be both an input and collateral, and as collateral it comes without its tokens."""
        collateral_first = sorted(self.inputs, key=lambda entry: not entry.collateral)
        shown = (entry for entry in collateral_first if entry.is_shown)
        return {(entry.tx_hash, entry.output_index): entry.as_payment() for entry in shown}

    def spending(self, scripts_failed: bool) -> Spending:
        """Where no CBOR says what was used up. Of a failed transaction, db-sync keeps only its collateral."""
        is_collateral = scripts_failed and any(entry.collateral for entry in self.inputs)
        used_up = [
            entry for entry in self.inputs if not entry.reference and bool(entry.collateral) == is_collateral
        ]
        spent = [entry.as_payment() for entry in used_up if entry.is_shown]
        made = [entry for entry in self.outputs if entry.collateral]
        made = made if made or is_collateral else self.outputs
        returned = [entry.as_payment() for entry in made] if scripts_failed else []
        return Spending(spent, returned) if spent and len(spent) == len(used_up) else Spending(None)

    def signers(self) -> set[bytes]:
        """It shows no signatures, but spending an output takes one."""
        keys = set()
        for spent in (entry for entry in self.inputs if not entry.reference):
            with suppress(UsageError):
                keys.add(address_text.parse(spent.address).key_hash or b"")
        return keys
