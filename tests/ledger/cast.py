"""The addresses and the tokens of every generated chain. They are preprod's."""

import hashlib
import zlib
from dataclasses import dataclass

import cbor2
from pycardano import Address


def short_hash(data):
    return hashlib.blake2b(data, digest_size=28).digest()


def key_of(name):
    return hashlib.sha256(name.encode()).digest()


def text_of(raw):
    return str(Address.from_primitive(raw))


@dataclass(frozen=True, repr=False)
class Owner:
    name: str
    raw: bytes
    text: str
    #: The hash of the key or the script that guards it. Two addresses may share one.
    guard: bytes
    #: None at a script's address.
    key: bytes | None = None
    #: The text of its stake address.
    stake: str | None = None

    def __repr__(self):
        return self.name.upper()

    def _repr_pretty_(self, printer, cycle):
        """Hypothesis would print every field."""
        printer.text(repr(self))


STAKE_KEY = key_of("stake")
STAKE = b"\xe0" + short_hash(STAKE_KEY)
TREASURERS = [key_of("first treasurer"), key_of("second treasurer")]
MULTISIG = [1, [[0, short_hash(key)] for key in TREASURERS]]
PLUTUS = bytes.fromhex("450101002499")
CHAIN_CODE = key_of("chain code")
BYRON_ATTRIBUTES = {2: cbor2.dumps(1)}


def _of_key(name, key=None, is_staked=False):
    key = key or key_of(name)
    raw = b"\x00" + short_hash(key) + STAKE[1:] if is_staked else b"\x60" + short_hash(key)
    return Owner(name, raw, text_of(raw), short_hash(key), key, text_of(STAKE) if is_staked else None)


def _of_script(name, tagged_script):
    raw = b"\x70" + short_hash(tagged_script)
    return Owner(name, raw, text_of(raw), raw[1:])


def _of_byron(name):
    spending = cbor2.dumps([0, [0, key_of(name) + CHAIN_CODE], BYRON_ATTRIBUTES])
    root = short_hash(hashlib.sha3_256(spending).digest())
    payload = cbor2.dumps([root, BYRON_ATTRIBUTES, 0])
    raw = cbor2.dumps([cbor2.CBORTag(24, payload), zlib.crc32(payload)])
    return Owner(name, raw, text_of(raw), root, key_of(name))


#: Two addresses of one wallet.
SHOP, SAVINGS = _of_key("shop", is_staked=True), _of_key("savings", is_staked=True)
#: The shop's key without its stake part, and a stranger's key with it.
TWIN, LOOK_ALIKE = _of_key("twin", SHOP.key), _of_key("look_alike", is_staked=True)
VAULT = _of_script("vault", b"\x00" + cbor2.dumps(MULTISIG))
CONTRACT = _of_script("contract", b"\x03" + PLUTUS)
BYRON, CUSTOMER = _of_byron("byron"), _of_key("customer")
#: It spends only what the genesis gave it, so whatever it is paid stays there.
FAUCET = _of_key("faucet")

OWNERS = [SHOP, CUSTOMER, SAVINGS, VAULT, CONTRACT, BYRON, TWIN, LOOK_ALIKE, FAUCET]
WITH_KEYS = [owner for owner in OWNERS if owner.key]

#: The genesis has the first. The vault's script mints the others.
USD, TICKET, GIFT = f"{'aa' * 28}.555344", f"{VAULT.guard.hex()}.", f"{VAULT.guard.hex()}.47"
ADA = "ada"
#: Each one's name and decimals.
UNITS = {ADA: ("ada", 6), USD: ("USD", 2), TICKET: ("TICKET", 0), GIFT: ("GIFT", 0)}
