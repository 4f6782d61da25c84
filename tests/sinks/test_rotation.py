"""A report that is added to, while its file is moved, deleted or emptied."""

import csv
import errno
import gzip
import io
import json
import os
import shutil
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

import cip83
from cip83.sinks import report as reports
from cip83.sinks.report import AppendingReport
from cip83.sinks.reports import Layout
from cip83.sinks.reports.csv import Csv
from cip83.sinks.reports.jsonl import JsonLines
from cip83.sinks.reports.table import Table
from support import COMMAND, FIXTURES, cli, succeed, tool, write
from support.chain import memo, transaction, tx_hash
from support.live import NodeServer
from support.receiver import until

FORMATS = {"csv": lambda: Csv(Layout()), "jsonl": JsonLines, "table": lambda: Table(Layout(dates=True))}
ROTATIONS = {
    "create": lambda: (os.rename("out", "out.1"), write("out", "")),
    "nocreate": lambda: os.rename("out", "out.1"),
    "copytruncate": lambda: (shutil.copy("out", "out.1"), os.truncate("out", 0)),
    "delete": lambda: os.unlink("out"),
}


def results(*numbers):
    return [cip83.Result(tx_hash(number), "plain", "plain", [f"memo {number}"], []) for number in numbers]


def whole(form, *numbers):
    """A report that nothing has disturbed."""
    return FORMATS[form]().begin() + FORMATS[form]().rows(results(*numbers))


def memos_in(content):
    return [row["lines"] for row in csv.DictReader(io.StringIO(content.decode(), newline=""))]


@pytest.fixture(params=FORMATS)
def form(request):
    return request.param


@pytest.fixture
def report(form):
    with closing(AppendingReport("out", FORMATS[form]())) as sink:
        sink.send(results(1))
        yield sink


def before_rows(monkeypatch, action, times=1):
    """Between the look at the path and the write."""
    write_all, left = reports._write_all, [action] * times

    def disturbed(stream, data):
        if left and b"memo " in data:
            left.pop()()
        write_all(stream, data)

    monkeypatch.setattr(reports, "_write_all", disturbed)


@pytest.mark.parametrize("rotation", ROTATIONS)
def test_the_next_rows_begin_a_new_report(report, form, rotation):
    ROTATIONS[rotation]()
    report.send(results(2))
    report.send(results(3))
    assert Path("out").read_bytes() == whole(form, 2, 3)
    assert rotation == "delete" or Path("out.1").read_bytes() == whole(form, 1)


@pytest.mark.parametrize("rotation", ROTATIONS)
def test_rows_whose_file_goes_as_they_are_written_come_again(report, form, rotation, monkeypatch):
    before_rows(monkeypatch, ROTATIONS[rotation])
    report.send(results(2, 3))
    assert Path("out").read_bytes() == whole(form, 2, 3)


def test_a_file_that_goes_at_every_write_is_an_error(report, monkeypatch):
    before_rows(monkeypatch, ROTATIONS["delete"], times=100)
    with pytest.raises(cip83.InputError, match="cannot write out: it was moved, deleted or emptied"):
        report.send(results(2))


def test_another_report_in_its_place_is_resumed(report, form):
    os.replace(write("other", whole(form, 7) + FORMATS[form]().rows(results(8))[:20]), "out")
    report.send(results(2))
    assert Path("out").read_bytes() == whole(form, 7, 2)


def test_another_kind_of_file_in_its_place_is_left_alone(report):
    os.replace(write("other", "Dear diary\n"), "out")
    for _ in range(2):
        with pytest.raises(cip83.UsageError, match="cannot add to out"):
            report.send(results(2))
    assert Path("out").read_text() == "Dear diary\n"


def test_rows_that_another_writer_adds_are_kept(report, form):
    with open("out", "ab") as other:
        other.write(FORMATS[form]().rows(results(7)))
    report.send(results(2))
    assert Path("out").read_bytes() == whole(form, 1, 7, 2)


@pytest.mark.parametrize("rotation", ["nocreate", "copytruncate"])
@pytest.mark.parametrize("form", ["csv", "table"])
def test_the_new_file_has_the_columns_of_today(form, rotation):
    write("out", (FIXTURES / "report-v2.csv").read_bytes() if form == "csv" else Table(Layout()).begin())
    with closing(AppendingReport("out", FORMATS[form]())) as report:
        report.send(results(1))
        ROTATIONS[rotation]()
        report.send(results(2))
    assert Path("out").read_bytes() == whole(form, 2)


def test_a_symlink_is_followed_to_its_new_target(form):
    os.symlink("monday", "out")
    with closing(AppendingReport(Path("out"), FORMATS[form]())) as report:
        report.send(results(1))
        os.symlink("tuesday", "link")
        os.replace("link", "out")
        report.send(results(2))
    assert [Path(day).read_bytes() for day in ("monday", "tuesday")] == [whole(form, 1), whole(form, 2)]


def test_the_old_file_is_synced_before_it_is_left(report, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    ROTATIONS["create"]()
    report.send(results(2))
    assert os.stat("out.1").st_ino in synced
    report.sync()
    assert synced[-1] == os.stat("out").st_ino


def test_an_old_file_that_cannot_be_synced_holds_the_cursor_back(monkeypatch):
    def fail(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    report = AppendingReport("out", JsonLines())
    report.send(results(1))
    ROTATIONS["create"]()
    with monkeypatch.context() as patch, pytest.raises(cip83.InputError, match="input/output error"):
        patch.setattr(os, "fsync", fail)
        report.send(results(2))
    for later in (report.sync, report.open, report.close):
        with pytest.raises(cip83.InputError, match="input/output error"):
            later()


def test_a_named_pipe_gets_one_header(form):
    os.mkfifo("out")
    with open(os.open("out", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with closing(AppendingReport("out", FORMATS[form]())) as report:
            for number in (1, 2):
                report.send(results(number))
                report.sync()
        assert reader.read() == whole(form, 1, 2)


def test_stdout_and_the_null_device_can_be_named():
    scan = ("scan", write("in", memo("a")), "--format", "csv")
    assert memos_in(cli(*scan, "-o", "/dev/stdout", "--cursor", "piped").stdout) == ["a"]
    assert not cli(*scan, "-o", os.devnull, "--cursor", "dropped").stdout
    with open("out", "wb") as out:
        subprocess.run([COMMAND, *scan, "-o", "/dev/stdout", "--cursor", "kept"], stdout=out, check=True)
    assert memos_in(Path("out").read_bytes()) == ["a"]


@contextmanager
def watching(node, *flags):
    command = ["watch", *node.flags, "--from", "origin", "--confirmations", "1", "--cursor", "cursor", *flags]
    with subprocess.Popen([COMMAND, *command], stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.wait(30)


def add_and_await(ledger, text, path):
    ledger.grow(transaction(memo(text)))
    until(lambda: path.exists() and text.encode() in path.read_bytes(), seconds=30)


@pytest.mark.slow
def test_a_watch_loses_nothing_to_the_real_logrotate(ledger):
    logrotate, out = tool("logrotate"), Path("out").absolute()
    ways = ["create", "nocreate", "copytruncate", "create\ncompress", "copytruncate\ncompress"]
    with NodeServer(ledger) as node, watching(node, "--format", "csv", "-o", out) as process:
        add_and_await(ledger, "memo 0", out)
        for number, way in enumerate(ways):
            write("config", f'"{out}" {{\nrotate 1\n{way}\n}}\n').chmod(0o600)
            succeed(logrotate, "--force", "--state", "state", "config")
            add_and_await(ledger, f"memo {number + 1}", out)
            (old,) = Path().glob("out.1*")
            content = gzip.decompress(old.read_bytes()) if "compress" in way else old.read_bytes()
            assert memos_in(content) == [f"memo {number}"]
            assert memos_in(out.read_bytes()) == [f"memo {number + 1}"]
            old.unlink()
    assert process.returncode == 0


@pytest.mark.slow
def test_a_folder_that_has_gone_ends_a_watch_with_its_cursor_before_the_results(ledger):
    out = write("logs/out", "")
    flags = ("--format", "csv", "-o", "logs/out")
    with NodeServer(ledger) as node:
        with watching(node, *flags) as process:
            add_and_await(ledger, "before", out)
            shutil.rmtree("logs")
            ledger.grow(transaction(memo("after")))
            assert process.wait(30) == 2
            said = process.stderr.read()
        assert "error: cannot write logs/out: no such file or directory; make its folder" in said
        os.mkdir("logs")
        cli("watch", *node.flags, "--confirmations", 1, "--cursor", "cursor", "--until-tip", *flags)
    assert memos_in(out.read_bytes())[-1] == "after"


@pytest.mark.slow
def test_a_key_that_takes_the_place_of_the_report_is_not_added_to(ledger):
    key = json.dumps({"type": "PaymentSigningKeyShelley_ed25519", "cborHex": "5820" + "11" * 32})
    with NodeServer(ledger) as node, watching(node, "--format", "jsonl", "-o", "out") as process:
        add_and_await(ledger, "before", Path("out"))
        os.replace(write("key", key), "out")
        ledger.grow(transaction(memo("after")))
        assert process.wait(30) == 2
        assert "holds a key" in process.stderr.read()
    assert Path("out").read_text() == key
