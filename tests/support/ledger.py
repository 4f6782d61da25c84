"""Signing a transaction, and asking a ledger that we did not write whether it accepts it."""

import hashlib
import io

import cbor2
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from support import node_peer
from support.chain import blake

SEED = b"\x01" * 32
_KEY = Ed25519PrivateKey.from_private_bytes(SEED)
_PUBLIC = _KEY.public_key().public_bytes_raw()


def _hash(data):
    return hashlib.blake2b(data, digest_size=28).digest()


OWNER = b"\x61" + _hash(_PUBLIC)
#: The address of the Plutus V3 script that always succeeds.
SCRIPT = b"\x71" + _hash(bytes.fromhex("03450101002499"))
#: What the scripted cases spend.
SCRIPTED = {
    (b"\x09" * 32, 0): [OWNER, 100_000_000],
    (b"\x08" * 32, 0): {0: SCRIPT, 1: 20_000_000, 2: [1, cbor2.CBORTag(24, b"\0")]},
}


def pieces(wire):
    """The bytes of each item in an array or a map, as cbor2 finds them."""
    stream = io.BytesIO(wire)
    info = stream.read(1)[0] & 31
    stream.read(2 ** (info - 24) if 24 <= info < 28 else 0)
    found = []
    while (start := stream.tell()) < len(wire) - (info == 31):
        cbor2.load(stream)
        found.append(wire[start : stream.tell()])
    return found


def signed(wire):
    """With one signature, which goes first in the witness set. No other byte changes."""
    body, witnesses, *rest = pieces(wire)
    signature = cbor2.dumps(cbor2.CBORTag(258, [[_PUBLIC, _KEY.sign(blake(body))]]))
    return b"".join([wire[:1], body, bytes([witnesses[0] + 1]), b"\0", signature, witnesses[1:], *rest])


def least_fee(wire):
    """For one signer and no scripts. The validity flag is not paid for."""
    return 44 * (len(signed(wire)) - 1) + 155_381


def tight_payment(funds):
    """(unspent outputs, transaction) in which output 1 is the change, and the fee has nothing to spare."""
    source = (b"\x07" * 32, 0)

    def build(fee):
        outputs = [[b"\x61" + bytes(28), 2_000_000], [OWNER, funds - 2_000_000 - fee]]
        return cbor2.dumps([{0: cbor2.CBORTag(258, [source]), 1: outputs, 2: fee}, {}, True, None])

    fee = least_fee(build(160_000))
    assert least_fee(build(fee)) == fee, "this fee changes the width of the change; choose other funds"
    return {source: [OWNER, funds]}, build(fee)


def submit(cases):
    """For each (unspent outputs, signed transaction), the ledger's error or None, and what breaks CIP-21."""
    given = [{"utxos": cbor2.dumps(utxos).hex(), "tx": wire.hex()} for utxos, wire in cases]
    return [(found["error"], found["cip21"]) for found in node_peer("ledger.cjs", "scalus", given)]
