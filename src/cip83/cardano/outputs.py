"""A transaction's outputs."""

from __future__ import annotations

from collections.abc import Mapping

import msgspec

from cip83.cardano.addresses import without_trailing_bytes
from cip83.cardano.transaction import Body
from cip83.errors import MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Pairs, Span


class Output(msgspec.Struct, frozen=True):
    address: bytes
    coin: int
    #: Where the amount of lovelace lies in the body.
    coin_span: Span
    #: The map of its other assets, still encoded.
    multiasset: bytes | None
    size: int

    def assets(self) -> Mapping[str, int]:
        """Amounts by POLICYHEX.NAMEHEX. Of a repeated key the last counts, as it did for the ledger."""
        policies = _by_name(cbor.decode(self.multiasset)) if self.multiasset else {}
        found = {
            f"{policy}.{name}": amount
            for policy, names in policies.items()
            for name, amount in _by_name(names).items()
        }
        amounts = {asset: amount for asset, amount in found.items() if type(amount) is int}
        if len(amounts) < len(found):
            raise MalformedError("an amount in an output of the transaction is not a number")
        return {asset: amount for asset, amount in amounts.items() if amount}


def _by_name(mapping: object) -> dict[str, object]:
    if not isinstance(mapping, dict | Pairs) or any(type(key) is not bytes for key, _ in mapping.items()):
        raise MalformedError("the assets in an output of the transaction are not maps by policy and name")
    return {key.hex(): value for key, value in mapping.items()}


def output_at(body: bytes, span: Span) -> Output:
    # Both [address, value, ...] and Babbage's {0: address, 1: value, ...} are in use.
    start, end = span
    is_map = body[start] >> 5 == cbor.MAP
    parts = cbor.fields(body, start) if is_map else dict(enumerate(cbor.children(body, start)[0]))
    address = cbor.decode(body[parts[0][0] : parts[0][1]]) if 0 in parts else None
    if not isinstance(address, bytes) or 1 not in parts:
        raise MalformedError("an output of the transaction has no address or no value")
    coin, multiasset = parts[1], None
    if body[coin[0]] >> 5 == cbor.ARRAY and len(value := cbor.children(body, coin[0])[0]) == 2:
        coin, multiasset = value[0], body[value[1][0] : value[1][1]]
    return Output(without_trailing_bytes(address), cbor.uint(body, coin[0]), coin, multiasset, end - start)


def outputs_of(body: bytes) -> list[Output]:
    outputs = cbor.fields(body).get(Body.OUTPUTS)
    if outputs is None:
        raise MalformedError("the transaction's body has no list of outputs")
    return [output_at(body, span) for span in cbor.children(body, outputs[0])[0]]
