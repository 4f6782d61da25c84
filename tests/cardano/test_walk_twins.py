"""A walk over blocks finds the same blocks and the same fault with and without its native part."""

import random

import cbor2
import pytest

from cip83 import limits
from cip83.cardano import block, block_walk
from support import chain, data, missing
from support.twins import SHOPS_MEMOS, assert_walks_agree

MEMO = chain.transaction(chain.memo("hi"))
BLOCKS = chain.block([]) + chain.block([MEMO]) + chain.block([chain.transaction(valid=False), MEMO])
BLOCKS += chain.dijkstra_block([chain.with_subs(chain.transaction(), MEMO), chain.transaction()])
BLOCKS += chain.dijkstra_block([], leios=True) + chain.dijkstra_block([MEMO], leios=True, certifies=True)
KINDS = ((block.Block, False), (block.DijkstraBlock, False))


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
        for byte in (0x00, 0x1B, 0x5B, 0x84, 0x8F, 0x9F, 0xFF, BLOCKS[at] ^ 1):
            assert_walks_agree(BLOCKS[:at] + bytes([byte]) + BLOCKS[at + 1 :])


def test_odd_blocks_whose_hash_holds():
    """Damage alone would seldom get past the hash, and so to where the memos are taken out."""
    rng, labels = random.Random(5), chain.memo("hi")
    auxiliaries = [None, labels, {1: 674}, {1: b"\x19\x02\xa2"}, [labels, []], 674, {674: 1.5}]
    auxiliaries += [
        cbor2.CBORTag(259, held) for held in ({0: labels}, {0: labels, 1: []}, {0: 674}, {1: [674]})
    ]
    usual = 0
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
        usual += any(isinstance(one, block.UsualMemo) for _, one in block_walk.walk(wire, 0, len(wire))[0])
    assert usual > 40


@pytest.mark.parametrize("make_block", [chain.block, chain.dijkstra_block])
def test_the_native_part_leaves_out_only_the_memos_of_strangers(make_block):
    dealings = [
        {},
        {"extra": {1: [[chain.SHOP_BYTES, 2_000_000]]}},
        {"witnesses": chain.SIGNED},
        {"witnesses": {0: [[chain.SHOP_KEY, bytes(64)]]}},
        {"witnesses": {0: "unreadable, so it may be the shop's"}},
    ]
    held = [chain.transaction(chain.memo("hi"), number=n, **one) for n, one in enumerate(dealings)]
    wire = make_block(held)
    found, _, _ = block_walk.walk(wire, 0, len(wire), SHOPS_MEMOS)
    assert [memo.tx_hash for _, memo in found] == [chain.id_of(held[n]) for n in (1, 3, 4)]
    assert_walks_agree(wire)


def test_on_real_blocks_of_every_era_whole_and_damaged():
    rng = random.Random(3)
    for wire in real_blocks():
        at = rng.randrange(min(len(wire), 1_200))
        assert_walks_agree(wire + BLOCKS)
        assert_walks_agree(wire[:at] + rng.randbytes(1) + wire[at + 1 :] + BLOCKS)


def test_the_pattern_for_a_usual_header_finds_what_walking_it_does(monkeypatch):
    wires = [wire for wire in real_blocks() if block_walk._usual_header().match(wire, 2)]
    walked = [block_walk.parse_block(wire) for wire in wires]
    monkeypatch.setattr(block_walk.cbor, "NATIVE", False)
    assert [block_walk.parse_block(wire) for wire in wires] == walked and len(wires) > 5


def test_the_native_part_takes_every_sound_block_from_shelley_on():
    """Agreement alone would also hold if it left them all to Python."""
    taken = 0
    for wire in real_blocks():
        _, end, fault = block_walk.walk(wire, 0, len(wire))
        if end and not fault and block_walk.parse_block(wire)[0]:
            bounds = (limits.CBOR_VALUES, limits.NESTING)
            assert (
                block_walk._walk.sound_blocks(wire, 0, len(wire), KINDS, None, block_walk._MAKERS, *bounds)[1]
                == end
            )
            taken += 1
    assert taken > 20
