import gzip
import json
from pathlib import Path

import cbor2
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cip83
from support import CASES, cli, codes, openssl, write
from support.chain import memo, row, transaction

GOOD = json.dumps(memo("Order 7"))
CIPHERTEXT = (
    openssl("-a", "-A", stdin=json.dumps(["a long enough line to need two strings"])).decode().strip()
)
SPLIT = [CIPHERTEXT[:64], CIPHERTEXT[64:]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ((CASES / "writing/bom.json").read_bytes(), "PowerShell's `>`"),
        (GOOD.encode("utf-16"), "-o"),
        (GOOD.encode("utf-16-le"), "UTF-16"),
        (gzip.compress(GOOD.encode(), mtime=0), "compressed"),
        ((CASES / "writing/no-label.json").read_bytes(), "no label"),
        (f'{{"metadata": {GOOD}}}'.encode(), "around"),
        (f"[{GOOD}]".encode(), "around"),
    ],
)
def test_what_cardano_cli_would_refuse_is_a_warning_and_is_mended(content, cause):
    report = cip83.validate(content)
    assert report.valid and codes(report) == ["not-for-cardano-cli"] and cause in report.problems[0].message
    assert "--fix" in cli("validate", stdin=content).out
    done = cli("validate", "--fix", stdin=content)
    assert json.loads(done.stdout.decode("ascii")) == json.loads(GOOD) and done.err.count("fixed:") == 1


@pytest.mark.parametrize(
    "source",
    [
        json.dumps([row(1, {"msg": ["a"]})]).encode("utf-16"),
        json.dumps([{"label": "674", "json_metadata": {"msg": ["a"]}}]).encode("utf-8-sig"),
        json.dumps([{"tx_hash": "ab" * 32, "metadata": memo("a")}]),
        json.dumps({"cborHex": cbor2.dumps(transaction(memo("a"))).hex()}).encode("utf-16"),
        {"msg": ["a"]},
    ],
)
def test_replies_and_python_values_get_no_such_warning(source):
    assert cip83.validate(source).problems == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("value", "mended"),
    [
        ("Order 7", {"msg": ["Order 7"]}),
        (["Order", 7], {"msg": ["Order", "7"]}),
        ({"msg": "Order 7", "id": 1}, {"msg": ["Order 7"], "id": 1}),
        ({"msg": ["é" * 33]}, {"msg": ["é" * 32, "é"]}),
        ({"enc": "basic", "msg": [CIPHERTEXT]}, {"enc": "basic", "msg": SPLIT}),
        ({"enc": "BASIC", "msg": SPLIT}, {"enc": "basic", "msg": SPLIT}),
        ({"enc": "Plain", "msg": ["a"]}, {"enc": "plain", "msg": ["a"]}),
        ({"msg": SPLIT}, {"enc": "basic", "msg": SPLIT}),
        (CIPHERTEXT, {"enc": "basic", "msg": SPLIT}),
    ],
    ids=range(9),  # The ciphertext is new in each process.
)
def test_what_has_one_meaning_is_mended(value, mended):
    source = {"721": {"a": "0xab"}, "674": value}
    found = cip83.repair(source)
    assert found == {721: {"a": b"\xab"}, 674: mended} and found.changes and source["674"] == value
    assert json.loads(cli("validate", "--json", stdin=json.dumps(source), status=1).out)["fixable"]
    done = cli("validate", write("in.json", source), "--fix", "-o", "out.json")
    assert json.loads(Path("out.json").read_text()) == {**source, "674": mended}
    assert done.err.splitlines() == [f"fixed: {change}" for change in found.changes]


@pytest.mark.slow
@pytest.mark.parametrize(
    "content",
    [
        '{"674": {"msg": ["a", 19.90]}}',
        '{"674": {"msg": "a", "msg": "b"}}',
        '{"674": {"msg": "a", "note": null}}',
        '{"674": {"msg": "0xab"}}',
        '{"674": {"enc": "rot13", "msg": "a"}}',
        '{"674": {"enc": "basic", "msg": "Hello, world!"}}',
        '{"674": {"text": "a"}}',
        b'{"674": {"msg": "Gr\xfc\xdfe"}}',
        cbor2.dumps(transaction({674: "a"}, extra={7: bytes(32)})),
    ],
)
def test_an_error_that_remains_writes_nothing(content):
    assert "--fix" not in cli("validate", stdin=content, status=1).out
    assert "error:" in cli("validate", "--fix", "-o", "out", stdin=content, status=1).err
    assert not Path("out").exists()


@pytest.mark.parametrize("form", ["json", "detailed", "cbor", "hex"])
def test_a_file_keeps_its_format_and_a_valid_one_its_bytes(form):
    valid = cip83.serialize(memo("a"), form)
    assert cli("validate", "--fix", stdin=valid).stdout == valid
    bare = {"json": '{"674": "a"}', "detailed": '{"674": {"string": "a"}}', "cbor": cbor2.dumps({674: "a"})}
    assert cli("validate", "--fix", stdin=bare.get(form, bare["cbor"].hex())).stdout == valid


@given(
    st.lists(
        st.text(max_size=150) | st.from_regex("(a {30})?0x(ab){30,40}", fullmatch=True),
        min_size=1,
        max_size=5,
    )
)
def test_no_text_is_dropped_and_mending_twice_changes_nothing(lines):
    mended = cip83.repair({674: lines})
    assert "".join(mended[674]["msg"]) == "".join(lines) and cip83.validate(mended).valid
    assert cip83.repair(mended) == mended and cip83.repair(mended).changes == []


@pytest.mark.parametrize("name", ["fix-stringified.json", "label-twice.hex"])
def test_a_memo_that_was_wrapped_once_too_often_is_taken_out(name):
    mended = cip83.repair(CASES / "memos" / name)
    assert cip83.decrypt(mended, passphrase="pw", strict=True).lines == ["Invoice 31"]


def test_a_label_inside_itself_is_named():
    assert "inside itself" in cip83.validate(CASES / "memos/label-twice.hex").problems[0].message


@pytest.mark.parametrize(
    "value",
    ['{"674":{"msg":["a"]}}', ['{"msg":', '["a"]}'], "a1636d7367816161", {674: {"674": '{"msg":"a"}'}}],
)
def test_each_way_of_wrapping(value):
    assert cip83.repair({674: value}) == {674: {"msg": ["a"]}}


@pytest.mark.parametrize(
    "value", ['{"msg":["cut', '{"order":1}', {"msg": '["a","b"]'}, "U2FsdGVkX1" + "A" * 61]
)
def test_json_or_damaged_ciphertext_is_never_made_a_valid_plain_memo(value):
    with pytest.raises(cip83.MalformedError):
        cip83.repair({674: value})


@pytest.mark.parametrize(
    "wrap", [str, lambda value: json.dumps(value)[:70], lambda value: {"msg": json.dumps(value)}]
)
def test_a_memo_in_text_that_cannot_be_taken_out_never_becomes_plain_lines(wrap):
    metadata = {674: wrap(cip83.encrypt("x", passphrase="pw")[674])}
    with pytest.raises(cip83.MalformedError):
        cip83.repair(metadata)
    assert "give the builder the object itself" in str(cip83.validate(metadata).problems)


def test_a_memo_that_was_written_out_twice_is_mended():
    metadata = cip83.encrypt("x", passphrase="pw")
    assert cip83.repair({674: json.dumps(json.dumps(metadata[674]))}) == metadata
