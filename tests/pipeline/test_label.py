"""A result's `label`: what `lines` and `msg` do not say, as db-sync's JSON shows it."""

import gzip
import io
import json
import pickle
import tracemalloc
from collections.abc import Mapping

import cbor2
import msgspec
import pytest

import cip83
from cip83.pipeline.results import weight_of
from support import codes, data, scan, write
from support.chain import block, memo, payment, row, transaction
from support.dialects import NAMES, rows_of

LABEL = b"\xa1\x19\x02\xa2"
EXTRA = {"msg": ["Invoice 42"], "app": {"name": "Shop", "ids": [1, -2]}}


def result_of(value):
    """Of a label's value, or of its CBOR."""
    (result,) = cip83.scan(LABEL + (value if isinstance(value, bytes) else cbor2.dumps(value)))
    return result


def as_json(value):
    if isinstance(value, Mapping):
        return {str(as_json(key)): as_json(held) for key, held in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(held) for held in value]
    return "0x" + value.hex() if isinstance(value, bytes) else value


def labels_in(chunk):
    """By height and position, each label 674 as cbor2 reads it."""
    stream, found = io.BytesIO(chunk), {}
    while stream.tell() < len(chunk):
        _, (header, _, _, auxiliary, _) = cbor2.load(stream)
        for index, held in auxiliary.items():
            labels = held.value.get(0, {}) if isinstance(held, cbor2.CBORTag) else held
            labels = labels if isinstance(labels, Mapping) else labels[0]
            if 674 in labels:
                found[header[0][0], index] = as_json(labels[674])
    return found


def test_mainnet_loses_no_label():
    path = data("mainnet/conway.chunk.gz")
    expected = labels_in(gzip.decompress(path.read_bytes()))
    results = list(cip83.scan(path))
    for result, place in zip(results, sorted(expected), strict=True):
        rebuilt = {"msg": result.lines} if result.mode == "plain" else None
        if result.label is not None:
            assert result.label == expected[place] != rebuilt
        elif "enc" not in expected[place]:
            assert rebuilt == expected[place]
        else:
            assert expected[place].keys() == {"enc", "msg"}
    shown = [result for result in results if result.label is not None]
    assert sum(not result.lines and not result.msg for result in shown) == 8
    assert sum(result.status != "invalid" for result in shown) == 61
    assert not any("label-left-out" in codes(result) for result in results)


@pytest.mark.parametrize(
    "value",
    [
        {"msg": ["a", "é"]},
        {"msg": ["0xab"], "enc": "plain"},
        {"msg": ["a"], "enc": "unheard-of"},
        {"msg": ["no base64!"], "enc": "basic"},
        cip83.encrypt("Invoice 42", passphrase="cardano")[674],
        cip83.encrypt("Invoice 42", passphrase="other")[674],
    ],
)
def test_it_is_not_set_where_the_other_fields_say_it_all(value):
    result = result_of(value)
    assert result.label is None and "label-left-out" not in codes(result)


@pytest.mark.parametrize(
    "value",
    [
        *(EXTRA, {"msg": "text"}, {"msg": []}, {"msg": ["a", 1]}, {"msg": [["a"]]}, {"enc": "basic"}),
        *({"msg": ["a"], "enc": 1}, {"msg": ["a\0"], "n": [2**64 - 1, -(2**64)]}, '{"msg":["a"]}'),
        *(0, -(2**64), "", [], {}),
    ],
    ids=repr,
)
def test_it_survives_every_encoding(value):
    result = result_of(value)
    assert result.label == value
    assert json.loads(json.dumps(result.to_dict()))["label"] == json.loads(result.to_row()["label"]) == value
    assert msgspec.json.decode(msgspec.json.encode(result), type=cip83.Result) == result
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize(
    ("encoded", "shown"),
    [
        (cbor2.dumps({"msg": [b"\xab"], "b": b""}), {"msg": ["0xab"], "b": "0x"}),
        (cbor2.dumps({1: 0, -2: 0, b"\xab": 0, "+3": 0}), {"1": 0, "-2": 0, "0xab": 0, "+3": 0}),
        (cbor2.dumps({(1, "é", b"\1"): 0}), {'[1,"é","0x01"]': 0}),
        (cbor2.dumps({("\b\f\n\\b",): 0}), {r'["\u0008\u000c\n\\b"]': 0}),
        (b"\xa1" + cbor2.dumps({"b": 1, "aa": {2: 3}}) + b"\0", {'{"aa":{"2":3},"b":1}': 0}),
        (b"\xa2\x63msg\x81\x61a\x63msg\x81\x61b", {"msg": ["b"]}),
        (cbor2.dumps({1: "first", "1": "last"}), {"1": "last"}),
    ],
)
def test_the_rules_of_db_sync(encoded, shown):
    assert result_of(encoded).label == shown


@pytest.mark.parametrize("name", NAMES)
def test_every_dialect_gives_the_same(name):
    (result,) = cip83.scan(write("in", rows_of({674: EXTRA})[name][0]))
    assert result.label == EXTRA


def test_the_json_of_db_sync_is_passed_on_as_it_is():
    value = {"msg": ["0xab"], "+1": "0xAB", "1": "0xab", "-0": [1]}
    assert [result.label for result in cip83.scan([row(1, value)])] == [value]


def test_it_holds_nothing_decrypted():
    value = {**cip83.encrypt("Invoice 42", passphrase="pw")[674], "app": "Shop"}
    (result,) = cip83.scan(block([transaction({674: value})]), passphrases="pw")
    assert (result.lines, result.label) == (["Invoice 42"], value)


BESIDE_A_MEMO = b"\xa2\x63msg\x81\x61a\x61x"


@pytest.mark.parametrize(
    "encoded",
    [
        b"\x81" * 62 + b"\0",
        b"\x81" * 16_000 + b"\0",
        b"\xa1\0" * 8_000 + b"\0",
        b"\xa1" * 8_000 + bytes(8_001),
        b"\xa1" * 50 + bytes(51),
        b"\x98\xff" + (b"\xa1" * 12 + bytes(13)) * 255,
    ],
    ids=["one too deep", "lists", "maps", "keys", "escapes that double", "many such keys"],
)
def test_a_valid_memo_stays_valid_without_a_label_that_is_too_much(encoded):
    result = result_of(BESIDE_A_MEMO + encoded)
    assert (result.status, result.lines, result.label) == ("plain", ["a"], None)
    assert codes(result) == ["label-left-out"]


@pytest.mark.parametrize("held", ["null", "true", "1.5", '"\\ud800"', '{"\\ud800":1}', str(2**64)])
def test_what_no_metadata_holds_is_left_out(held):
    (found,) = scan(stdin=f'{{"674":{{"msg":["a"],"x":{held}}}}}').rows
    assert "label" not in found and found["problems"][-1]["code"] == "label-left-out"


def test_a_retraction_after_a_restart_has_it(ledger, live):
    def watch():
        options = {"start": "origin", "confirmations": 1, "until_tip": True, "cursor": "cursor"}
        return list(cip83.watch(live.source(), **options))

    value = {**EXTRA, "n": -(2**64)}
    ledger.grow(payment(memo("first"), 5))
    ledger.grow(payment({674: value}, 5, number=1))
    assert watch()[1].label == value
    ledger.cut(1)
    ledger.grow(empty=2)
    assert [(result.rolled_back, result.label) for result in watch()] == [(True, value)]


@pytest.mark.parametrize("item", [[], {0: 0}, "a" * 64, 1_000], ids=repr)
def test_its_weight_is_about_its_memory(item):
    result = result_of({"msg": ["a"], "x": [item] * 2_000})
    text = json.dumps(result.label)
    tracemalloc.start()
    copy = json.loads(text)
    taken = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert copy and taken / 2 < weight_of([result]) < 3 * taken
