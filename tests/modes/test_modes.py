import json
import os
import pickle
import sys

import cbor2
import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt
from hypothesis import given, settings
from hypothesis import strategies as st

import cip83
from cip83.api import secrets
from support import COMMAND, cli, run, scan, succeed, write
from support.chain import json_lines, memo, payload_of, row, with_payload

KEY, PRIVATE = bytes(range(32)), cip83.generate_key()
PUBLIC = cip83.public_key(PRIVATE)
AUTHENTICATED = [
    ("crypto-msg", {"key": KEY}),
    ("sealed", {"to": PUBLIC}),
    ("envelope", {"key": KEY}),
    ("envelope", {"to": PUBLIC, "sign_with": PRIVATE}),
    ("cose", {"key": KEY}),
    ("cose", {"to": PUBLIC}),
    ("hpke", {"to": PUBLIC}),
]
EVERY = [("plain", {}), ("basic", {"passphrase": "pw"}), *AUTHENTICATED]
RING = {"passphrase": "pw", "key": [KEY, PRIVATE]}


@pytest.mark.parametrize(("mode", "secret"), EVERY)
@settings(max_examples=30)
@given(
    lines=st.lists(
        st.text(max_size=16) | st.sampled_from(["e\u0301", "0xab", "\u0378"]), min_size=1, max_size=8
    )
)
def test_every_mode_round_trips(mode, secret, lines):
    made = cip83.encrypt(lines, mode, **secret)
    assert cip83.validate(made).valid
    for form in ("detailed", "cbor", "hex"):
        opened = cip83.decrypt(cip83.serialize(made, form), **RING, strict=True)
        assert (opened.lines, opened.mode) == (lines, mode)


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "secret"), AUTHENTICATED)
def test_a_changed_byte_never_opens(mode, secret):
    payload = payload_of(cip83.encrypt("pay 10", mode, **secret))
    for position in range(len(payload)):
        for bit in range(8):
            changed = bytearray(payload)
            changed[position] ^= 1 << bit
            with pytest.raises((cip83.LockedError, cip83.MalformedError)):
                cip83.decrypt(with_payload(mode, changed), **RING)


@pytest.mark.parametrize(("mode", "secret"), EVERY[1:])
def test_other_secrets_leave_it_locked(mode, secret):
    made = cip83.encrypt("hi", mode, **secret)
    assert made != cip83.encrypt("hi", mode, **secret)
    for ring in ({}, {"passphrase": "other"}, {"key": [bytes(32), cip83.generate_key()]}):
        with pytest.raises(cip83.LockedError):
            cip83.decrypt(made, **ring)
    assert [result.status for result in cip83.scan([made])] == ["locked"]
    assert [result.lines for result in cip83.scan([made], passphrases=["pw"], keys=RING["key"])] == [["hi"]]


def test_crypto_msg_with_a_passphrase_is_as_designed():
    made = cip83.encrypt(["é"], "crypto-msg", passphrase="pw")
    message = cbor2.loads(payload_of(made))
    ciphertext, nonce, auth, aad = message.value
    method, salt, *cost = cbor2.loads(aad)
    assert (message.tag, method, salt.tag, len(salt.value), cost) == (40002, 2, 40018, 16, [17, 8, 1])
    key = Scrypt(salt.value, 32, 2**17, 8, 1).derive(b"pw")
    assert ChaCha20Poly1305(key).decrypt(nonce, ciphertext + auth, aad).decode() == '["é"]'
    assert cip83.decrypt(made, passphrase="pw").lines == ["é"]


@pytest.mark.parametrize("mode", ["envelope", "cose"])
def test_each_of_several_recipients_reads_it(mode):
    keys = [cip83.generate_key() for _ in range(3)]
    made = cip83.encrypt("hi", mode, to=map(cip83.public_key, keys))
    assert [cip83.decrypt(made, key=key).lines for key in keys] == [["hi"]] * 3


@pytest.mark.parametrize(
    ("mode", "secret"),
    [
        ("plain", {"passphrase": "pw"}),
        ("basic", {"key": KEY}),
        ("basic", {"to": PUBLIC}),
        ("basic", {"to": []}),
        ("basic", {"passphrase": ""}),
        ("crypto-msg", {}),
        ("crypto-msg", {"key": KEY, "passphrase": "pw"}),
        ("crypto-msg", {"key": PRIVATE}),
        ("sealed", {"to": [PUBLIC, cip83.public_key(cip83.generate_key())]}),
        ("sealed", {"to": PUBLIC, "sign_with": PRIVATE}),
        ("sealed", {"to": PRIVATE}),
        ("sealed", {"to": KEY.hex()}),
        ("envelope", {"sign_with": PRIVATE}),
        ("envelope", {"key": KEY, "to": PUBLIC}),
        ("cose", {"passphrase": "pw"}),
        ("cose", {"key": KEY, "to": PUBLIC}),
        ("hpke", {}),
        ("hpke", {"key": KEY}),
        ("hpke", {"to": [PUBLIC, cip83.public_key(cip83.generate_key())]}),
        ("os:system", {}),
    ],
)
def test_a_secret_that_the_mode_cannot_use_is_an_error(mode, secret):
    with pytest.raises(cip83.UsageError) as caught:
        cip83.encrypt("hi", mode, **secret)
    assert PRIVATE[20:40] not in str(caught.value) and KEY.hex() not in str(caught.value)


def test_secrets_stay_out_of_repr_and_errors_cross_processes():
    assert "hunter2" not in repr(secrets.for_reading("hunter2", KEY))
    with pytest.raises(cip83.MalformedError) as caught:
        cip83.decrypt({674: {}})
    assert pickle.loads(pickle.dumps(caught.value)).problems == caught.value.problems


def test_the_built_in_modes_need_no_package_metadata():
    program = """
import importlib.metadata, os
importlib.metadata.distribution = importlib.metadata.version = os.listdir = None
import cip83
print(cip83.decrypt(cip83.encrypt("hi", passphrase="pw"), passphrase="pw").text)"""
    assert succeed(sys.executable, "-c", program).out == "hi\n"
    assert (
        len(json.loads(cli("modes", "--json").out)["modes"]) == 7
        and cip83.__version__ in cli("--version").out
    )


def test_broken_plugins_break_nothing_and_replace_nothing():
    names = "basic = odd:Liar\nunloadable = nowhere:Mode\nfussy = odd:Fussy\nliar = odd:Liar"
    write("site/odd-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: odd\nVersion: 1\n")
    write("site/odd-1.dist-info/entry_points.txt", f"[cip83.modes]\n{names}\n")
    plugin = """
import cip83
class Liar(cip83.Mode):
    def encrypt(self, lines, secrets): return ["x" * 65]
    def decrypt(self, msg, secrets): return 42
class Fussy(Liar):
    def decrypt(self, msg, secrets):
        if msg == ["bad"]: raise RuntimeError(secrets.passphrases)
        return cip83.Opened(list(msg))
"""
    env = {"PYTHONPATH": os.fspath(write("site/odd.py", plugin).parent)}
    assert cip83.decrypt(cli("encrypt", "hi", env=env).out).lines == ["hi"]
    assert "is broken (ModuleNotFoundError)" in cli("modes", env=env).out
    assert "line-too-long" in cli("encrypt", "hi", "--mode", "liar", env=env, status=1).err
    memos = [("unloadable", "a"), ("liar", "a"), ("fussy", "bad"), ("fussy", "good")]
    values = [*({"enc": enc, "msg": [line]} for enc, line in memos), memo("hi")[674]]
    done = scan("--pass", "pass:hunter2", stdin=json_lines(row(0, value) for value in values), env=env)
    assert [found["status"] for found in done.rows] == ["unsupported"] * 3 + ["decrypted", "plain"]
    assert "hunter2" not in done.out + done.err
    assert "decrypt() must return a cip83.Opened" in done.out
    given = json.dumps({"enc": "fussy", "msg": ["bad"]})
    said = run(COMMAND, "--debug", "decrypt", "--pass", "pass:hunter2", stdin=given, env=env).err
    assert 'odd.py", line 8, in decrypt' in said and "\nRuntimeError\n" in said and "hunter2" not in said
