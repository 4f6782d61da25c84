"""Files that list passphrases or addresses, as people save them."""

import pytest

import cip83
from support import cli, scan, write
from support.chain import ADDRESS, SHOP, block, json_lines, memo, payment, row

PASSPHRASES = ["first", "zweite Größe", "# third"]
MEMOS = json_lines(row(n, cip83.encrypt("hi", passphrase=one)[674]) for n, one in enumerate(PASSPHRASES))
SAVED = pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", " \r\r")]
)


@SAVED
def test_each_line_is_a_passphrase(encoding, end):
    path = write("staff", end.join(["", *PASSPHRASES]).encode(encoding))
    rows = scan("--pass", f"lines:{path}", stdin=MEMOS).rows
    assert [found.get("opened_with") for found in rows] == ["passphrase:1", "passphrase:2", "passphrase:3"]


def test_file_points_to_lines_only_where_a_memo_stays_locked():
    source = ("--pass", f"file:{write('staff', chr(10).join(PASSPHRASES))}")
    first, second, _ = MEMOS.splitlines()
    assert scan(*source, stdin=MEMOS).err.count("--pass lines:") == 1
    assert "--pass lines:" in cli("decrypt", *source, stdin=second, status=3).err
    assert "lines:" not in scan(*source, stdin=first).err


def test_lines_is_refused_where_it_is_empty_or_would_write():
    assert "holds no passphrase" in scan("--pass", f"lines:{write('none', ' ')}", stdin=MEMOS, status=2).err
    assert "use file:" in cli("encrypt", "hi", "--pass", f"lines:{write('one', 'a')}", status=2).err


@SAVED
def test_each_line_is_an_address(encoding, end):
    path = write("addresses", end.join(["# Café", "", f'"{SHOP}",', SHOP]).encode(encoding))
    flags = ("--address-file", path, "--address-file", write("more", f"{ADDRESS} # the till"))
    (found,) = scan(*flags, stdin=block([payment(memo("hi"), 5)])).rows
    assert [output["address"] for output in found["paid"]] == [ADDRESS, SHOP]


def test_a_wrong_line_is_named_and_an_empty_file_is_not_every_memo():
    wrong = write("wrong", f"{SHOP}\n\n{SHOP[:-1]}\n")
    assert "line 3 of" in scan("--address-file", wrong, status=2).err
    assert "holds no address" in scan("--address-file", write("empty", "# none yet"), status=2).err
