"""The costliest memos that we could make, each within one transaction. The benchmark times them."""

import json
import os
import zlib

import cbor2
from cbor2 import CBORTag
from cryptography.hazmat.primitives.asymmetric import ec

import cip83
from cip83 import limits
from cip83.formats import cose, openssl
from cip83.formats.components import Generation, PrivateKeys, SymmetricKey
from cip83.formats.envelope import Envelope
from support.chain import with_payload

#: The largest payload whose base64 fits in a transaction.
ROOM = 11_700
SHARED, PRIVATE = cip83.generate_key(symmetric=True), cip83.generate_key()
_SHARED, _READER = SymmetricKey.from_ur(SHARED), PrivateKeys.from_ur(PRIVATE).agreement.public_key()


def compressed(envelope, size=None):
    """`envelope` as a compressed element, made with zlib and cbor2."""
    data = envelope.to_cbor()
    deflate = zlib.compressobj(9, wbits=-15)
    packed = min(data, deflate.compress(data) + deflate.flush(), key=len)
    item = CBORTag(40003, [zlib.crc32(data), size or len(data), packed, CBORTag(40001, envelope.digest)])
    return Envelope.from_cbor(cbor2.dumps(CBORTag(200, item)))


def _basic(text):
    return with_payload("basic", openssl.encrypt(text.encode(), b"cardano"))


def _crowd(count):
    """An assertion of two known values takes as few bytes as any."""
    pairs = ((Envelope.known_value(20 + n // 24), Envelope.known_value(n % 24)) for n in range(count))
    return Envelope.leaf("memo").add(*(Envelope.assertion(*pair) for pair in pairs))


def _wrapped_2022(count):
    def wrapped(number):
        envelope = Envelope.leaf(number, Generation.V2022)
        for _ in range(40):
            envelope = envelope.wrap()
        return envelope

    pairs = (Envelope.assertion(wrapped(n), wrapped(n)) for n in range(count))
    return Envelope.leaf("memo", Generation.V2022).add(*pairs)


def _envelopes():
    marks = compressed(Envelope.leaf("a\x7f" * (limits.UNPACKED_BYTES // 2 - 20)))
    for place, share, lock in (
        ("clear", 2, lambda it: it),
        ("encrypted", 1, lambda it: it.wrap().encrypt(_SHARED)),
    ):
        values, parts = limits.ENVELOPE_VALUES // share - 50, limits.ENVELOPE_PARTS // share - 50
        crowd = _crowd(parts // 3)
        yield f"{place}, many parts", lock(crowd)
        yield (
            f"{place}, parts, values and packed text",
            lock(crowd.add_assertion([0] * (values - parts), marks)),
        )
        yield f"{place}, too many parts", lock(_crowd(values // 3))
        yield f"{place}, too many values", lock(_crowd(2_800))
        yield f"{place}, a leaf of many values", lock(Envelope.leaf([-1, "", None, 1.5] * (values // 4)))
        yield f"{place}, a leaf of many maps", lock(Envelope.leaf([{"": ""}] * (values // 3)))
        yield f"{place}, of 2022, deeply wrapped", lock(_wrapped_2022(parts // 84))
    for name, character in (
        ("line ends", "\n"),
        ("short lines", "a\n"),
        ("controls", "a\x01"),
        ("lines of controls", "\x01\n"),
        ("semicolons", ";"),
    ):
        text = character * ((limits.UNPACKED_BYTES - 20) // len(character))
        yield f"packed {name}", compressed(Envelope.leaf(text))
    locked = _crowd(350).add_assertion(0, 0).encrypt(SymmetricKey.generate())
    for _ in range(45):
        locked = locked.add_recipient(_READER, SymmetricKey.generate())
    yield "45 locks on wrong keys", locked


def _cose(recipient, count):
    wire = cose.encrypt(
        b"[]", [cose.Recipient(recipient(), "ECDH-ES+A256KW") for _ in range(count)]
    ).to_cbor()
    return with_payload("cose", wire)


def memos():
    yield "basic: spaces", _basic(json.dumps([" " * (ROOM - 50)]))
    yield "basic: semicolons and spaces", _basic(json.dumps([";  '" * (ROOM // 4 - 20)]))
    yield "basic: line ends", _basic("\n" * (ROOM - 50))
    yield "basic: direction marks", _basic("\u061c" * (ROOM // 2 - 50))
    yield "basic: open brackets", _basic("[" * (ROOM - 50))
    yield "plain: empty lines", {674: {"msg": [""] * 16_000}}
    yield "plain: a control in each line", {674: {"msg": ["\x01"] * 8_000}}
    yield "plain: a problem in each line", {674: {"msg": [0] * 16_000}}
    yield "plain: many extra values", {674: {"msg": ["a"], "n": [[]] * 16_000}}
    yield "plain: many extra maps", {674: {"msg": ["a"], "n": [{0: 0}] * 5_300}}
    for name, envelope in _envelopes():
        yield f"envelope: {name}", with_payload("envelope", envelope.to_cbor())
    yield "envelope: our own longest", cip83.encrypt([""] * 345, "envelope", key=SHARED)
    yield "cose: X25519 recipients", _cose(lambda: cose.Key.generate("X25519").public_key(), 125)
    yield "cose: P-521 recipients", _cose(lambda: cose.Key.wrap(ec.generate_private_key(ec.SECP521R1())), 58)
    yield "hpke: noise", with_payload("hpke", b"\x00\x20" + _READER.data + os.urandom(ROOM - 50))
