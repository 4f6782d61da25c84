"""The command on a pseudo-terminal."""

import fcntl
import os
import re
import select
import struct
import subprocess
import termios
import unicodedata
from pathlib import Path

import pytest

import cip83
from cip83.sinks.reports import Layout
from cip83.sinks.reports.screen import Screen
from support import COMMAND, cli, write
from support.chain import SHOP, block, json_lines, memo, payment, row


def on_terminal(*arguments, typed=(), columns=80):
    """All that the terminal showed. Each of `typed` answers one prompt."""
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
    name, answers, shown = os.ttyname(theirs), list(typed), b""
    # A session leader that opens a terminal gets it as its controlling one.
    script = f'exec "$@" <>{name} >&0 2>&0'
    with subprocess.Popen(
        ["sh", "-c", script, "-", COMMAND, *map(str, arguments)], start_new_session=True
    ) as process:
        while process.poll() is None or select.select([ours], [], [], 0)[0]:
            if select.select([ours], [], [], 0.05)[0]:
                shown += os.read(ours, 65_536)
                if answers and shown.endswith((b"Passphrase: ", b"Again: ")):
                    os.write(ours, answers.pop(0).encode() + b"\n")
    os.close(ours), os.close(theirs)
    return shown.decode()


def test_control_characters_are_escaped_on_a_terminal_only():
    path = write("memo", memo("\x1b[2Ja\u202eb"))
    assert on_terminal("decrypt", path) == "\\x1b[2Ja\\u202eb\r\n"
    assert on_terminal("decrypt", path, "--raw") == "\x1b[2Ja\u202eb\r\n"
    assert cli("decrypt", path).out == "\x1b[2Ja\u202eb\n"


def test_binary_is_not_written_to_a_terminal():
    assert "garble" in on_terminal("encrypt", "hi", "--format", "cbor")


def test_asking_for_a_passphrase():
    assert "differ" in on_terminal("encrypt", "hi", "--pass", "ask", "-o", "memo", typed=["one", "two"])
    assert not Path("memo").exists()
    assert "hunter2" not in on_terminal("encrypt", "hi", "--pass", "ask", "-o", "memo", typed=["hunter2"] * 2)
    assert cip83.decrypt(Path("memo"), passphrase="hunter2").lines == ["hi"]
    assert on_terminal("decrypt", "memo", typed=["wrong", "wronger", "hunter2"]).endswith("hi\r\n")
    refused = on_terminal("decrypt", "memo", typed=["a", "b", "c", "hunter2"])
    assert refused.count("Passphrase:") == 3 and "no given passphrase opens" in refused


@pytest.mark.slow
@pytest.mark.parametrize("columns", [40, 60, 80, 160, 220])
def test_the_table_fits_the_terminal(monkeypatch, columns):
    for name in ("COLUMNS", "NO_COLOR"):
        monkeypatch.setenv(name, "")
    monkeypatch.setenv("TERM", "xterm")
    lines = ["Invoice 42, with thanks from all of us at the shop on the corner", "世界" * 10, "e\u0301" * 20]
    secret = cip83.encrypt(lines, passphrase="cardano")
    arguments = ("scan", write("block", block([payment(secret, 5_000_000)])), "--address", SHOP, "-q")
    coloured = on_terminal(*arguments, columns=columns)
    monkeypatch.setenv("NO_COLOR", "1")
    shown = on_terminal(*arguments, columns=columns)
    assert "\x1b[32mdecrypted" in coloured and re.sub(r"\x1b\[\d+m", "", coloured) == shown
    for line in shown.splitlines():
        assert (
            sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) == "W") for c in line)
            <= columns
        )
    assert (lines[0] in shown) == (columns >= 80) and "5.000000" in shown and shown.count("世界") == 10


def test_the_progress_bar():
    path = write("rows", json_lines(row(number, {"msg": ["hi"]}) for number in range(2_000)))
    shown = on_terminal("scan", path, "-o", "out")
    assert "[#" in shown and "%" in shown and shown.rsplit("\r", 2)[1].startswith("2,000 memos: 2,000 plain")
    assert "\r" not in cli("scan", path, "-o", "out").err


def test_the_lines_beside_a_row_keep_their_order():
    result = next(cip83.scan({674: {"msg": ["first", "second", "third"]}}))
    shown = Screen(Layout(), 200, False).rows([result]).decode()
    assert re.findall("first|second|third", shown) == ["first", "second", "third"]
