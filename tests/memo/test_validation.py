import json

import cbor2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cip83
from support import cli, codes, data, write
from support.chain import memo

KEYS = """674 msg enc basic cose envelope map list k v string int bytes metadata label labels cbor cborHex
json raw json_metadata tx_hash result error context event point record auxiliary header body id inputs"""
WORDS = st.sampled_from(KEYS.split())
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | WORDS
JSON = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=4)
)
PYTHON = st.recursive(
    SCALARS | st.binary() | st.just(object()),
    lambda inner: (
        st.lists(inner)
        | st.tuples(inner)
        | st.dictionaries(WORDS | st.just(674) | st.tuples(st.none()), inner)
    ),
)


@pytest.mark.slow
@settings(max_examples=400)
@given(JSON | PYTHON | st.binary())
def test_validate_never_raises(value):
    for source in (value, {674: value}, {"674": {"enc": value, "msg": value}}):
        report = cip83.validate(source)
        assert report.valid == all(problem.severity == "warning" for problem in report.problems)


@pytest.mark.slow
@settings(max_examples=400)
@given(JSON)
def test_scan_never_raises_and_hides_nothing(value):
    results = list(cip83.scan([value, json.dumps(value), memo("last")], jobs=1))
    assert results[-1].lines == ["last"]


def test_all_problems_come_at_once_with_their_paths():
    report = cip83.validate('{"674": {"msg": ["%s", 7], "enc": 1, "note": [1.5]}, "-1": 0}' % ("é" * 33))
    assert [(problem.path, problem.code) for problem in report.problems] == [
        ("674.msg[0]", "line-too-long"),
        ("674.msg[1]", "line-not-text"),
        ("674.enc", "enc-not-text"),
        ("674.note[0]", "forbidden-type"),
        ("-1", "bad-label"),
    ]
    assert "66 bytes of UTF-8 (33 characters)" in report.problems[0].message
    assert not report


def test_reading_forgives_and_strict_refuses():
    done = cli("decrypt", stdin='{"674": {"msg": "memo"}}')
    assert done.out == "memo\n" and "msg-not-array" in done.err
    assert cli("decrypt", "--strict", stdin='{"674": {"msg": "memo"}}', status=1).out == ""
    with pytest.raises(cip83.UnsupportedModeError):
        cip83.decrypt({674: {"enc": "future", "msg": ["x"]}})


def test_the_command_reports_every_file():
    write("good", memo("hi")), write("bad", {674: {}}), write("junk", "what is this?")
    cli("validate", "good", "bad", status=1)
    rows = [
        json.loads(line)
        for line in cli("validate", "--json", "junk", "absent", "bad", "good", status=2).out.splitlines()
    ]
    assert [(row["file"], row["valid"]) for row in rows] == [
        ("junk", False),
        ("absent", False),
        ("bad", False),
        ("good", True),
    ]
    assert list(rows[2]["problems"][0]) == ["code", "severity", "path", "message"]


def test_what_the_chain_allows_is_within_our_limits():
    deep = bytes.fromhex("a11902a2a2636d7367816161617a") + b"\x81" * 16_000 + b"\x00"
    assert cip83.validate(deep).valid
    assert cip83.validate('{"674":{"msg":["a"],"z":' + "[" * 16_000 + "]" * 16_000 + "}}").valid
    assert cip83.validate(cbor2.dumps({**memo("a"), 2**64 - 1: [-(2**64), {(1, 2): b""}]})).valid


def test_a_duplicated_label_of_real_data_is_no_crash():
    assert codes(cip83.validate(data("cardano/auxiliary/duplicate-label-9999.hex"))) == [
        "no-memo",
        "duplicate-key",
    ]


def test_a_structure_that_holds_itself_is_refused():
    loop = []
    loop.append(loop)
    assert codes(cip83.validate({674: loop})) == ["unreadable"]


def test_odd_python_values_in_a_row_are_reported():
    huge = 10**5_000
    for source in (
        {huge: 1},
        {"label": huge, "json_metadata": 1},
        {"json_metadata": {"msg": ["a"], (None,): 1}},
        '{"cborHex": "00", "type": ' + "[" * 5_000 + "]" * 5_000 + "}",
    ):
        assert not cip83.validate(source).valid
    assert "pathlib.Path" in cip83.validate("memo.json").problems[0].message


def test_a_mistyped_label_is_named():
    assert codes(cip83.validate('{"0674": {"msg": ["hi"]}}')) == ["no-memo", "bad-label"]


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ({"enc": "basic", "msg": ["U2FsdGVkX18AAAAAAAAAAA=="]}, ("truncated-ciphertext", "error")),
        ({"enc": "basic", "msg": ["U2FsdGVkX18" + "A" * 21]}, ("truncated-ciphertext", "error")),
        ({"msg": ["U2FsdGVkX18AAAAAAAAAAA=="]}, ("ciphertext-without-enc", "warning")),
        ({"enc": "plain", "msg": ["U2FsdGVkX18" + "A" * 32 + "="]}, ("ciphertext-without-enc", "warning")),
    ],
)
def test_a_salt_alone_is_no_ciphertext_and_a_declared_plain_memo_stays_plain(label, expected):
    assert [(one.code, one.severity) for one in cip83.validate({674: label}).problems] == [expected]
