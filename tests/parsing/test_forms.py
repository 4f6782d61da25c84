"""One memo in every form that we read, and as people save each."""

import base64
import gzip
import io
import json
import textwrap

import cbor2
import pytest

import cip83
from support import cli, codes, scan, write
from support.chain import blake, block, id_of, json_lines, memo, row, transaction, tx_hash

LINES = ["Grüße, 世界", "", "two; 'three'"]
MEMO = cip83.encrypt(LINES, passphrase="cardano")
VALUE, TX = MEMO[674], transaction(MEMO)
ID, WIRE, LABELS = id_of(TX), cbor2.dumps(TX), cbor2.dumps(MEMO)
DETAILED = {
    "map": [
        {"k": {"string": "enc"}, "v": {"string": "basic"}},
        {"k": {"string": "msg"}, "v": {"list": [{"string": line} for line in VALUE["msg"]]}},
    ]
}
PAIRS = [
    {"key": {"text": "enc"}, "value": {"text": "basic"}},
    {"key": {"text": "msg"}, "value": {"array": {"items": [{"text": line} for line in VALUE["msg"]]}}},
]
WRONG = {"msg": ["the JSON was read"]}
POINT = {"slot": 5, "hash": "ab" * 32}


def ogmios(entry):
    tx = {"id": ID, "spends": "inputs", "metadata": {"hash": "00", "labels": {"674": entry}}}
    found = {"era": "conway", "ancestor": "00", "id": "ab" * 32, "slot": 5, "transactions": [tx]}
    return {
        "jsonrpc": "2.0",
        "method": "nextBlock",
        "result": {"direction": "forward", "block": found, "tip": "origin"},
    }


WITH_ID = {
    "text envelope": {"type": "Tx ConwayEra", "description": "", "cborHex": WIRE.hex()},
    "blockfrost by label": [{"tx_hash": ID, "json_metadata": VALUE}],
    "blockfrost by label, cbor": [{"tx_hash": ID, "cbor_metadata": "\\x" + LABELS.hex(), "metadata": None}],
    "blockfrost transaction": {"cbor": WIRE.hex()},
    "koios metadata": [
        {"tx_hash": ID, "metadata": {"674": VALUE, "1": 2}},
        {"tx_hash": tx_hash(1), "metadata": None},
    ],
    "koios cbor": [{"tx_hash": ID, "cbor": WIRE.hex(), "valid_contract": True, "metadata": {"674": WRONG}}],
    "ogmios": ogmios({"json": VALUE}),
    "ogmios detailed": ogmios({"json": DETAILED}),
    "ogmios cbor": ogmios({"json": WRONG, "cbor": cbor2.dumps(VALUE).hex()}),
    "cardano-wallet": [{"id": ID, "status": "in_ledger", "metadata": {"674": DETAILED}}],
    "oura v1": {"context": {"tx_hash": ID, "slot": 5}, "metadata": {"label": "674", "map_json": VALUE}},
    "oura block": {"event": "apply", "point": POINT, "record": {"hex": block([TX]).hex()}},
    "oura utxorpc": {
        "event": "apply",
        "point": POINT,
        "record": {
            "hash": base64.b64encode(bytes.fromhex(ID)).decode(),
            "auxiliary": {"metadata": [{"label": "674", "value": {"map": {"pairs": PAIRS}}}]},
        },
    },
    "db-sync": {"hash": "\\x" + ID, "key": 674, "json": WRONG, "bytes": "\\x" + LABELS.hex()},
}
JSON = {
    **WITH_ID,
    "no schema": {"674": VALUE},
    "detailed": {"674": DETAILED},
    "bare": VALUE,
    "bare detailed": DETAILED,
    "blockfrost by hash": [{"label": "1", "json_metadata": WRONG}, {"label": "674", "json_metadata": VALUE}],
    "blockfrost by hash, cbor": [{"label": "674", "cbor_metadata": None, "metadata": LABELS.hex()}],
    "kupo": [{"hash": "ab" * 32, "raw": "d90103a100" + LABELS.hex(), "schema": {}}],
    "kupo schema": [{"hash": "ab" * 32, "schema": {"674": DETAILED}}],
}
CBOR = {
    "metadata": LABELS,
    "value": cbor2.dumps(VALUE),
    "mary": cbor2.dumps([MEMO, []]),
    "alonzo": cbor2.dumps(cbor2.CBORTag(259, {0: MEMO})),
    "wide label": b"\xbf\x1b" + (674).to_bytes(8, "big") + cbor2.dumps(VALUE) + b"\xff",
    "shelley transaction": cbor2.dumps([TX[0], {}, MEMO]),
    "transaction": WIRE,
    "block": block([transaction(), TX]),
}
QUOTED = json.dumps(VALUE).replace('"', '""')
TEXT = {
    **{name: json.dumps(value, indent=2) + "\n" for name, value in JSON.items()},
    **{f"{name} on a line": json.dumps(value) for name, value in JSON.items()},
    **{f"{name} hex": wire.hex() for name, wire in CBOR.items()},
    "upper-case hex": "0X" + WIRE.hex().upper(),
    "psql hex": "\\x" + LABELS.hex() + "\n",
    "wrapped hex": "\n".join(textwrap.wrap(WIRE.hex(), 61)),
    "hex wrapped before its metadata": WIRE.hex().replace(LABELS.hex(), "\n" + LABELS.hex()),
    "spaced hex": WIRE.hex(" "),
    "base64": "\n".join(VALUE["msg"]),
    "quoted base64": json.dumps(VALUE["msg"], indent=1)[1:-1],
    "base64 transaction": base64.b64encode(WIRE).decode(),
    "csv": f'id,key,json,bytes,tx_id\n1,721,1,\\xa11902d101,1\n2,674,"{QUOTED}",\\x{LABELS.hex()},1\n',
    "csv from a spreadsheet": f'Memos of May;;\n;;\n\nHash;Key;JSON\n\\x{ID};674,00;"{QUOTED}"\n;;\n',
    "tsv": f"sep=\t\ntx hash\tbytes\n{ID}\t{LABELS.hex()}",
}
SAVINGS = [
    lambda text: text.encode(),
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.encode("utf-16-be"),
    lambda text: text.encode("utf-32"),
    lambda text: text.replace("\n", "\r").encode(),
    lambda text: f"\n \n{text}\n\n".encode(),
    lambda text: gzip.compress(text[:9].encode()) + gzip.compress(text[9:].encode()),
]


class Dribble(io.RawIOBase):
    """Gives a few bytes at a time, so that every token is cut somewhere."""

    def __init__(self, content):
        self.content = io.BytesIO(content)

    def read(self, size):
        return self.content.read(3)


def check(content):
    assert cip83.decrypt(content, strict=True).lines == LINES
    assert set(codes(cip83.validate(content))) <= {"not-for-cardano-cli"}
    assert [(r.status, r.lines) for r in cip83.scan([content, Dribble(content)], jobs=1)] == [
        ("decrypted", LINES)
    ] * 2


@pytest.mark.parametrize("name", TEXT)
def test_text(name):
    for save in SAVINGS:
        check(save(TEXT[name]))


@pytest.mark.parametrize("name", CBOR)
def test_binary(name):
    check(CBOR[name])


@pytest.mark.parametrize("name", JSON)
def test_parsed_json_and_the_id(name):
    assert cip83.decrypt(JSON[name]).lines == LINES
    assert [result.tx_hash for result in cip83.scan([JSON[name]])] == [ID if name in WITH_ID else None]


def test_a_pasted_array_and_openssls_binary_output():
    assert cip83.decrypt(json.dumps(VALUE["msg"])).lines == LINES
    check(base64.b64decode("".join(VALUE["msg"])))


def test_failed_scripts_and_rollbacks_are_marked():
    failed = transaction(memo("Invoice 1"), valid=False)
    sources = [
        block([transaction(), failed]),
        cbor2.dumps(failed),
        {"tx_hash": ID, "metadata": {"674": WRONG}, "valid_contract": False},
        {"id": ID, "metadata": {"674": WRONG}, "script_validity": "invalid"},
        f"valid_contract,bytes\nf,{LABELS.hex()}\n",
    ]
    assert [(r.scripts_failed, codes(r)) for r in cip83.scan(sources)] == [(True, ["scripts-failed"])] * 5
    assert "do not take it as a payment" in cli("decrypt", stdin=cbor2.dumps(failed)).err
    (undone,) = cip83.scan([{**JSON["oura block"], "event": "undo"}, {"event": "reset", "point": POINT}])
    assert undone.rolled_back and codes(undone) == ["rolled-back"]


def test_what_json_leaves_ambiguous_is_said():
    blurred, null = cip83.scan(json_lines([row(0, {"msg": ["0xab"]}), row(1, None)]))
    assert (blurred.status, blurred.lines, codes(blurred)) == ("plain", ["0xab"], ["ambiguous-bytes"])
    assert (null.status, null.lines, codes(null)) == ("invalid", None, ["metadata-unavailable"])
    (legacy,) = cip83.scan(json_lines([row(0, {"msg": ["Grüße"]})]).encode("cp1252"))
    assert (legacy.status, codes(legacy)) == ("invalid", ["invalid-utf8", "label-left-out"])


@pytest.mark.parametrize("time", ["01/03/2024 10:00", "45352"])
def test_a_time_that_a_spreadsheet_rewrote_is_not_guessed(time):
    done = scan(stdin=f"time,bytes\n{time},{LABELS.hex()}\n2024-03-01 10:00:00,{LABELS.hex()}\n")
    assert [found.get("time") for found in done.rows] == [None, 1709287200] and "ambiguous" in done.err


def test_rows_without_a_label_count_once_one_is_a_memo():
    other = [row(number, {"price": 1}) for number in range(2)]
    done = scan(stdin=json_lines(other))
    assert done.rows == [] and "2 rows name no label" in done.err
    assert [result.status for result in cip83.scan([*other, row(2, WRONG)])] == [
        "invalid",
        "invalid",
        "plain",
    ]


@pytest.mark.parametrize(
    "value",
    [
        '{"msg":["a"],"msg":["b"]}',
        '{"msg":["a"],"m\\u0073g":["\\u0022\\u0022\\u0022\\u0022"]}',
        '{"msg":["a"],"n":18446744073709551616}',
    ],
)
def test_the_quick_parser_hides_no_duplicate_key_or_large_number(value):
    text = "".join(f'{{"tx_hash":"{ID}","json_metadata":{held}}}\n' for held in (json.dumps(WRONG), value))
    assert [result.status for result in cip83.scan(text)] == ["plain", "invalid"]


def test_columns_that_a_user_joined_to_a_row():
    extras = [{"slot_no": 5, "block_time": 7}, {"slot": -1}, {"label": 1}, {"cbor": WIRE.hex()}]
    rows = [{"tx_hash": ID.upper(), "json_metadata": WRONG, **extra} for extra in extras]
    assert [(r.tx_hash, r.slot, r.time, r.lines) for r in cip83.scan(json_lines(rows))] == [
        (ID, 5, 7, WRONG["msg"]),
        (ID, None, None, WRONG["msg"]),
        (ID, None, None, LINES),
    ]


GOOD = [json.dumps(row(number, {"msg": [str(number)]})) for number in range(3)]
HEX = [cbor2.dumps(transaction(memo(str(number)))).hex() for number in range(3)]
CSV = [f'674,"{{""msg"": [""{number}""]}}"' for number in range(3)]


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        *(
            ("", GOOD, bad)
            for bad in (GOOD[0][:40], GOOD[0][:96], '{"a": [', "timeout", "{}}", "42", '{"who": 1}')
        ),
        ("", GOOD, '{"tx_hash": "x", "cbor": "8400"}'),
        *(("", HEX, bad) for bad in (HEX[0][:100], HEX[0][:101], "timeout")),
        *(("key,json\n", CSV, bad) for bad in (CSV[0][:12], "674", "674,{", "x,1")),
    ],
)
@pytest.mark.parametrize("position", [0, 1, 3])
def test_one_bad_row_hides_no_other(header, good, bad, position):
    text = header + "\n".join([*good[:position], bad, *good[position:]]) + "\n"
    for source in (text, Dribble(text.encode())):
        places = []
        results = cip83.scan(source, on_error=lambda place, message, places=places: places.append(place))
        assert [result.lines for result in results] == [["0"], ["1"], ["2"]]
        assert places == [f"record 1, line {position + 1 + bool(header)}"]


@pytest.mark.parametrize("gap", ["", "\n"])
def test_an_array_goes_on_after_a_strange_row_and_stops_at_damage(gap):
    elements = [GOOD[0], '{"who": 1}', GOOD[1], '{"tx_hash": oops}', GOOD[2]]
    done = scan(stdin="[" + f",{gap}".join(elements) + "]", status=2)
    assert [found["lines"] for found in done.rows] == [["0"], ["1"]]
    assert "item 2: this JSON is no memo" in done.err
    assert "item 4: this is not valid JSON" in done.err and "nothing after it was read" in done.err
    assert "never closed" in scan(stdin=f"[{GOOD[0]}", status=2).err


def test_binary_goes_on_after_damage_only_at_the_damaged_blocks_child():
    wires = [bytes.fromhex(digits) for digits in HEX]
    first = block([transaction(memo("0"))])
    child = block([transaction(memo("1"))], previous=blake(cbor2.dumps(cbor2.loads(first)[1][0])))
    broken = first[:-20] + b"\xff" * 20
    for content, expected in (
        (wires[0] + cbor2.dumps([1, 2, 3]) + wires[1], [["0"], None]),
        (first + first[:-20] + child, [["0"], None]),
        (first + broken + first, [["0"], None]),
        (first + broken + child, [["0"], None, ["1"]]),
    ):
        for source in (content, Dribble(content)):
            assert [result.lines for result in cip83.scan(source)] == expected


def test_a_damaged_gzip_file_gives_nothing_that_it_did_not_hold():
    packed = bytearray(
        gzip.compress(json_lines(row(n, WRONG) for n in range(9_000)).encode(), compresslevel=0)
    )
    packed[packed.index(b"JSON was")] = ord("X")
    done = scan(write("rows.gz", bytes(packed)), status=2)
    assert done.rows == [] and "damaged" in done.err


def test_a_cut_gzip_gives_what_it_has():
    packed = gzip.compress(json_lines(row(number, WRONG) for number in range(3_000)).encode())
    done = scan(stdin=packed[:-500], status=2)
    assert len(done.rows) > 2_900 and "cut short" in done.err


def test_folders_and_their_cursor():
    for name in ("in/page10", "in/page2", "in/sub/a"):
        write(name, memo(name))
    write("in/.hidden", "junk"), write("in/00001.primary", b"\1\0\0"), write("in/empty", "")
    arguments = ("scan", "in", "--cursor", "in/cursor", "--format", "csv", "-o", "in/report.csv")
    cli(*arguments)
    write("in/page3", memo("in/page3"))
    assert cli(*arguments).err.startswith("1 memo:")
    with open("in/report.csv") as report:
        assert [line.split(",")[3] for line in report] == [
            "lines",
            "in/page2",
            "in/page10",
            "in/sub/a",
            "in/page3",
        ]
