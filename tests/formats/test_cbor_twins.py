"""The native reader and the Python one give the same value or the same error, for any input."""

import random

import cbor2
import pytest

from cip83 import limits
from cip83.formats import cbor
from support import data, missing
from support.twins import assert_twins_agree

HEADS = bytes.fromhex(
    "00171819 1a1b1c1f 203b 40415859 5b5f 6061787f 80818298 9b9f a0a1a2bb bf c1d8d9db df e0f4f6f7f8f9fb ffff"
)


@pytest.fixture(autouse=True)
def _native():
    if not cbor.NATIVE:
        missing("the compiled CBOR reader")


def value(rng, depth=0):
    kind = rng.randrange(8 if depth < 4 else 5)
    if kind < 5:
        number = rng.getrandbits(rng.choice([3, 8, 16, 32, 64]))
        return [number, -1 - number, rng.randbytes(rng.randrange(40)), "é" * rng.randrange(20), 1.5][kind]
    items = [value(rng, depth + 1) for _ in range(rng.randrange(4))]
    return [items, {rng.randrange(9): item for item in items}, cbor2.CBORTag(259, items)][kind - 5]


@pytest.mark.slow
def test_on_noise_made_of_heads():
    rng = random.Random(1)
    for _ in range(20_000):
        assert_twins_agree(bytes(rng.choices(HEADS, k=rng.randrange(12))))


def test_on_values_whole_cut_and_damaged():
    rng = random.Random(2)
    for _ in range(3_000):
        wire = cbor2.dumps(value(rng), indefinite_containers=rng.random() < 0.3)
        at = rng.randrange(len(wire))
        for variant in (wire, wire[:at], wire[:at] + bytes([rng.choice(HEADS)]) + wire[at + 1 :]):
            assert_twins_agree(variant)


def test_on_real_blocks():
    for path in sorted(data("cardano/blocks").glob("dolos-*"))[:8]:
        assert_twins_agree(path.read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize("over", [-1, 0, 1])
def test_at_each_limit(over):
    for wire in (
        b"\x9f" * (limits.NESTING + over) + b"\xff" * (limits.NESTING + over),
        b"\x81" * (limits.STRUCTURE_NESTING + over) + b"\x00",
        b"\x9f" + bytes(limits.METADATA_VALUES + over) + b"\xff",
        b"\xc1" * (limits.CBOR_VALUES - 2 + over) + b"\x00",
        b"\xc1" * (limits.CBOR_VALUES - 1 + over) + b"\x1b",
        b"\x5f" + b"\x41a" * 1_000 + b"\xff" * (1 + over),
    ):
        assert_twins_agree(wire)
