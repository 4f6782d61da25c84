"""What only Koios's /tx_info has: a transaction's place in its block, and its inputs."""

from __future__ import annotations

from typing import Any

import msgspec

from cip83.cardano.books import ShownInputs
from cip83.cardano.payments import payment

#: The route with its columns, and what else its body needs: without the inputs, and with them.
PLACE: tuple[str, dict[str, bool]] = ("/tx_info?select=tx_hash,block_hash,tx_block_index", {})
INPUTS = (f"{PLACE[0]},inputs,collateral_inputs", {"_inputs": True, "_assets": True})


class _Address(msgspec.Struct):
    bech32: str


class _Asset(msgspec.Struct):
    policy_id: str
    asset_name: str | None
    quantity: int


class _Input(msgspec.Struct):
    payment_addr: _Address
    tx_hash: str
    tx_index: int
    value: int
    asset_list: list[_Asset] | None = None


def shown_inputs(row: dict[str, Any]) -> ShownInputs:
    """None are shown by a row that is not as Koios documents it."""
    try:
        lists = [row.get("inputs") or [], row.get("collateral_inputs") or []]
        inputs, collateral = msgspec.convert(lists, list[list[_Input]], strict=False)
    except msgspec.ValidationError:
        return {}
    return {
        (spent.tx_hash, spent.tx_index): payment(
            spent.payment_addr.bech32,
            spent.tx_index,
            spent.value,
            {
                f"{asset.policy_id}.{asset.asset_name or ''}": asset.quantity
                for asset in spent.asset_list or ()
            },
        )
        for spent in (*inputs, *collateral)
    }
