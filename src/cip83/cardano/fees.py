"""The protocol parameters that a memo's cost depends on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cip83 import limits
from cip83.errors import InputError

#: A first label costs the body its hash (key 7 and 34 bytes), and takes the place of a null.
FIRST_LABEL_BYTES = 35 - 1
#: What the ledger counts for an unspent output beside the output's own bytes.
_OUTPUT_OVERHEAD = 160


@dataclass(frozen=True)
class FeeParameters:
    """The defaults are mainnet's."""

    fee_per_byte: int = 44
    fee_fixed: int = 155_381
    max_tx_size: int = limits.TX_BYTES
    utxo_cost_per_byte: int = 4_310

    @classmethod
    def from_cardano_cli(cls, parameters: Mapping[str, Any]) -> FeeParameters:
        """Read the JSON object of `cardano-cli query protocol-parameters`."""
        names = ("txFeePerByte", "txFeeFixed", "maxTxSize", "utxoCostPerByte")
        values: list[Any] = [
            parameters.get(name) if isinstance(parameters, Mapping) else None for name in names
        ]
        for name, value in zip(names, values, strict=True):
            if type(value) is not int or not 0 <= value < 2**40:
                raise InputError(
                    f"the protocol parameters have no usable {name}; "
                    "make the file with `cardano-cli query protocol-parameters`"
                )
        return cls(*values)

    def minimum_fee(self, size: int) -> int:
        """For a transaction that runs no scripts and spends no output that carries one."""
        return self.fee_per_byte * size + self.fee_fixed

    def minimum_coin(self, output_size: int) -> int:
        return self.utxo_cost_per_byte * (_OUTPUT_OVERHEAD + output_size)
