import cbor2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cip83 import MalformedError
from cip83.formats import cbor, json_text

SCALARS = (
    st.integers(-(2**64), 2**64 - 1)
    | st.text(max_size=300)
    | st.binary(max_size=300)
    | st.none()
    | st.booleans()
)
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(0, 99), inner)
)


@pytest.mark.slow
@given(VALUES)
def test_agrees_with_cbor2(value):
    data = cbor2.dumps(value)
    assert cbor.decode(data) == value
    assert cbor.encode(value) == data
    assert cbor.skip(data + b"\x00") == len(data)


@pytest.mark.slow
@given(VALUES, st.data())
def test_a_cut_item_is_refused(value, draw):
    data = cbor2.dumps(value)
    cut = data[: draw.draw(st.integers(0, len(data) - 1))]
    for read in (cbor.decode, cbor.skip):
        with pytest.raises(MalformedError):
            read(cut)


def test_keeps_what_cbor2_would_lose():
    assert cbor.decode(bytes.fromhex("a201020103")) == cbor.Pairs([(1, 2), (1, 3)])
    assert cbor.decode(bytes.fromhex("c100")) == cbor.Tag(1, 0)


def test_indefinite_lengths():
    data = bytes.fromhex("bf7f616d627367ff9f01ffff")
    assert cbor.decode(data) == cbor2.loads(data) == {"msg": [1]}
    assert cbor.skip(data) == len(data)


@pytest.mark.parametrize(
    "digits", ["1801", "9fff", "a2616201616101", "a201010101", "f94000", "f7", "6365cc81"]
)
def test_refuses_what_is_not_deterministic(digits):
    with pytest.raises(MalformedError):
        cbor.decode_deterministic(bytes.fromhex(digits))


def test_deterministic_keys_sort_bytewise_and_not_by_length():
    assert cbor.encode({-1: 0, 100: 0}, deterministic=True).hex() == "a21864002000"


def test_json_nests_deeper_than_the_stack():
    value = json_text.parse('[{"a":' * 5_000 + "1" + "}]" * 5_000)
    for _ in range(5_000):
        value = value[0]["a"]
    assert value == 1
