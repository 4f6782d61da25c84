"""Small transactions, blocks and rows, built with cbor2 and hashlib and none of our code."""

import base64
import hashlib
import io
import json

import cbor2

ADDRESS = "addr_test1vpfwv0ezc5g8a4mkku8hhy3y3vp92t7s3ul8g778g5yegsgalc6gc"
ADDRESS_BYTES = bytes.fromhex("6052e63f22c5107ed776b70f7b92248b02552fd08f3e747bc745099441")
SHOP_KEY = b"\x07" * 32
SHOP_BYTES = b"\x00" + hashlib.blake2b(SHOP_KEY, digest_size=28).digest() + b"\x09" * 28
SHOP = (
    "addr_test1qze0pk9vjgmkh3ncncrap443dz5gn0xlc2l66c8prquv"
    "uncfpyysjzgfpyysjzgfpyysjzgfpyysjzgfpyysjzgfpyyszvd7en"
)
SHOP_STAKE = "stake_test1uqysjzgfpyysjzgfpyysjzgfpyysjzgfpyysjzgfpyysjzgeeww5k"
SIGNED = {0: [[bytes(32), bytes(64)]]}


def blake(data):
    return hashlib.blake2b(data, digest_size=32).digest()


def tx_hash(number):
    return hashlib.sha256(b"%d" % number).hexdigest()


def memo(*lines):
    return {674: {"msg": list(lines)}}


def basic(payload):
    text = base64.b64encode(payload).decode()
    return {674: {"enc": "basic", "msg": [text[at : at + 64] for at in range(0, len(text), 64)]}}


def payload_of(metadata):
    return base64.b64decode("".join(metadata[674]["msg"]))


def with_payload(mode, payload):
    return {674: {**basic(payload)[674], "enc": mode}}


def transaction(
    auxiliary=None, *, number=0, change=10_000_000, fee=200_000, witnesses=None, valid=True, extra=()
):
    """As a value for cbor2. Output 1 is the change."""
    outputs = [[b"\x60" + bytes(28), 2_000_000], [ADDRESS_BYTES, change]]
    body = {0: [[bytes(32), number]], 1: outputs, 2: fee}
    if auxiliary is not None:
        body[7] = blake(cbor2.dumps(auxiliary))
    return [{**body, **dict(extra)}, witnesses or {}, valid, auxiliary]


def id_of(tx):
    return blake(cbor2.dumps(tx[0])).hex()


def block(transactions, slot=1_000, height=10, previous=bytes(32)):
    parts = [
        [tx[0] for tx in transactions],
        [tx[1] for tx in transactions],
        {index: tx[3] for index, tx in enumerate(transactions) if tx[3] is not None},
        [index for index, tx in enumerate(transactions) if not tx[2]],
    ]
    encoded = [cbor2.dumps(part) for part in parts]
    size, digest = sum(map(len, encoded)), blake(b"".join(map(blake, encoded)))
    key, vrf, certificate = bytes(32), [bytes(64), bytes(80)], [bytes(32), 0, 0, bytes(64)]
    header = [[height, slot, previous, key, key, vrf, size, digest, certificate, [9, 0]], bytes(448)]
    return cbor2.dumps([7, [header, *parts]])


def hash_of_body(wire):
    """The one that a wrapped block's header should name, from its bytes as they are."""
    stream, parts = io.BytesIO(wire[3:]), []
    for _ in range(wire[2] & 31):
        start = stream.tell()
        cbor2.load(stream)
        parts.append(wire[3 + start : 3 + stream.tell()])
    return blake(parts[1] if len(parts) == 2 else b"".join(map(blake, parts[1:])))


def with_true_hash(wire):
    """For a block whose body a test has edited, and left the same size."""
    return wire.replace(cbor2.loads(wire)[1][0][0][7], hash_of_body(wire), 1)


def with_subs(parent, *subs):
    """A Dijkstra transaction. A sub-transaction has no fee and no validity flag."""
    inner = [[without_fee(sub[0]), sub[1], sub[3]] for sub in subs]
    return [{**parent[0], 23: cbor2.CBORTag(258, inner)}, *parent[1:]]


def without_fee(body):
    return {key: value for key, value in body.items() if key != 2}


def dijkstra_block(transactions, leios=False, certifies=False, **place):
    """A certifying block is as a node sends it: its header is that of the block without the transactions."""
    listed = [[body, witnesses, auxiliary, valid] for body, witnesses, valid, auxiliary in transactions]
    certificate = [bytes(8), bytes(48)] if certifies else None
    covered = cbor2.dumps([[] if certifies else listed, certificate, None])
    (fields, signature), *_ = cbor2.loads(block([], **place))[1]
    fields[6:8] = len(covered), blake(covered)
    return cbor2.dumps([8, [[fields + [certifies, None] * leios, signature], [listed, certificate, None]]])


def payment(metadata, lovelace, *, number=0, own=False, valid=True):
    """Output 1 pays SHOP. With `own`, the shop's key signs."""
    outputs = [[ADDRESS_BYTES, 2_000_000], [SHOP_BYTES, lovelace]]
    witnesses = {0: [[SHOP_KEY if own else bytes(32), bytes(64)]]}
    return transaction(metadata, number=number, witnesses=witnesses, valid=valid, extra={1: outputs})


def row(number, value):
    return {"tx_hash": tx_hash(number), "json_metadata": value}


def json_lines(rows):
    return "".join(json.dumps(entry, ensure_ascii=False) + "\n" for entry in rows)


def wallet(count, shares_stake):
    """Addresses other than SHOP, with its stake key or each with its own."""
    from pycardano import Address

    stakes = [SHOP_BYTES[29:] if shares_stake else bytes([number]) * 28 for number in range(count)]
    return [
        str(Address.from_primitive(b"\0" + bytes([number]) * 28 + stake))
        for number, stake in enumerate(stakes)
    ]


def in_pairs(count, network_id=0):
    """Addresses that nobody pays, of which each two share a stake key."""
    from pycardano import Address

    raws = (
        bytes([network_id]) + blake(b"%d" % n)[:28] + blake(b"stake %d" % (n // 2))[:28] for n in range(count)
    )
    return [str(Address.from_primitive(raw)) for raw in raws]
