"""A walk over blocks finds the same blocks and the same fault with and without its native part."""

import random

import pytest

from cip83 import limits
from cip83.cardano import block, block_walk
from support import chain, data, missing
from support.twins import assert_walks_agree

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


def test_on_real_blocks_of_every_era_whole_and_damaged():
    rng = random.Random(3)
    for wire in real_blocks():
        at = rng.randrange(min(len(wire), 1_200))
        assert_walks_agree(wire + BLOCKS)
        assert_walks_agree(wire[:at] + rng.randbytes(1) + wire[at + 1 :] + BLOCKS)


def test_the_native_part_takes_every_sound_block_from_shelley_on():
    """Agreement alone would also hold if it left them all to Python."""
    taken = 0
    for wire in real_blocks():
        _, end, fault = block_walk.walk(wire, 0, len(wire))
        if end and not fault and block_walk.parse_block(wire)[0]:
            bounds = (limits.CBOR_VALUES, limits.NESTING)
            assert block_walk._walk.sound_blocks(wire, 0, len(wire), KINDS, *bounds)[1] == end
            taken += 1
    assert taken > 20
