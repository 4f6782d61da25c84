"""A transaction's outputs, and finding one by its address."""

from __future__ import annotations

from dataclasses import dataclass

from cip83.cardano.transaction import Body
from cip83.errors import MalformedError, UsageError
from cip83.formats import bech32, cbor
from cip83.formats.cbor import Span
from cip83.formats.text import from_hex

_BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"


@dataclass(frozen=True)
class Output:
    address: bytes
    coin: int
    #: Where the amount of lovelace lies in the body.
    coin_span: Span
    size: int


def outputs_of(body: bytes) -> list[Output]:
    outputs = []
    for start, end in cbor.children(body, cbor.fields(body)[Body.OUTPUTS][0])[0]:
        # Both [address, value, ...] and Babbage's {0: address, 1: value, ...} are in use.
        is_map = body[start] >> 5 == cbor.MAP
        parts = cbor.fields(body, start) if is_map else dict(enumerate(cbor.children(body, start)[0]))
        if 0 not in parts or 1 not in parts:
            raise MalformedError("an output of the transaction has no address or no value")
        coin = parts[1]
        if body[coin[0]] >> 5 == cbor.ARRAY:  # [lovelace, assets]
            coin = next(iter(cbor.children(body, coin[0])[0]), coin)
        address = cbor.decode(body[parts[0][0] : parts[0][1]])
        outputs.append(Output(address, cbor.uint(body, coin[0]), coin, end - start))
    return outputs


def address_bytes(address: str) -> bytes:
    """From bech32, hex, or Byron's base58."""
    address = address.strip()
    if address.lower().startswith("addr"):
        try:
            return bech32.decode(address)[1]
        except MalformedError as error:
            raise UsageError(f"the change address cannot be read: {error}") from None
    if raw := from_hex(address):
        return raw
    if 20 < len(address) < 1000 and set(address) <= set(_BASE58):
        number = 0
        for letter in address:
            number = 58 * number + _BASE58.index(letter)
        return number.to_bytes((number.bit_length() + 7) // 8, "big")
    raise UsageError("the change address is not bech32 (addr1...), base58 or hex; give the address itself")
