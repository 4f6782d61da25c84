"""Inputs that real tools write, and what people type in their place."""

import json
import re
import shutil
import zipfile

import cbor2
import pytest
from blockfrost.utils import convert_json_to_object

import cip83
from support import CASES, cli, codes, node_peer, scan, write
from support.chain import json_lines, memo, row, transaction, tx_hash

READING = CASES / "reading"
ORDERS = """adder.jsonl mary-body.json koios-null-key.json graphql.json cardanoscan.json wallet-signed.json
csl-tx.json csl-aux.json maestro.json"""
INVOICES = "oura1-block.jsonl oura1-details.jsonl ogmios5-tx.json ogmios6-mempool.json"
TEXTS = {
    **dict.fromkeys(ORDERS.split(), "Order 7"),
    **dict.fromkeys(INVOICES.split(), "Invoice 42"),
    "psql-bar.txt": "Order 7 | paid",
}


@pytest.mark.parametrize("name", TEXTS)
def test_one_memo(name):
    assert [(found["status"], found["lines"]) for found in scan(READING / name).rows] == [
        ("plain", [TEXTS[name]])
    ]
    assert cli("decrypt", READING / name).out == TEXTS[name] + "\n"


def test_what_the_source_says_of_the_transaction():
    (failed,) = cip83.scan(READING / "maestro.json")
    assert (failed.scripts_failed, failed.slot, failed.time) == (True, 77, 1_700_000_000)
    assert codes(next(cip83.scan(READING / "ogmios6-mempool.json"))) == ["not-on-chain"]


def test_a_cut_array():
    done = scan(READING / "cut-array.json", status=2)
    assert [found["lines"] for found in done.rows] == [["Invoice 42"]]
    assert done.err.count("error:") == 1 and "cut short" in done.err


def test_notices():
    assert "back to slot 1," in scan(READING / "oura2.jsonl").err
    assert "_metadata" in scan(READING / "koios-tx_info-default.json").err
    assert "_metadata" in cli("decrypt", READING / "koios-tx_info-default.json", status=2).err


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("psql-expanded.txt", "\\x"),
        ("view.yaml", "transaction view"),
        ("view-metadata.json", "transaction view"),
    ],
)
def test_the_cause_is_named(name, cause):
    for command in ("scan", "decrypt"):
        assert cause in cli(command, READING / name, status=2).err


def test_a_saved_error_reply_is_a_failure_unless_it_means_nothing_here():
    replies = {
        status: json.dumps({"status_code": status, "error": "E", "message": "No."}) for status in (404, 429)
    }
    assert "holds no data" in scan(stdin=replies[404]).err
    assert "holds no data" in scan(stdin=replies[429], status=2).err


def test_the_objects_of_blockfrost_python():
    rows = convert_json_to_object([row(1, {"msg": ["a"]}), row(2, {"msg": ["b"], "7": {"x": 1}})])
    assert [result.lines for result in cip83.scan(rows)] == [["a"], ["b"]]
    of_one = convert_json_to_object([{"label": "674", "json_metadata": {"msg": ["c"]}}])
    assert cip83.decrypt(of_one).lines == cip83.decrypt(of_one[0]).lines == ["c"]
    assert [(result.tx_hash, result.lines) for result in cip83.scan((tx_hash(3), of_one))] == [
        (tx_hash(3), ["c"])
    ]


def test_what_cardano_serialization_lib_itself_writes():
    wire = cbor2.dumps(transaction({1: [b"\0"], **memo('a "b" \\')})).hex()
    for text in node_peer("csl-json.cjs", "@emurgo/cardano-serialization-lib-nodejs", wire):
        assert cip83.decrypt(text, strict=True).lines == ['a "b" \\']


def test_labels_0_1_and_2_beside_674_are_no_body():
    labels = {0: [1], 1: [2], 2: 3, **memo("hi")}
    for value in (labels, [labels, []], transaction(labels)):
        assert cip83.decrypt(cbor2.dumps(value), strict=True).lines == ["hi"]


def test_input_that_is_no_memo_at_all_gets_a_line_and_not_a_page():
    package = {"name": "x", "private": True, "scripts": {str(n) + "a": "y" * 99 for n in range(50)}}
    assert codes(cip83.validate(package)) == ["unreadable"]
    done = scan(stdin=json_lines([package] * 500), status=2)
    assert done.err.count("error:") == 6 and "494 more rows, up to stdin, line 500" in done.err


@pytest.mark.slow
def test_what_people_type_where_a_file_is_expected():
    pasted = "".join(cip83.encrypt("a" * 300, passphrase="x")[674]["msg"])
    for command in ("decrypt", "scan", "inspect"):
        assert "--provider" in cli(command, tx_hash(1), status=2).err
        assert "--provider" in cli(command, write("id", "84" * 32 + "\n"), status=2).err
        assert "stdin" in cli(command, pasted, status=2).err


def test_ogmios_blocks_of_a_later_era_are_an_error():
    found = {"era": "euler", "ancestor": "00", "id": tx_hash(1), "transactions": []}
    assert "after Dijkstra" in scan(stdin=json.dumps(found), status=2).err


def test_spaces_at_the_ends_of_psqls_lines_make_no_difference():
    table = (CASES / "reading/psql-bar.txt").read_text().replace("\n", " \t\n")
    assert [result.lines for result in cip83.scan(table)] == [["Order 7 | paid"]]


def test_a_trailing_comma_is_not_called_a_cut():
    (problem,) = cip83.validate('{"674": {"msg": ["a"]},}').problems
    assert "not valid JSON" in problem.message


@pytest.mark.parametrize("name", ["yaci-body.csv", "ledger-live.json", "yoroi-history.json"])
def test_rows_that_resemble_a_dialect_give_their_memo_and_no_wrong_slot(name):
    done = scan(READING / name, "-q")
    assert [(row["lines"], row.get("slot")) for row in done.rows] == [(["Invoice 42"], None)]
    assert done.err == ""


def test_a_nodes_whole_folder_gives_only_its_chain():
    done = scan(READING / "node-db")
    assert [row["lines"] for row in done.rows] == [["Invoice 42"]] and "cip83 watch" in done.err
    for named in ("volatile", "volatile/blocks-0.dat"):
        done = scan(READING / "node-db" / named, status=2)
        assert done.rows == [] and "cip83 watch" in done.err
    assert len(scan(write("volatile/mine.json", memo("a")).parent).rows) == 1


def test_a_row_that_names_auxiliary_data_is_never_no_memo():
    assert "CBOR" in scan(READING / "js-sdk-tx.json", status=2).err


def test_koios_csv_has_its_backslashes_doubled():
    done = scan(READING / "koios-newline.csv")
    assert done.rows[0]["lines"] == ["Invoice 42\nThanks"] and "ambiguous" in done.err


def test_a_labels_bare_value_in_a_table():
    (found,) = cip83.scan(READING / "ledger-sync-text.csv")
    assert (found.status, found.lines, codes(found)) == ("invalid", ["Invoice 42"], ["not-a-map"])
    for value in (7, b"a", ["a"], {1: 2}, [{0: [], 1: [], 2: 0}, {}, memo("inner")]):
        (found,) = cip83.scan(f"key,bytes\n674,\\x{cbor2.dumps(value).hex()}\n")
        assert found.status == "invalid" and "unreadable" not in codes(found)


@pytest.mark.parametrize("coloured", [True, False])
def test_ouras_standard_output(coloured):
    text = (READING / "oura-stdout.txt").read_text()
    text = text if coloured else re.sub(r"\x1b\[\d+m", "", text)
    done = scan("-q", stdin=text)
    assert [row["lines"] for row in done.rows] == [[f"Invoice {n}"] for n in (1, 2, 3)] and done.err == ""
    done = scan(stdin=text + "2026-12-23 other text\n" + text, status=2)
    assert len(done.rows) == 6 and done.err.count("error:") == 1


def test_the_strings_of_msg_alone():
    path = READING / "msg-array.json"
    lines = cip83.decrypt(path).lines
    for source in (path, path.read_bytes(), [json.loads(path.read_text())]):
        assert [result.lines for result in cip83.scan(source)] == [lines]


@pytest.mark.parametrize(
    ("kind", "named"),
    [("zip", "unzip"), ("tar", "tar -xf"), ("gztar", "tar -xf"), ("xztar", "xz"), ("bztar", "bzip2")],
)
def test_an_archive_is_named_with_the_way_to_unpack_it(kind, named):
    archive = shutil.make_archive("archive", kind, READING / "node-db")
    assert named in scan(archive, status=2).err


@pytest.mark.slow
def test_other_containers_are_named():
    with zipfile.ZipFile("book", "w") as book:
        book.writestr("[Content_Types].xml", "")
    for path, named in (
        ("book", "xlsx"),
        (READING / "06944.tar.zst", "zstd"),
        (READING / "yaci.parquet", "Parquet"),
    ):
        assert named in scan(path, status=2).err and named in cli("decrypt", path, status=2).err


def test_a_nested_line_is_shown_and_flattened():
    path, lines = READING / "nested-line.json", ["a" * 64, "bc", "next"]
    assert cip83.decrypt(path).lines == lines and not cip83.validate(path).valid
    assert cip83.repair(path) == memo(*lines)
