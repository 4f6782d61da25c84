"""Addresses as people write them (CIP-19), checked for typing errors and for their network.

Errors never quote the text, which may be a key that was pasted by mistake.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

from cip83.cardano import builder
from cip83.cardano.networks import Network, StatedNetwork
from cip83.errors import MalformedError, ProviderError, UsageError
from cip83.formats import bech32, cbor
from cip83.formats.text import from_hex

_BYRON = 8
_STAKE_TYPES = (14, 15)
#: Bytes in each type of address. A pointer address (4 and 5) has at least these.
_SIZES = {0: 57, 1: 57, 2: 57, 3: 57, 4: 32, 5: 32, 6: 29, 7: 29, 14: 29, 15: 29}
_POINTER_TYPES = (4, 5)
_KEY_BYTES = 32
_NOT_ONE = "an address must be addr1..., addr_test1..., stake1..., stake_test1... or Byron's Base58"


@dataclass(frozen=True)
class Address:
    text: str = field(compare=False)
    raw: bytes
    is_mainnet: bool
    #: The hash that a witness must match to spend from it. None for a script, and for a stake address.
    key_hash: bytes | None
    #: Only Byron's addresses tell one test network from another.
    magic: int | None = None

    @property
    def is_stake(self) -> bool:
        return self.raw[0] >> 4 in _STAKE_TYPES

    @property
    def payment_credential(self) -> bytes | None:
        """The hash of its key or script. Byron's addresses and stake addresses have none."""
        return self.raw[1:29] if self.raw[0] >> 4 < _BYRON else None

    @property
    def script_hash(self) -> bytes | None:
        """Of an address that a script controls."""
        return self.payment_credential if self.key_hash is None else None

    def stake_address(self) -> Address | None:
        """Of a base address, the stake address of its wallet."""
        kind, network_id = self.raw[0] >> 4, self.raw[0] & 15
        if kind > 3:
            return None
        raw = bytes([(_STAKE_TYPES[kind >= 2] << 4) | network_id]) + self.raw[29:57]
        return Address(
            bech32.encode("stake" if self.is_mainnet else "stake_test", raw), raw, self.is_mainnet, None
        )

    def check_network(self, network: Network) -> None:
        if self.is_mainnet != network.is_mainnet or self.magic not in (None, network.magic):
            home = "mainnet" if self.is_mainnet else "a test network"
            raise UsageError(
                f"the address {self.text[:20]}... is of {home}, and not of {network.name}; "
                "check it, or name its network with `network=`"
            )

    def check_server(self, server: str, stated: StatedNetwork) -> None:
        is_byron = self.raw[0] >> 4 == _BYRON
        if is_byron and self.magic is None:  # Test networks pay such addresses too.
            return
        if self.is_mainnet != stated.is_mainnet or (is_byron and stated.magic not in (None, self.magic)):
            home = "mainnet" if self.is_mainnet else "a test network"
            raise ProviderError(
                f"the address {self.text[:20]}... is of {home}, and not of {stated.name}, "
                f"which {server} is on; check the address and the server"
            )


def without_trailing_bytes(raw: bytes) -> bytes:
    """Before Babbage, an output's address could go on after its end, and the ledger ignored the rest."""
    kind = raw[0] >> 4 if raw else None
    return raw[: _SIZES[kind]] if kind in _SIZES and kind not in _POINTER_TYPES else raw


def text_of(raw: bytes) -> str:
    """The address of an output, as people write it."""
    if raw and raw[0] >> 4 < _BYRON:
        return bech32.encode("addr" if raw[0] & 15 == 1 else "addr_test", raw)
    import base58

    return base58.b58encode(raw).decode()


def _shelley(text: str) -> Address:
    try:
        prefix, raw = bech32.decode(text)
    except MalformedError as error:
        raise UsageError(f"an address is mistyped: {error}") from None
    kind, network_id = (raw[0] >> 4, raw[0] & 15) if raw else (_BYRON, 0)
    expected = ("stake" if kind in _STAKE_TYPES else "addr") + ("" if network_id == 1 else "_test")
    if kind not in _SIZES or len(raw) < _SIZES[kind] or prefix != expected:
        raise UsageError(_NOT_ONE)
    by_key = kind < _BYRON and kind % 2 == 0
    return Address(text.lower(), without_trailing_bytes(raw), network_id == 1, raw[1:29] if by_key else None)


def _byron(text: str) -> Address:
    import base58

    try:
        raw = base58.b58decode(text) if len(text) < 1_000 else b""
    except ValueError:
        raise UsageError(_NOT_ONE) from None
    if not raw.startswith(b"\x82\xd8\x18") and not text.startswith(("Ae2", "Ddz")):
        raise UsageError(_NOT_ONE)
    try:
        match cbor.decode(raw):
            case [cbor.Tag(24, bytes(payload)), checksum] if zlib.crc32(payload) == checksum:
                root, attributes, _ = cbor.decode(payload)
                magic = cbor.decode(attributes[2]) if 2 in attributes else None
                return Address(text, raw, magic is None, root, magic)
    except (MalformedError, ValueError, TypeError):
        pass
    raise UsageError("an address is mistyped: its checksum is wrong; copy it again, whole")


def _refuse_hex(text: str) -> None:
    """No key has the size of an address, so this quotes none."""
    raw = from_hex(text)
    if raw and raw[0] >> 4 < _BYRON and raw[0] & 15 <= 1 and len(raw) == _SIZES[raw[0] >> 4] != _KEY_BYTES:
        raise UsageError(
            f"an address in hex has no checksum; if it is the right one, give it as {text_of(raw)}"
        )


def parse(text: str) -> Address:
    """An address, or an explorer's or CIP-13's link to one."""
    text = text.strip()
    if len(linked := set(re.findall(r"[/=:](\w{50,})", text))) == 1:
        text = linked.pop()
    if text.lower().startswith(("addr1", "addr_test1", "stake1", "stake_test1")):
        return _shelley(text)
    _refuse_hex(text)
    return _byron(text)


def parse_all(given: object, network: Network | None) -> tuple[Address, ...]:
    """One address or several, as text or as pycardano's objects, each once."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    found = {}
    for one in given if several and isinstance(given, Iterable) else [given]:
        if not isinstance(one, str | Address) and not builder.is_pycardano(one):
            raise UsageError(f"an address is text, not {type(one).__name__}")
        address = one if isinstance(one, Address) else parse(str(one))
        if network:
            address.check_network(network)
        found[address.raw] = address
    if len({address.is_mainnet for address in found.values()}) > 1:
        raise UsageError("the addresses are of different networks; give those of one")
    return tuple(found.values())
