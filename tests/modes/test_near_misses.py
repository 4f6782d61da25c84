import base64
import json
import random

import pytest

import cip83
from cip83.formats import openssl as salted
from support import CASES, cli, codes, openssl
from support.chain import basic

NEAR = CASES / "near-misses"
OPENED = {
    "no-pbkdf2.txt": "no-pbkdf2",
    "cryptojs.json": "no-pbkdf2",
    "sha1.json": "pbkdf2-sha1",
    "salt16.json": "long-salt",
    "line-by-line.json": "line-by-line",
}


@pytest.mark.parametrize(("name", "code"), OPENED.items())
def test_a_near_miss_opens_with_a_warning_unless_strict(name, code):
    memo = cip83.decrypt(NEAR / name)
    assert memo.lines == ["Order 7"] + ["Thanks"] * (code == "line-by-line")
    assert memo.opened_with == "default"
    assert [(problem.code, problem.severity) for problem in memo.problems] == [(code, "warning")]
    refused = cli("decrypt", NEAR / name, "--strict", status=1)
    assert code in refused.err and not refused.out
    visible = code in ("long-salt", "line-by-line")
    assert codes(cip83.validate(NEAR / name)) == [code] * visible
    assert next(cip83.scan(NEAR / name)).status == ("invalid" if visible else "locked")


@pytest.mark.slow
def test_a_code_page_is_named_and_can_be_given():
    path = NEAR / "cp1252.json"
    assert "passphrase is right" in cli("decrypt", path, status=1).err
    assert cli("decrypt", path, "--encoding", "cp1252").out == "Grüße\n"
    assert "not UTF-8 or ascii" in cli("decrypt", path, "--encoding", "ascii", status=1).err
    assert "not a text encoding" in cli("decrypt", path, "--encoding", "base64", status=2).err
    cli("decrypt", path, "--encoding", "cp1252", "--strict", status=1)


@pytest.mark.parametrize(
    ("text", "encoding"), [("Спасибо за заказ", "cp1251"), ("ご注文ありがとう", "cp932")]
)
def test_other_code_pages(text, encoding):
    source = basic(openssl(stdin=json.dumps([text], ensure_ascii=False).encode(encoding)))
    assert cip83.decrypt(source, encoding=encoding).lines == [text]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ['["Order 7"]\r\n', '["世界世界世界世界"]', "Order 7"])
def test_utf16(encoding, text):
    memo = cip83.decrypt(basic(openssl(stdin=text.encode(encoding))))
    assert memo.lines == [text.strip('["]\r\n')] and codes(memo)[0] == "plaintext-utf16"


def test_a_missing_end_is_named():
    assert (
        "passphrase is right, but the end is missing" in cli("decrypt", NEAR / "first-line.txt", status=1).err
    )
    whole = openssl(stdin=json.dumps(["世界" * 10] * 3, ensure_ascii=False))
    for size in range(48, len(whole), 8):
        with pytest.raises(cip83.MalformedError, match="end is missing"):
            cip83.decrypt(basic(whole[:size]))


def test_a_line_that_does_not_open_is_never_left_out():
    parts = [openssl(stdin="Order 7"), openssl(stdin="Thanks", passphrase="other")]
    with pytest.raises(cip83.MalformedError, match="line 2"):
        cip83.decrypt({674: {"enc": "basic", "msg": [base64.b64encode(part).decode() for part in parts]}})


@pytest.mark.slow
@pytest.mark.parametrize("encoding", [None, "cp1252", "latin-1"])
def test_thousands_of_wrong_passphrases_open_nothing(encoding, monkeypatch):
    """A wrong key gives noise after any number of rounds, so one round lets this try many more."""
    monkeypatch.setattr(salted, "ITERATIONS", 1)
    chance = random.Random(83)
    for size in (8 + 16, 8 + 32, 8 + 48, 16 + 16):
        source = basic(b"Salted__" + chance.randbytes(size))
        with pytest.raises(cip83.LockedError):
            cip83.decrypt(source, passphrase=[f"wrong {n}" for n in range(5_000)], encoding=encoding)
