"""Nothing is lost in silence, and nothing is invented: in every dialect, and in every framing."""

import copy
import csv
import gzip
import io
import json
import random
import textwrap

import cbor2
import pytest

import cip83
from support.chain import blake, block, id_of, json_lines, memo, row, transaction, tx_hash
from support.dialects import NAMES, rows_of
from support.live_ogmios import detailed

VICTIM = tx_hash(666)
FAKE = {"msg": ["666" * 6]}
FAKE_TX = transaction({674: FAKE}, number=666)
FAKE_BLOCK = block([FAKE_TX])
#: What a stranger can put in a memo: rows of several dialects, and text that looks like the edges of rows.
NESTED = {
    "a": row(666, FAKE),
    "b": [0, row(666, FAKE), {"tx_hash": VICTIM, "metadata": {"674": FAKE}}, {"674": FAKE}, 0],
    "c": [
        '"}},{"',
        "]}}\n{",
        "\n674,\\x" + cbor2.dumps({674: {"msg": ["666666"]}}).hex(),
        '|674|{"msg":["666666"]}|',
    ],
}


def outcome(source):
    errors = []
    results = list(cip83.scan(source, jobs=1, on_error=lambda *error: errors.append(error)))
    return [(result.tx_hash, result.lines) for result in results], errors


@pytest.mark.parametrize("name", NAMES)
def test_each_dialect_gives_its_memo_and_nothing_that_lies_inside_it(name):
    value = {"msg": ["Order 7"], **NESTED}
    found, _ = rows_of({674: value}, script=FAKE_BLOCK)[name]
    tx_id = None if name == "serialization-lib" else id_of(transaction({674: value}))
    for source in (found, json.dumps(found), json.dumps([found], indent=1)):
        assert outcome([source]) == ([(tx_id, ["Order 7"])], [])
    assert cip83.decrypt(found).lines == ["Order 7"]


@pytest.mark.parametrize("name", NAMES)
def test_another_labels_value_is_no_memo_and_no_error(name):
    for value in ({**FAKE, **NESTED}, {"674": FAKE}, {"label": "674", "json_metadata": FAKE}):
        assert outcome([rows_of({1: value}, script=cbor2.dumps(FAKE_TX))[name][0]]) == ([], [])


@pytest.mark.parametrize("name", NAMES)
def test_a_value_never_chooses_its_notation(name):
    for disguise in (detailed(FAKE), {"674": FAKE}, row(666, FAKE), {"labels": {"674": {"json": FAKE}}}):
        (result,) = cip83.scan([rows_of({674: disguise})[name][0]])
        assert (result.status, result.lines) == ("invalid", None)


def changes(found, path):
    """The row with each field on the way to its metadata renamed, wrapped, or moved to each other object."""
    steps = [int(step) if step.isdigit() else step for step in path.split()]
    for depth, key in enumerate(steps):
        for change in (
            "rename",
            "capitalise",
            "wrap",
            "list",
            "text",
            "to the top",
            "to a sibling",
            "and null",
        ):
            changed = parent = copy.deepcopy(found)
            for step in steps[:depth]:
                parent = parent[step]
            if change in ("wrap", "list", "text"):
                held = parent[key]
                parent[key] = {"wrap": {"content": held}, "list": [held], "text": json.dumps(held)}[change]
            elif isinstance(key, int):
                continue
            elif change in ("rename", "capitalise"):
                parent[key + "_v2" if change == "rename" else key.upper()] = parent.pop(key)
            elif change == "to the top":
                changed["moved"] = parent.pop(key)
            elif change == "to a sibling":
                parent["inputs"] = [{"extra": parent.pop(key)}]
            else:
                parent["extras"], parent[key] = {key: parent[key]}, None
            yield f"{key}: {change}", changed


@pytest.mark.parametrize("name", NAMES)
def test_a_renamed_moved_or_wrapped_field_is_never_a_quiet_nothing(name):
    for what, changed in changes(*rows_of(memo("Order 7"))[name]):
        for source in (changed, json.dumps(changed), json.dumps([changed])):
            assert outcome([source]) != ([], []), what


def chain_of(transactions):
    blocks, previous = [], bytes(32)
    for height, tx in enumerate(transactions):
        blocks.append(block([tx], height=height, previous=previous))
        previous = blake(cbor2.dumps(cbor2.loads(blocks[-1])[1][0]))
    return blocks


def table(values, writer):
    return "".join(writer(cells) for cells in [("hash", "key", "json"), *values])


def as_csv(cells):
    buffer = io.StringIO()
    csv.writer(buffer).writerow(cells)
    return buffer.getvalue()


VALUES = [{"msg": [letter * 9], **NESTED} for letter in "ABC"]
ROWS = [row(number, value) for number, value in enumerate(VALUES)]
TRANSACTIONS = [
    transaction(memo(letter * 9), witnesses={3: [2 * FAKE_BLOCK, 2 * cbor2.dumps(FAKE_TX)]})
    for letter in "ABC"
]
CELLS = [("\\x" + tx_hash(number), "674", json.dumps(value)) for number, value in enumerate(VALUES)]
FRAMINGS = {
    "array": json.dumps(ROWS),
    "compact array": json.dumps(ROWS, separators=(",", ":")),
    "array of lines": "[\n" + ",\n".join(map(json.dumps, ROWS)) + "\n]\n",
    "indented": json.dumps(ROWS, indent=1),
    "not indented": json.dumps(ROWS, indent=0),
    "nested rows on lines": json.dumps(ROWS).replace('[0, {"', '[0,\n{"').replace("}}, 0]", "}}\n, 0]"),
    "documents": "".join(json.dumps(one, indent=0) + "\n" for one in ROWS),
    "wrapper": json.dumps({"data": ROWS}, indent=0),
    "lines": json_lines(ROWS),
    "pages": json_lines([ROWS[:1], ROWS[1:2], ROWS[2:]]),
    "csv": table(CELLS, as_csv),
    "psql": table(CELLS, lambda cells: " " + " | ".join(cells) + "\n"),
    "copy": table(CELLS, lambda cells: "\t".join(cell.replace("\\", "\\\\") for cell in cells) + "\n"),
    "chunk": b"".join(chain_of(TRANSACTIONS)),
    "transactions": b"".join(map(cbor2.dumps, TRANSACTIONS)),
    "hex lines": "".join(wire.hex() + "\n" for wire in chain_of(TRANSACTIONS)),
    "wrapped hex": "\n".join(textwrap.wrap(b"".join(chain_of(TRANSACTIONS)).hex(), 60)),
    "gzip": gzip.compress(json_lines(ROWS).encode(), mtime=0),
}
FRAMINGS |= {
    name: json_lines(rows_of({674: value}, script=FAKE_BLOCK)[name][0] for value in VALUES) for name in NAMES
}


def spots(name, content):
    """Every byte of a file in each framing, and a seeded sample of a long one."""
    most = 150 if name in NAMES else 2_000
    return (
        range(len(content)) if len(content) <= most else random.Random(name).sample(range(len(content)), most)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", FRAMINGS)
def test_a_cut_file_gives_only_what_the_whole_one_does(name):
    content = FRAMINGS[name] if isinstance(FRAMINGS[name], bytes) else FRAMINGS[name].encode()
    whole, errors = outcome(content)
    assert [lines for _, lines in whole] == [[letter * 9] for letter in "ABC"] and not errors
    for at in spots(name, content):
        found, errors = outcome(content[:at])
        assert found == whole[: len(found)], at
        text = b"ABC"[len(found) : len(found) + 1] * 9
        assert errors or not text or (text not in content[:at] and text.hex().encode() not in content[:at]), (
            at
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", FRAMINGS)
def test_damage_never_turns_content_into_a_memo_and_never_hides_one(name):
    content = FRAMINGS[name] if isinstance(FRAMINGS[name], bytes) else FRAMINGS[name].encode()
    whole, rng = outcome(content)[0], random.Random(name)
    has_hashes = name in ("chunk", "hex lines", "wrapped hex", "gzip")
    for at in spots(name, content):
        byte = rng.choice(
            [b"", b"\n", b'"', b"}", b"]", b",", b"[", b"0", b"\x00", b"\x80", b"\xff", rng.randbytes(1)]
        )
        found, errors = outcome(content[:at] + byte + content[at + 1 :])
        assert not any("666666" in line for _, lines in found for line in lines or ()), (at, byte)
        assert VICTIM not in [tx_id for tx_id, _ in found], (at, byte)
        # Without a hash, a changed letter or label is just another file.
        assert not has_hashes or all(one in whole for one in found), (at, byte)
        in_label = b"674" in content[max(at - 3, 0) : at + 4] or b"1902a2" in content[max(at - 7, 0) : at + 6]
        assert errors or len(found) >= 3 or (in_label and not has_hashes), (at, byte)


@pytest.mark.parametrize("name", NAMES)
def test_a_row_that_names_auxiliary_data_and_lost_its_labels_is_an_error(name):
    found, path = rows_of(memo("Order 7"))[name]
    if " " not in path and "data" not in found:
        found[path] = None
        for holder in ({"auxiliaryDataHash": VICTIM}, {"aux_data_hash": VICTIM}):
            assert outcome([found | holder]) != ([], [])
    assert outcome([{"id": VICTIM, "body": {"auxiliary_data_hash": VICTIM}}])[1]


@pytest.mark.parametrize("name", NAMES)
def test_a_slot_within_an_epoch_never_becomes_the_slot(name):
    found = rows_of(memo("Order 7"))[name][0]
    for more in ({"epoch": 5, "slot": 1234}, {"absolute_slot": 99, "slot": 1234}):
        (result,) = cip83.scan([found | more])
        assert result.slot != 1234


@pytest.mark.parametrize("name", FRAMINGS)
def test_what_decrypt_calls_many_memos_scan_reads(name):
    with pytest.raises(cip83.UsageError, match="holds 3 memos"):
        cip83.decrypt(FRAMINGS[name])


@pytest.mark.parametrize("place", [0, 1])
def test_no_damage_to_a_blocks_wrapper_hides_a_memo_in_silence(place):
    first, *others = (block([transaction(memo(str(number)))]) for number in range(4))
    for byte in range(256):
        for before in (b"", first):
            damaged = first[:place] + bytes([byte]) + first[place + 1 :]
            results = list(cip83.scan(before + damaged + b"".join(others)))
            is_whole = [result.lines for result in results][-4:] == [["0"], ["1"], ["2"], ["3"]]
            assert is_whole or any(result.status == "invalid" for result in results), byte
