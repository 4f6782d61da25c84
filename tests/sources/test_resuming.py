"""Cursors and output files, through everything that can go wrong around them."""

import csv
import errno
import io
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from click.testing import CliRunner

import cip83
from cip83.cli import main
from support import COMMAND, FIXTURES, cli, peak_mib, run, scan, write
from support.chain import ADDRESS, json_lines, memo, row
from support.provider_apis import Tx, refusal
from support.receiver import until


def rows_in(path, form):
    text = Path(path).read_bytes().decode()
    if form == "jsonl":
        return [json.loads(line) for line in text.splitlines()]
    found = list(csv.DictReader(io.StringIO(text, newline=""), strict=True))
    assert all(None not in one and None not in one.values() for one in found)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_kills_full_disks_and_a_broken_server_lose_nothing(server, form):
    rng = random.Random(form)
    server.chain = [
        Tx(number, 1 + 30 * number, lines=['a "quoted", line', f"{number}"]) for number in range(160)
    ]
    arguments = [
        COMMAND,
        "scan",
        *server.flags,
        "--address",
        ADDRESS,
        "--cursor",
        "cursor",
        "--format",
        form,
        "-o",
        "out",
    ]
    statuses = []
    for fault in ["kill", "disk", "server", "disk", "term"] * 2:
        server.clock.sleep(100)
        at, size = len(server.requests) + rng.randint(2, 4), resource.RLIM_INFINITY
        if fault == "disk":
            size = os.path.getsize("out") + rng.randint(1, 2_000)
        limit = lambda size=size: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))  # noqa: E731
        with subprocess.Popen(arguments, stderr=subprocess.PIPE, preexec_fn=limit) as process:
            stop = {"kill": process.kill, "term": process.terminate}.get(fault)
            server.faults = {at: refusal(402) if fault == "server" else stop}
            assert b"Traceback" not in process.stderr.read()
            statuses.append(process.wait(60))
        if fault == "kill":  # As if it had come in the middle of a write.
            write(
                "out",
                Path("out").read_bytes()
                + b'{"tx_hash":"a' * (form == "jsonl")
                + b'a,b,"c\nd' * (form == "csv"),
            )
    server.faults = {}
    server.clock.sleep(100)
    cli(*arguments[1:])
    assert {found["tx_hash"] for found in rows_in("out", form)} == {tx.hash for tx in server.chain}
    assert {-signal.SIGKILL, 2} <= set(statuses)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_a_report_that_was_cut_at_any_byte_is_whole_after_the_next_run(form):
    write("in", json_lines(row(number, {"msg": ['a,"b"', "c"]}) for number in range(2)))
    arguments = ["scan", "in", "-q", "--jobs", "1", "--format", form, "-o", "out", "--cursor", "cursor"]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    whole, expected = Path("out").read_bytes(), rows_in("out", form)
    for at in range(len(whole)):
        write("out", whole[:at]), write("cursor", "")
        assert CliRunner().invoke(main, arguments).exit_code == 0
        assert rows_in("out", form) in (expected, expected[:1] + expected, expected * 2), at


def test_a_failed_fsync_keeps_the_cursor_where_it_was(monkeypatch):
    def fail_for_the_output(descriptor):
        if os.path.samestat(os.fstat(descriptor), os.stat("out")):
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail_for_the_output)
    done = CliRunner().invoke(main, ["scan", str(write("in", memo("a"))), "-o", "out", "--cursor", "cursor"])
    assert done.exit_code == 2 and "input/output error" in done.output and not Path("cursor").exists()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "jsonl", "table"])
def test_a_memo_that_reads_like_a_key_steers_nothing(form):
    for number, text in enumerate(["ur:crypto-key/hdcx", 'PaymentSigningKey"', "addr_sk1" + "q" * 55]):
        write(f"in/{number}", memo(text))
        assert cli("scan", "in", "--format", form, "-o", "out", "--cursor", "cursor").err.startswith(
            "1 memo:"
        )
    cli("keygen", "-o", "key")
    assert (
        "holds a key" in cli("scan", "in", "--format", form, "-o", "key", "--cursor", "cursor", status=2).err
    )


def test_a_report_in_another_format_is_not_added_to():
    cli("scan", write("in", memo("a")), "--format", "csv", "-o", "out", "--cursor", "cursor")
    before = Path("out").read_bytes()
    assert (
        "--format" in cli("scan", "in", "--format", "jsonl", "-o", "out", "--cursor", "cursor", status=2).err
    )
    assert Path("out").read_bytes() == before


def test_a_csv_of_the_second_release_keeps_its_own_columns():
    shutil.copy(FIXTURES / "report-v2.csv", "out")
    cli("scan", write("in", memo("new")), "--format", "csv", "-o", "out", "--cursor", "cursor")
    old, new = rows_in("out", "csv")
    assert (old["status"], new["lines"], list(new)[-1]) == ("decrypted", "new", "date")


def test_a_csv_of_the_first_release_keeps_its_own_columns():
    shutil.copy(FIXTURES / "report-v1.csv", "out")
    cli("scan", write("in", memo("new")), "--format", "csv", "-o", "out", "--cursor", "cursor")
    old, new = rows_in("out", "csv")
    assert (old["lines"], new["lines"], list(new)[-1]) == ('old, "quoted"\ntwo', "new", "rolled_back")


def test_two_scans_cannot_share_a_cursor():
    path = write("in", memo("a"))
    with cip83.scan(path, cursor="cursor"):
        assert "another scan" in scan(path, "--cursor", "cursor", status=2).err
        with pytest.raises(cip83.UsageError):
            cip83.scan(path, cursor="cursor")
    next(cip83.scan(path, cursor="cursor"))  # Dropping one lets go too.
    assert len(scan(path, "--cursor", "cursor").rows) == 1


def test_a_wrong_passphrase_or_another_filter_is_remarked_on():
    path = write("in", cip83.encrypt("Invoice 7", passphrase="right"))
    first = scan(path, "--cursor", "cursor", "--pass", "pass:wrong", "--grep", "invoice")
    assert "1 memo(s) stayed locked" in first.err and "without the cursor" in first.err
    second = scan(path, "--cursor", "cursor", "--pass", "pass:right", "--grep", "other", "--status", "plain")
    assert (
        "locked in earlier runs" in second.err
        and "differ from the last run's (--status, --grep)" in second.err
    )
    assert "differ" not in scan(path, "--cursor", "cursor", "--grep", "INVOICE").err
    assert "invoice" not in Path("cursor").read_text().lower()


def test_the_cursor_does_not_depend_on_the_secrets():
    path = write("in", cip83.encrypt("Invoice 7", passphrase="right"))
    for word in ("wrong", "also wrong"):
        scan(path, "--cursor", word, "--pass", f"pass:{word}")
    assert Path("wrong").read_bytes() == Path("also wrong").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_no_worker_outlives_the_command(stop):
    def group():
        return run("ps", "-o", "stat=", "-s", process.pid).out.replace("Z", "").split()

    path = write("in", json_lines([row(0, cip83.encrypt("a", passphrase="cardano")[674])] * 20_000))
    environment = {**os.environ, "CIP83_KERNEL": "cryptography"}
    command = [COMMAND, "scan", path, "--jobs", "2", "--format", "jsonl"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, env=environment, start_new_session=True
    ) as process:
        process.stdout.readline()
        assert len(group()) >= 3
        process.send_signal(stop)
        process.stdout.read()  # It ends only when every process that has the pipe has ended.
        assert process.wait(60) in (143, -signal.SIGKILL)
    deadline = time.monotonic() + 30
    while [state for state in group() if state[0].isupper()]:
        assert time.monotonic() < deadline


def test_a_damaged_file_is_read_again():
    good = json_lines([row(0, {"msg": ["a"]})])
    arguments = (write("rows.jsonl", good + "{broken\n"), "--cursor", "cursor")
    assert [len(scan(*arguments, status=2).rows) for _ in range(2)] == [1, 1]


def test_a_killed_worker_is_an_error_and_leaves_no_output():
    path = write("in", json_lines([row(0, cip83.encrypt("a", passphrase="cardano")[674])] * 20_000))
    environment = {**os.environ, "CIP83_KERNEL": "cryptography"}
    command = [COMMAND, "scan", path, "--jobs", "2", "-o", "out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=environment, text=True) as process:
        until(lambda: list(Path().glob(".out*")))
        workers = run("ps", "-o", "pid=", "--ppid", process.pid).out.split()
        os.kill(int(workers[-1]), signal.SIGKILL)
        said = process.stderr.read()
    assert process.returncode == 2 and "a worker was killed" in said and "Traceback" not in said
    assert not Path("out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "content",
    [
        lambda: "tx_hash,key,json\n" + "ab," * 8_000_000 + "\n",
        lambda: "tx_hash|key|json\n" + "ab|" * 8_000_000 + "\n",
        lambda: 'tx_hash,key,json,note\naa,674,"{\n' + ("x" * 700_000 + "\n") * 300,
    ],
    ids=["cells", "bars", "open quote"],
)
def test_a_damaged_table_takes_little_memory(content):
    assert "line 2" in cli("scan", path := write("in.csv", content()), status=2).err
    assert peak_mib(COMMAND, "scan", path, "-o", "out") < 150


def test_a_folder_that_is_no_nodes_database_keeps_its_files_named_ledger_and_lock():
    for name in ("ledger", "lock"):
        write(f"books/{name}", memo(name))
    assert [result.lines for result in cip83.scan(Path("books"))] == [["ledger"], ["lock"]]
