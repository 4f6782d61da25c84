"""A walk over blocks finds the same blocks and the same fault with and without its native part."""

import random

import cbor2
import pytest

import cip83
from cip83.cardano import block, block_walk
from cip83.cardano.outputs import outputs_of
from support import chain, data, missing
from support.twins import assert_addresses_agree, assert_walks_agree

MEMO = chain.transaction(chain.memo("hi"))
BLOCKS = chain.block([]) + chain.block([MEMO]) + chain.block([chain.transaction(valid=False), MEMO])
BLOCKS += chain.dijkstra_block([chain.with_subs(chain.transaction(), MEMO), chain.transaction()])
BLOCKS += chain.dijkstra_block([], leios=True) + chain.dijkstra_block([MEMO], leios=True, certifies=True)


@pytest.fixture(autouse=True)
def _native():
    if not block_walk.NATIVE:
        missing("the compiled block walk")


def real_blocks():
    uncertified = [path for path in data("dijkstra").glob("*.block") if path.name != "dijkstra9.block"]
    for path in sorted([*data("cardano/blocks").iterdir(), *uncertified]):
        wire = path.read_bytes()
        yield wire if wire[0] >= 0x80 else bytes.fromhex(wire.decode())


@pytest.mark.slow
def test_cut_and_damaged_at_every_byte():
    for at in range(len(BLOCKS)):
        assert_walks_agree(BLOCKS[:at])
        if BLOCKS[at - 4 : at + 4] == bytes(8):  # Inside a key or a signature, which no walk reads.
            continue
        for byte in (0x00, 0x1B, 0x5B, 0x84, 0x8F, 0x9F, 0xFF, BLOCKS[at] ^ 1):
            assert_walks_agree(BLOCKS[:at] + bytes([byte]) + BLOCKS[at + 1 :])


def test_odd_blocks_whose_hash_holds():
    """Damage alone would seldom get past the hash, and so to where the memos are taken out."""
    rng, labels = random.Random(5), chain.memo("hi")
    auxiliaries = [None, labels, {1: 674}, {1: b"\x19\x02\xa2"}, [labels, []], 674, {674: 1.5}]
    auxiliaries += [
        cbor2.CBORTag(259, held) for held in ({0: labels}, {0: labels, 1: []}, {0: 674}, {1: [674]})
    ]
    for _ in range(400):
        held = [
            chain.transaction(rng.choice(auxiliaries), number=n, valid=rng.random() < 0.9)
            for n in range(rng.randint(1, 3))
        ]
        era, (header, *parts) = cbor2.loads(chain.block(held))
        parts[2] = dict(rng.choice([list, reversed])(parts[2].items())) | rng.choice(
            [{}, {}, {}, {7: labels}, {7: {}}]
        )
        del parts[1][: rng.random() < 0.1]
        encoded = [cbor2.dumps(part) for part in parts]
        header[0][6:8] = sum(map(len, encoded)), chain.blake(b"".join(map(chain.blake, encoded)))
        wire = cbor2.dumps([era, [header, *parts]])
        assert_walks_agree(wire)
        assert_walks_agree(
            chain.dijkstra_block([chain.with_subs(held[0], MEMO)] * (rng.random() < 0.1) + held)
        )


ODD_OUTPUTS = [
    [chain.SHOP_BYTES + b"trailing", 1],
    {1: 2, 0: chain.SHOP_BYTES},
    [b"short", 3],
]


def test_the_addresses_of_a_body_that_is_damaged_at_every_byte():
    body = cbor2.dumps({0: [], 1: ODD_OUTPUTS, 2: 0})
    assert block_walk.address_starts(body, [0]) == [chain.SHOP_BYTES[:29]] * 2 + [b"short"]
    for at in range(len(body)):
        for byte in range(256):
            assert_addresses_agree(body[:at] + bytes([byte]) + body[at + 1 :])
    assert_addresses_agree(bytes.fromhex("bf 01 9f 9f 4161 ff bf 00 4162 ff ff ff"))


def test_the_addresses_of_real_bodies_are_those_of_their_outputs():
    blocks = filter(None, (block_walk.parse_block(wire)[0] for wire in real_blocks()))
    bodies = [view.body for one in blocks if one.is_settled for view in one.transactions(only_memos=False)]
    for body in bodies:
        assert block_walk.address_starts(body, [0]) == [output.address[:29] for output in outputs_of(body)]
        assert_addresses_agree(body)
    assert len(bodies) > 100


@pytest.mark.parametrize("make_block", [chain.block, chain.dijkstra_block])
def test_an_address_in_pieces_is_found(make_block):
    pieces = cbor2.dumps(chain.SHOP_BYTES[:20]) + cbor2.dumps(chain.SHOP_BYTES[20:])
    stand_in = bytes(len(pieces))  # With its head, it is as long as the pieces with their two ends.
    wire = make_block([chain.transaction(extra={1: [[stand_in, 7]]})])
    wire = wire.replace(cbor2.dumps(stand_in), b"\x5f" + pieces + b"\xff")
    wire = chain.with_true_hash(wire)
    (result,) = cip83.scan(wire, addresses=chain.SHOP, all_payments=True)
    assert result.paid == [{"address": chain.SHOP, "index": 0, "lovelace": 7}]


def test_dijkstra_blocks_that_are_damaged_under_a_true_hash():
    signed = chain.payment(chain.memo("own"), 5, own=True, valid=False)
    wire = chain.dijkstra_block([signed, chain.with_subs(chain.transaction(), MEMO), MEMO], leios=True)
    rng = random.Random(43)
    for at in range(wire.index(bytes(448)) + 448, len(wire)):
        damaged = (
            wire[:at] + bytes([rng.choice([0x17, 0x1C, 0x80, 0xA0, 0xF6, wire[at] ^ 1])]) + wire[at + 1 :]
        )
        assert_walks_agree(
            damaged.replace(chain.hash_of_body(wire), chain.blake(damaged[wire.index(bytes(448)) + 448 :]))
        )


def test_on_real_blocks_of_every_era_whole_and_damaged():
    rng = random.Random(3)
    for wire in real_blocks():
        at = rng.randrange(min(len(wire), 1_200))
        assert_walks_agree(wire + BLOCKS)
        assert_walks_agree(wire[:at] + rng.randbytes(1) + wire[at + 1 :] + BLOCKS)


def test_the_pattern_for_a_common_header_finds_what_walking_it_does(monkeypatch):
    monkeypatch.setattr(block_walk, "NATIVE", False)
    wires = [wire for wire in real_blocks() if block_walk._common_header().match(wire, 2)]
    walked = [block_walk.parse_block(wire) for wire in wires]
    monkeypatch.setattr(block_walk.cbor, "NATIVE", False)
    assert [block_walk.parse_block(wire) for wire in wires] == walked and len(wires) > 5


def test_the_native_part_takes_every_block_from_shelley_to_dijkstra():
    """Agreement alone would also hold if it left them all to Python."""
    blocks = [block_walk.parse_block(wire)[0] for wire in real_blocks()]
    settled = [one for one in blocks if type(one) is block.Block]
    assert len(settled) > 20 and all(one.inner_edges for one in settled)
    dijkstra = [one for one in blocks if type(one) is block.DijkstraBlock]
    assert sum(bool(one.inner_edges) for one in dijkstra) == 5  # The sixth has an earlier draft's layout.


@pytest.mark.parametrize("other", [chain.memo("other"), {1: "other"}])
def test_auxiliary_data_twice_for_one_transaction_is_an_error(other):
    wire = chain.block([chain.transaction(other), MEMO])
    wire = wire.replace(b"\x01" + cbor2.dumps(MEMO[3]), b"\x00" + cbor2.dumps(MEMO[3]))
    with pytest.raises(cip83.MalformedError, match="twice"):
        block_walk.parse_block(wire)[0].transactions(only_memos=True)
