"""What a transaction paid to some addresses, and whether their own keys signed it."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Protocol, TypedDict

import msgspec

from cip83.cardano.transaction import Body
from cip83.errors import InputError, MalformedError
from cip83.formats import cbor
from cip83.formats.cbor import Span

if TYPE_CHECKING:
    from cip83.cardano.address_book import AddressBook

_KEY_WITNESSES, _NATIVE_SCRIPTS, _BOOTSTRAP_WITNESSES = 0, 1, 2


class _Lovelace(TypedDict):
    address: str
    #: The output's position in its transaction, from 0.
    index: int
    lovelace: int


class Payment(_Lovelace, total=False):
    """One output of a transaction."""

    #: Amounts by POLICYHEX.NAMEHEX, if it has any.
    assets: dict[str, int]


class Net(TypedDict):
    """The change in some addresses' balance. What went out is negative."""

    lovelace: int
    #: By POLICYHEX.NAMEHEX, the tokens whose balance changed.
    assets: dict[str, int]


def payment(address: str, index: int, lovelace: int, assets: Mapping[str, int]) -> Payment:
    found: Payment = {"address": address, "index": index, "lovelace": lovelace}
    if assets:
        found["assets"] = dict(assets)
    return found


def lovelace_in(outputs: Iterable[Payment]) -> int:
    return sum(output["lovelace"] for output in outputs)


def assets_in(paid: Iterable[Payment]) -> dict[str, int]:
    """The sum of each token."""
    sums: dict[str, int] = {}
    for one in paid:
        for asset, amount in one.get("assets", {}).items():
            sums[asset] = sums.get(asset, 0) + amount
    return sums


@lru_cache(maxsize=4_096)  # The same few keys sign most memos.
def key_hash(key: bytes) -> bytes:
    return hashlib.blake2b(key, digest_size=28).digest()


def byron_key_hash(key: bytes, chain_code: bytes, attributes: bytes) -> bytes:
    """The root of the Byron address that a bootstrap witness spends from."""
    return key_hash(hashlib.sha3_256(b"\x83\x00\x82\x00\x58\x40" + key + chain_code + attributes).digest())


class Transfer(Protocol):
    """A transaction's outputs and signers, in whatever form its source has them. Read only on demand."""

    def paid(self, addresses: AddressBook) -> list[Payment]:
        """The outputs to these addresses."""

    def sent(self, addresses: AddressBook) -> list[Payment]:
        """The other outputs."""

    def signers(self) -> Collection[bytes]:
        """The hashes of the keys that signed, and of its native scripts that mint nothing."""

    def fee_paid(self, scripts_failed: bool) -> int | None:
        """Its fee, or if its scripts failed its total collateral. None if it does not name that."""


class ListedOutputs:
    """For a source that names each output's address as text."""

    __slots__ = ()

    def all_outputs(self) -> list[Payment]:
        raise NotImplementedError

    def paid(self, addresses: AddressBook) -> list[Payment]:
        return [output for output in self.all_outputs() if output["address"] in addresses.texts]

    def sent(self, addresses: AddressBook) -> list[Payment]:
        return [output for output in self.all_outputs() if output["address"] not in addresses.texts]

    def fee_paid(self, scripts_failed: bool) -> int | None:
        return None


def _listed(witnesses: bytes, span: Span) -> list[object]:
    listed = cbor.decode(witnesses[span[0] : span[1]])
    listed = listed.value if isinstance(listed, cbor.Tag) else listed  # Conway's tag for a set.
    if not isinstance(listed, list):
        raise MalformedError("the transaction's signatures are not a list")
    return listed


def _signer_of(witness: object) -> bytes:
    if type(witness) is list and len(witness) == 2 and type(witness[0]) is bytes:
        return key_hash(witness[0])
    match witness:
        case [bytes(key), _, bytes(chain_code), bytes(attributes)]:
            return byron_key_hash(key, chain_code, attributes)
    raise MalformedError("a signature of the transaction has no key")


def _native_script_hashes(witnesses: bytes, span: Span) -> set[bytes]:
    """Each is hashed as it came, after a zero that names its language."""
    major, _, after = cbor.head(witnesses, span[0])
    scripts = cbor.children(witnesses, after if major == cbor.TAG else span[0])[0]
    return {hashlib.blake2b(b"\0" + witnesses[start:end], digest_size=28).digest() for start, end in scripts}


class CborTransfer(msgspec.Struct, gc=False):
    body: bytes
    #: Gives the witness set.
    witnesses: Callable[[], bytes]

    def paid(self, addresses: AddressBook) -> list[Payment]:
        from cip83.cardano.outputs import outputs_of

        return [
            payment(addresses.by_raw[output.address].text, index, output.coin, output.assets())
            for index, output in enumerate(outputs_of(self.body))
            if output.address in addresses.by_raw
        ]

    def sent(self, addresses: AddressBook) -> list[Payment]:
        from cip83.cardano.addresses import text_of
        from cip83.cardano.outputs import outputs_of

        return [
            payment(text_of(output.address), index, output.coin, output.assets())
            for index, output in enumerate(outputs_of(self.body))
            if output.address not in addresses.by_raw
        ]

    def signers(self) -> set[bytes]:
        witnesses = self.witnesses()
        found: set[bytes] = set()
        for kind, span in cbor.fields(witnesses).items():
            if kind in (_KEY_WITNESSES, _BOOTSTRAP_WITNESSES):
                found.update(map(_signer_of, _listed(witnesses, span)))
            elif kind == _NATIVE_SCRIPTS:
                found |= _native_script_hashes(witnesses, span) - self._minting_policies()
        return found

    def _minting_policies(self) -> set[bytes]:
        """A script that mints is among the witnesses for that reason, whoever pays."""
        span = cbor.fields(self.body).get(Body.MINT)
        keys = cbor.children(self.body, span[0], cbor.MAP)[0][::2] if span else []
        policies = (cbor.decode(self.body[start:end]) for start, end in keys)
        return {policy for policy in policies if isinstance(policy, bytes)}

    def fee_paid(self, scripts_failed: bool) -> int | None:
        span = cbor.fields(self.body).get(Body.TOTAL_COLLATERAL if scripts_failed else Body.FEE)
        if span is None or self.body[span[0]] >> 5 != cbor.UINT:
            return None
        return cbor.uint(self.body, span[0])


class ByronTransfer(msgspec.Struct, gc=False):
    """It has no memo, and from a provider no signatures by which to tell a payment from change."""

    data: bytes

    def paid(self, addresses: AddressBook) -> list[Payment]:
        if addresses.is_named_in_byron(self.data):
            raise InputError(
                "this Byron transaction pays one of the addresses, and such payments are not read from CBOR; "
                "start after Byron, or ask Blockfrost, db-sync or Ogmios"
            )
        return []

    def sent(self, addresses: AddressBook) -> list[Payment]:
        return []

    def signers(self) -> set[bytes]:
        return set()

    def fee_paid(self, scripts_failed: bool) -> int | None:
        return None
