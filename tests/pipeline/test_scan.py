import csv
import io
import itertools
import json
import select
import signal
import subprocess
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import cip83
from cip83.formats import pbkdf2
from cip83.pipeline import shared_reading, validate
from support import COMMAND, cli, missing, peak_mib, scan, write
from support.chain import json_lines, memo, row, tx_hash

OPEN, MINE = (cip83.encrypt("Invoice 7", passphrase=word)[674] for word in ("cardano", "mine"))
VALUES = [{"msg": ["hello"]}, OPEN, MINE, {"enc": "future", "msg": ["x"]}, {"msg": "string"}, {"City": "x"}]
STATUSES = ["plain", "decrypted", "locked", "unsupported", "invalid", "invalid"]
ROWS = [row(number, value) for number, value in enumerate(VALUES * 70)]
SIX = json_lines(ROWS[:6])


def test_the_fields_of_a_result():
    done = scan(stdin=SIX)
    assert [found["status"] for found in done.rows] == STATUSES
    assert [found["lines"] for found in done.rows] == [["hello"], ["Invoice 7"], None, None, ["string"], None]
    assert list(done.rows[0]) == ["tx_hash", "status", "mode", "lines", "problems", "source"]
    assert done.err == "6 memos: 1 plain, 1 decrypted, 1 locked, 1 unsupported, 2 invalid\n"
    ours = [{**result.to_dict(), "source": None} for result in cip83.scan(ROWS[:6])]
    assert ours == [{**found, "source": None} for found in done.rows]


@pytest.mark.slow
@pytest.mark.parametrize("path", [pbkdf2.available()[0], pbkdf2.FALLBACK])
@pytest.mark.parametrize("jobs", [1, 3])
def test_order_holds_on_any_path_with_any_workers(path, jobs):
    rows = scan("--jobs", jobs, stdin=json_lines(ROWS), env={"CIP83_KERNEL": path}).rows
    assert [(r["tx_hash"], r["status"]) for r in rows] == [
        (tx_hash(n), s) for n, s in enumerate(STATUSES * 70)
    ]


def test_any_executor():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        results = list(cip83.scan(ROWS, passphrases="mine", keys=cip83.generate_key(), executor=pool))
    assert [result.status for result in results] == [s.replace("locked", "decrypted") for s in STATUSES * 70]


def test_memos_reach_the_kernel_in_batches(monkeypatch):
    if pbkdf2.path() == pbkdf2.FALLBACK:
        missing("the compiled kernel")
    sizes, real = [], pbkdf2.derive_block
    monkeypatch.setattr(pbkdf2, "derive_block", lambda *a: sizes.append((a[2], len(a[1]))) or real(*a))
    locked = cip83.encrypt("Invoice 7, and more than a block", passphrase="mine")[674]
    assert len(list(cip83.scan(json_lines(row(n, locked) for n in range(256)), jobs=1))) == 256
    assert [size for block, size in sizes if block == 1] == [64] * 4


def test_a_usual_memo_gets_what_full_validation_would_give(monkeypatch):
    lines = ["", "é" * 32, "é" * 33, "0xab", "0xAB", "U2FsdGVk", "\ud800", 1, None, b"a", ["a"]]
    forms = (lambda v: {674: v}, lambda v: row(0, v), lambda v: {"hash": "", "schema": {"674": v}})
    records = [form({"msg": msg}) for line in lines for msg in ([line], ["a", line]) for form in forms]
    quick = list(cip83.scan(records))
    monkeypatch.setattr(validate, "simple_lines", lambda value: None)
    assert list(cip83.scan(records)) == quick and len(quick) == len(records)


def test_an_excluded_file_is_left_out_under_each_of_its_names(tmp_path):
    (folder := tmp_path / "real").mkdir()
    for name in ("kept", "report"):
        (folder / name).write_text(json.dumps(memo(name)))
    (folder / "alias").symlink_to(folder / "report")
    (tmp_path / "link").symlink_to(folder)
    results = cip83.scan(tmp_path / "link", exclude=[folder / "report"])
    assert [result.lines for result in results] == [["kept"]]


def test_it_is_lazy():
    endless = ((tx_hash(number), {674: OPEN}) for number in itertools.count())
    assert [result.tx_hash for result in itertools.islice(cip83.scan(endless), 3)] == [
        *map(tx_hash, range(3))
    ]


def test_an_iterable_can_ask_for_what_waits_and_its_failure_loses_nothing():
    taken = []

    def records():
        yield from [{674: OPEN}] * 3
        yield None
        assert len(taken) == 3
        yield {674: OPEN}
        raise KeyError

    with pytest.raises(KeyError):
        taken.extend(cip83.scan(records()))
    assert len(taken) == 4


def start(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([COMMAND, "scan", "--format", "jsonl", *arguments], bufsize=0, **pipes)


def test_a_trickle_is_not_held_back_and_ctrl_c_ends_quietly():
    with start() as process:
        for number in range(3):
            process.stdin.write(json_lines([row(number, OPEN)]).encode())
            assert select.select([process.stdout], [], [], 60)[0]
            assert json.loads(process.stdout.readline())["lines"] == ["Invoice 7"]
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (130, b"")


def test_an_interrupted_report_leaves_the_old_file():
    write("report", "old")
    with start("-o", "report") as process:
        process.stdin.write(
            json_lines(ROWS[:1] * 5_000).encode()
        )  # More than a pipe holds, so it is running.
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("report", "old")]
    cli("scan", "absent", "-o", "report", status=2)
    assert Path("report").read_text() == "old"


def test_a_closed_pipe_ends_quietly():
    with start(write("rows", json_lines(ROWS[:1] * 50_000))) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (141, b"")


@pytest.mark.slow
@pytest.mark.parametrize("array", [False, True])
def test_memory_stays_flat(array):
    """The benchmark does the same with a million rows."""
    peaks = []
    for count in (15_000, 150_000):
        rows = [row(number, OPEN if number % 5_000 == 0 else VALUES[0]) for number in range(count)]
        path = write("rows", rows if array else json_lines(rows))
        peaks.append(peak_mib(COMMAND, "scan", path, "--format", "jsonl", "-o", "out"))
        assert Path("out").read_bytes().count(b"\n") == count
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.slow
@pytest.mark.parametrize("files", [1, 3])
def test_memory_is_bounded_in_bytes_and_not_in_rows(files):
    rows = [row(0, OPEN), *(row(number, {"msg": [10] * 16_000}) for number in range(300 // files))]
    paths = [write(f"rows{number}", json_lines(rows)) for number in range(files)]
    assert peak_mib(COMMAND, "scan", *paths, "--jobs", "2", "--format", "jsonl", "-o", "out") < 100
    assert Path("out").read_bytes().count(b"\n") == 300 + files


@pytest.mark.parametrize("task_bytes", [10**9, 20_000])
def test_files_are_tasks_and_keep_their_order(monkeypatch, task_bytes):
    """The second size is one that every file outgrows."""
    monkeypatch.setattr(shared_reading, "_TASK_BYTES", task_bytes)
    monkeypatch.setattr(shared_reading, "_TASK_INPUT_BYTES", 300_000)
    for number in range(5):
        write(
            f"in/{number}",
            json_lines(row(2_000 * number + n, VALUES[n == 9]) for n in range(2_000)) + "junk\n",
        )
    alone = list(cip83.scan(Path("in"), jobs=1))
    with ThreadPoolExecutor(2) as pool:
        tasks, submit = [], pool.submit
        pool.submit = lambda call, *arguments: tasks.append(call) or submit(call, *arguments)
        assert list(cip83.scan(Path("in"), executor=pool, jobs=2)) == alone
    assert tasks.count(shared_reading.read_task) == 3 and len(alone) == 10_005


@pytest.mark.slow
def test_secrets_are_tried_only_on_the_named_modes():
    values = [MINE, OPEN, cip83.encrypt("a", "crypto-msg", passphrase="mine")[674], VALUES[0]]
    text = json_lines(row(number, value) for number, value in enumerate(values))
    for mode, expected in (
        ("basic", "decrypted decrypted locked plain"),
        ("crypto-msg", "locked locked decrypted plain"),
    ):
        assert [
            r["status"] for r in scan("--pass", "pass:mine", "--mode", mode, stdin=text).rows
        ] == expected.split()
    assert "no installed mode" in scan("--mode", "basik", stdin=text, status=2).err


def test_filters():
    assert [r["status"] for r in scan("--status", "locked", "--status", "plain", stdin=SIX).rows] == [
        "plain",
        "locked",
    ]
    done = scan("--grep", "INVOICE", "--pass", "pass:mine", stdin=SIX + json_lines([memo("Inv", "oice")]))
    assert len(done.rows) == 3 and done.err.endswith("; 3 shown\n")


HOSTILE = ["=1+1", "+1", " @SUM(A1)", "-2", "a;=cmd", "\t=1", "\r=1", '"=1', "＝1", "\x1b[2J\u202e\x9b\x7f"]


def test_csv_cells_are_no_formulas():
    rows = [{"tx_hash": text, "json_metadata": {"msg": [text, text]}} for text in HOSTILE]
    report = cli(
        "scan", "--format", "csv", stdin=json_lines([*rows, row(0, {"enc": "=1", "msg": ["x"]})])
    ).out
    for delimiter in ",;\t":
        cells = [
            cell for line in csv.reader(io.StringIO(report, newline=""), delimiter=delimiter) for cell in line
        ]
        assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@＝"))] == []
    assert next(csv.DictReader(io.StringIO(report)))["lines"] == "'=1+1\n'=1+1"


@pytest.mark.slow
@pytest.mark.parametrize("form", ["table", "jsonl", "csv"])
def test_no_report_can_drive_a_terminal(form):
    unsafe = [chr(n) for n in (0x1B, 0x7F, 0x9B, 0x61C, 0x200E, 0x2028, 0x202E, 0x2066, 0x2069)]
    for character in unsafe:
        report = cli(
            "scan", "--format", form, stdin=json.dumps([memo(character), {674: {"enc": character}}])
        ).out
        assert character not in report
        if form == "jsonl":
            assert json.loads(report.splitlines()[0])["lines"] == [character]
