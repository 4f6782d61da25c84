"""The protocol parameters that a memo's cost depends on."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cip83 import limits
from cip83.errors import InputError

#: A first label costs the body its hash (key 7 and 34 bytes), and takes the place of a null.
FIRST_LABEL_BYTES = 35 - 1
#: What the ledger counts for an unspent output beside the output's own bytes.
_OUTPUT_OVERHEAD = 160


def _number(name: str, value: Any, *kinds: type) -> Any:
    if type(value) not in kinds or not 0 <= value < 2**40:
        raise InputError(
            f"the protocol parameters have no usable {name}; "
            "make the file with `cardano-cli query protocol-parameters`"
        )
    return value


def _price(prices: Any, name: str) -> float:
    """cardano-cli writes a price that has no short decimal as a fraction."""
    price = prices.get(name) if isinstance(prices, Mapping) else None
    if isinstance(price, Mapping) and price.get("denominator"):
        price = _number(name, price.get("numerator"), int) / _number(name, price["denominator"], int)
    return float(_number(name, price, int, float))


@dataclass(frozen=True)
class FeeParameters:
    """The protocol parameters that a memo's cost depends on, in lovelace and bytes.

    The defaults are mainnet's, and `from_cardano_cli` reads those of another network.
    """

    fee_per_byte: int = 44
    fee_fixed: int = 155_381
    max_tx_size: int = limits.TX_BYTES
    utxo_cost_per_byte: int = 4_310
    #: Lovelace for a unit of a script's memory, and for a step.
    price_memory: float = 0.0577
    price_steps: float = 0.0000721
    collateral_percentage: int = 150

    @classmethod
    def from_cardano_cli(cls, parameters: Mapping[str, Any]) -> FeeParameters:
        """Read the JSON object of `cardano-cli query protocol-parameters`.

        Where it has no prices for scripts, or no collateral percentage, mainnet's stand.
        """
        given = parameters if isinstance(parameters, Mapping) else {}
        names = ("txFeePerByte", "txFeeFixed", "maxTxSize", "utxoCostPerByte")
        required = [_number(name, given.get(name), int) for name in names]
        optional: dict[str, Any] = {}
        if (prices := given.get("executionUnitPrices")) is not None:
            optional["price_memory"] = _price(prices, "priceMemory")
            optional["price_steps"] = _price(prices, "priceSteps")
        if (percentage := given.get("collateralPercentage")) is not None:
            optional["collateral_percentage"] = _number("collateralPercentage", percentage, int)
        return cls(*required, **optional)

    def minimum_fee(self, size: int, memory: int = 0, steps: int = 0) -> int:
        """Without the price of reference scripts, which a transaction alone does not show."""
        from fractions import Fraction

        # By way of text, so that 0.0577 is 577/10,000 and not the nearest float.
        scripts = Fraction(str(self.price_memory)) * memory + Fraction(str(self.price_steps)) * steps
        return self.fee_per_byte * size + self.fee_fixed + math.ceil(scripts)

    def minimum_coin(self, output_size: int) -> int:
        """The least lovelace that an output of this many bytes must hold."""
        return self.utxo_cost_per_byte * (_OUTPUT_OVERHEAD + output_size)

    def collateral_for(self, fee: int) -> int:
        """The collateral that a transaction with scripts needs for this fee."""
        return (fee * self.collateral_percentage + 99) // 100
