"""A path, an open file, bytes and rows give the same results in the same order."""

import csv
import io
import json

import cbor2
import pytest

import cip83
from cip83.parsing.framing import tables
from support import write
from support.chain import json_lines, memo, row, tx_hash


def shown(records):
    return [(result.status, result.lines) for result in cip83.scan(records)]


def test_rows_of_a_csv_reader_read_as_their_file():
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(["id", "key", "json", "tx_id"])
    table.writerows([number, 674, json.dumps({"msg": [f"memo {number}"]}), number] for number in range(3))
    path = write("db-sync.csv", text.getvalue())
    rows = csv.DictReader(io.StringIO(text.getvalue()))
    assert shown(rows) == shown(path) == [("plain", [f"memo {number}"]) for number in range(3)]
    assert shown(list(csv.DictReader(io.StringIO(text.getvalue())))) == shown(path)


def test_rows_and_files_keep_their_order():
    records = [row(1, {"other": 1}), write("file", row(2, {"msg": ["b"]})), row(3, {"msg": ["c"]})]
    assert [result.tx_hash for result in cip83.scan(records)] == [tx_hash(number) for number in (1, 2, 3)]


@pytest.mark.parametrize("form", ["path", "file", "bytes", "text", "rows", "lines"])
def test_repeated_faults_are_counted_in_every_form(form):
    rows = [{"unknown": number} for number in range(500)] + [row(1, memo("hi")[674])]
    text = json_lines(rows)
    forms = {"path": write("in", text), "file": io.StringIO(text), "bytes": text.encode(), "text": text}
    records = {**forms, "rows": rows, "lines": text.splitlines()}[form]
    assert shown(records) == [("invalid", None)] * 6 + [("plain", ["hi"])]


def test_a_failure_of_the_callers_iterable_comes_after_the_results_so_far():
    def records():
        yield cbor2.dumps(cip83.encrypt("first", passphrase="pw"))
        raise KeyError

    results = cip83.scan(records(), passphrases="pw")
    assert next(results).lines == ["first"]
    with pytest.raises(KeyError):
        next(results)


@pytest.mark.parametrize(
    "odd", ["", ",,,", "id,key,json,tx_id", "(3 rows)", "1,674", '1,674,"{""msg"": [""a', "1,674,{},"]
)
def test_a_long_table_reads_the_same_a_stride_at_a_time_and_line_by_line(monkeypatch, odd):
    rows = [f'{number}, 674 ,"{{""msg"": [""a, {number}""]}}",{number}' for number in range(1_500)]
    text = "\n".join(["id,key,json,tx_id", *rows[:900], odd, *rows[900:], ""])
    at_once = list(cip83.scan(text))
    monkeypatch.setattr(tables._Table, "plain_rows", lambda *given: None)
    assert list(cip83.scan(text)) == at_once and len(at_once) >= 900
