import json
import os
import sys
from pathlib import Path

import cbor2
import pytest

import cip83
from support import COMMAND, cli, openssl, succeed, write
from support.chain import basic, memo, payload_of


def plain(*arguments, **options):
    return json.loads(cli("encrypt", "--mode", "plain", *arguments, **options).out)


def test_each_format():
    arguments = ("encrypt", "é", "--mode", "plain", "--format")
    assert (
        cli(*arguments, "cbor").stdout == bytes.fromhex(cli(*arguments, "hex").out) == cbor2.dumps(memo("é"))
    )
    assert json.loads(cli(*arguments, "detailed").out) == {
        "674": {"map": [{"k": {"string": "msg"}, "v": {"list": [{"string": "é"}]}}]}
    }
    assert "have a UR" in cli(*arguments, "ur", status=2).err
    key = write("key", "AB" * 32 + "\r\n")
    as_ur = cli("encrypt", "é", "--mode", "crypto-msg", "--key", key, "--format", "ur").out
    assert cli("decrypt", "--key", key, stdin=as_ur.upper()).out == "é\n"


def test_never_writes_json_that_cardano_cli_would_take_as_bytes():
    for line in ("0xdeadbeef", "0x"):
        done = cli("encrypt", line, "--mode", "plain", status=2)
        assert done.out == "" and "detailed" in done.err and "cbor" in done.err
    assert plain("0xDEADBEEF", "0xabc") == {"674": {"msg": ["0xDEADBEEF", "0xabc"]}}
    encrypted = cli("encrypt", stdin='{"674": {"msg": ["0xab"]}}').out
    assert cli("decrypt", stdin=encrypted).out == "0xab\n"
    assert cli("decrypt", "--format", "json", stdin=encrypted, status=2).out == ""
    assert cip83.decrypt(cli("decrypt", "--format", "detailed", stdin=encrypted).out).lines == ["0xab"]


def test_other_labels_and_keys_are_kept_both_ways():
    document = {"674": {"msg": ["secret"], "ref": 7}, "721": {"1": "0xab"}}
    done = cli("encrypt", "-i", write("in", document), "--pass", "pass:pw")
    assert "secret" not in done.out and "stay readable" in done.err
    assert json.loads(cli("decrypt", "--format", "json", "--pass", "pass:pw", stdin=done.out).out) == document
    assert "already encrypted" in cli("encrypt", stdin=done.out, status=2).err
    assert cip83.encrypt(document, "plain") == {674: {"msg": ["secret"], "ref": 7}, 721: {1: b"\xab"}}


def test_json_with_a_slip_does_not_go_on_chain_as_text():
    slip = '{"674": {"msg": ["a",]}}'
    assert "--text" in cli("encrypt", stdin=slip, status=2).err
    assert plain("--text", stdin=slip)["674"]["msg"] == [slip]
    assert plain(stdin='{"order": 5}')["674"]["msg"] == ['{"order": 5}']


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_text_as_people_save_it(encoding):
    assert plain(stdin="Grüße\r\n\r\nzwei\r\n".encode(encoding)) == {"674": {"msg": ["Grüße", "", "zwei"]}}


def test_a_code_page_is_never_guessed():
    assert "--encoding cp1252" in cli("encrypt", stdin="Grüße".encode("cp1252"), status=2).err
    assert plain("--encoding", "cp1252", stdin="Grüße".encode("cp1252"))["674"]["msg"] == ["Grüße"]
    cli("encrypt", b"Gr\xfc\xdfe", status=2)


def written_with(*arguments, **options):
    made = json.loads(cli("encrypt", "hi", *arguments, **options).out)
    return payload_of({674: made["674"]})


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", "\r\n", "\r\n\r\n"])
def test_a_passphrase_from_notepad_encrypts_as_a_clean_one(encoding, ending):
    path = write("secret", f"pässword{ending}".encode(encoding))
    with path.open("rb") as stream:
        by_descriptor = written_with("--pass", f"fd:{stream.fileno()}", pass_fds=[stream.fileno()])
    for payload in (written_with("--pass", f"file:{path}"), by_descriptor):
        assert openssl("-d", stdin=payload, passphrase="pässword") == b'["hi"]'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_decrypt_also_tries_what_openssl_took_from_the_file(encoding):
    write("secret", "pässword\r\n".encode(encoding))
    source = "file:secret"
    theirs = basic(openssl("-pass", source, stdin='["hi"]'))
    assert cli("decrypt", "--pass", source, stdin=json.dumps(theirs)).out == "hi\n"


def test_the_other_sources_of_a_passphrase():
    for payload in (
        written_with("--pass", "env:X", env={"X": "a b"}),
        written_with("--pass", "stdin", stdin="a b\n"),
    ):
        assert openssl("-d", stdin=payload, passphrase="a b") == b'["hi"]'
    assert "only once" in cli("encrypt", "--pass", "stdin", stdin="a\nb\n", status=2).err


@pytest.mark.parametrize(
    "source",
    ["hunter2", "pass:", "env:hunter2", "env:EMPTY", "file:absent", "file:blank", "fd:99", "stdin", "ask"],
)
def test_a_missing_passphrase_never_falls_back_to_the_default(source):
    write("blank", "\r\n")
    done = cli("encrypt", "hi", "--pass", source, env={"EMPTY": ""}, status=2, start_new_session=True)
    assert done.out == "" and "hunter2" not in done.err


def test_output_is_whole_or_absent_and_never_over_an_input():
    write("text", "hi")
    assert "also an input" in cli("encrypt", "-i", "text", "-o", "text", status=2).err
    assert "cannot write" in cli("encrypt", "hi", "-o", "nowhere/out", status=2).err
    cli("encrypt", "x" * 20_000, "-o", "text", status=1)
    assert os.listdir() == ["text"] and Path("text").read_text() == "hi"


def test_a_basic_memo_loads_nothing_that_it_does_not_need():
    write("memo", cip83.encrypt("hi", passphrase="cardano"))
    for arguments in (["encrypt", "hi"], ["decrypt", "memo"], ["validate", "memo"], ["scan", "memo"]):
        imports = succeed(sys.executable, "-v", COMMAND, *arguments).err
        assert "import 'cip83.modes.basic'" in imports
        for name in (
            "pycardano",
            "nacl",
            "coincurve",
            "blake3",
            "requests",
            "psycopg",
            "cip83.formats.components",
        ):
            assert f"import '{name}" not in imports, (arguments, name)
