import base64
import json

import pytest

import cip83
from cip83.formats import openssl as salted
from support import cli, codes, data_json, openssl, tool, write
from support.chain import basic, payload_of


def label(vector):
    return {"674": {"enc": "basic", "msg": vector["msg"]}}


def test_the_vectors():
    vectors = data_json("cardano/cip83/vectors.json")
    assert [vector["salted"] for vector in vectors].count(True) == 8 and len(vectors) == 11
    for vector in vectors + data_json("cardano/cip83/padding-vectors.json"):
        text, passphrase = vector["plaintext"], vector["passphrase"]
        if not vector["salted"]:
            for source in (label(vector), "\n".join(vector["msg"])):
                with pytest.raises(cip83.MalformedError, match="no salt"):
                    cip83.decrypt(source, passphrase=passphrase)
            continue
        lines = json.loads(text) if text[0] == "[" else [text.strip('"')]
        assert cip83.decrypt(label(vector), passphrase=passphrase).lines == lines
        payload = base64.b64decode("".join(vector["msg"]))
        assert salted.encrypt(text.encode(), passphrase.encode(), payload[8:16]) == payload


def test_openssl_reads_the_compact_array():
    metadata = cip83.encrypt(["Grüße / 世界", "", '"'], passphrase="pä ss")
    assert list(metadata[674]) == ["enc", "msg"]
    assert (
        openssl("-d", stdin=payload_of(metadata), passphrase="pä ss").decode() == '["Grüße / 世界","","\\""]'
    )


def test_good_padding_under_a_wrong_passphrase_is_still_locked():
    vector = data_json("cardano/cip83/vectors.json")[0]
    assert salted.decrypt(base64.b64decode("".join(vector["msg"])), b"wrong100") is not None
    assert cli("decrypt", "--pass", "pass:wrong100", stdin=json.dumps(label(vector)), status=3).out == ""
    assert cip83.decrypt(label(vector), passphrase=["wrong100", "cardano"]).lines[1] == "Order-No: 7654321"


@pytest.mark.slow
def test_no_wrong_passphrase_gives_garbage():
    payloads = [salted.encrypt(b'["hi"]', b"right", b"%08d" % number) for number in range(1_000)]
    assert any(plaintext is not None for plaintext in salted.decrypt_batch(payloads, b"cardano"))
    assert {result.status for result in cip83.scan(map(basic, payloads))} == {"locked"}


def test_the_default_passphrase_warns():
    with pytest.warns(cip83.DefaultPassphraseWarning):
        assert cip83.decrypt(cip83.encrypt("hi")).lines == ["hi"]
    for arguments in ([], ["--pass", "pass:cardano"]):
        assert "anyone can read" in cli("encrypt", "hi", *arguments).err
    assert cli("encrypt", "hi", "--pass", "pass:mine").err == ""


def test_ciphertext_without_enc_is_still_opened():
    memo = cip83.decrypt({674: {"msg": basic(openssl(stdin='["hi"]'))[674]["msg"]}})
    assert (memo.lines, codes(memo)) == (["hi"], ["ciphertext-without-enc"])


def wrapper(body):
    """An openssl that logs its arguments, and then does `body`."""
    path = write("openssl", f'#!/bin/bash\nreal={tool("openssl")}\necho "$@" >> arguments\n{body}\n')
    path.chmod(0o755)
    return path


@pytest.mark.slow
def test_check_openssl_passes_and_keeps_secrets_out_of_arguments(tmp_path):
    report = json.loads(cli("check-openssl", "--json", "--openssl", wrapper('exec $real "$@"')).out)
    assert report["ok"] and report["cases"] > 40 and "SSL" in report["version"]
    arguments = (tmp_path / "arguments").read_text()
    assert "-pass env:" in arguments and "cardano" not in arguments and "words" not in arguments


@pytest.mark.slow
def test_check_openssl_copes_with_the_header_of_older_versions():
    old = """
if [ "${*: -2:1}" = -S ]; then
  $real "$@" > out
  [ "$(head -c 8 out | tr -d '\\0')" = Salted__ ] || printf "Salted__$(echo "${*: -1}" | sed 's/../\\\\x&/g')"
  exec cat out
fi
exec $real "$@"
"""
    assert "the same bytes" in cli("check-openssl", "--openssl", wrapper(old)).out


@pytest.mark.slow
def test_check_openssl_fails_when_the_bytes_differ():
    assert (
        "bytes differ"
        in cli("check-openssl", "--openssl", wrapper('exec $real "${@/10000/9999}"'), status=1).out
    )
    assert "cannot run" in cli("check-openssl", "--openssl", "./nothing", status=2).err
