"""Hostile input gets a clear refusal within 1 GiB of memory and 5 s of processor time."""

import gzip
import json
import resource
import zlib

import cbor2
import pytest

from support import COMMAND, run, write
from support.chain import with_payload

MIB = 2**20


def bomb(start, filler):
    packer = zlib.compressobj(9, wbits=31)
    head = packer.compress(start + filler * MIB) + packer.flush(zlib.Z_FULL_FLUSH)
    return head + (packer.compress(filler * MIB) + packer.flush(zlib.Z_FULL_FLUSH)) * 4_000


def costly(*parameters):
    aad = cbor2.dumps([parameters[0], cbor2.CBORTag(40018, bytes(16)), *parameters[1:]])
    return json.dumps(
        with_payload("crypto-msg", cbor2.dumps(cbor2.CBORTag(40002, [b"x", bytes(12), bytes(16), aad])))
    )


LABEL = b"\xa1\x19\x02\xa2"
CASES = {
    "deep JSON": lambda: '{"674":' + "[" * 3 * MIB,
    "deep JSON objects": lambda: '{"674":' * MIB,
    "deep JSON, closed": lambda: '{"674":{"msg":["a"],"x":' + "[" * 50_000 + "]" * 50_000 + "}}",
    "deep CBOR": lambda: LABEL + b"\x81" * 200_000 + b"\x00",
    "deep indefinite CBOR": lambda: LABEL + b"\x9f" * 3 * MIB,
    "deep tags": lambda: LABEL + b"\xc1" * 3 * MIB + b"\x00",
    "deep tags, as hex": lambda: (LABEL + b"\xc1" * 3 * MIB + b"\x00").hex(),
    "wide CBOR": lambda: LABEL + b"\x9f" + b"\x98\x00" * (2 * MIB - 9) + b"\xff",
    "wide indefinite CBOR": lambda: LABEL + b"\x9f" + b"\x9f\xff" * (2 * MIB - 9) + b"\xff",
    "a wide transaction": lambda: (
        b"\x84\xa3\x00\x9f" + b"\xc1\x00" * MIB + b"\xff\x01\x80\x02\x00\xa0\xf5" + LABEL + b"\x00"
    ),
    "deep envelope": lambda: b"\xd8\xc8" * 5_000 + b"\x00",
    "deep COSE": lambda: b"\xd8\x60\x84\x40\xa0\x40" + b"\x81\x84\x40\xa0\x40" * 2_000 + b"\x80",
    "a huge claimed string": lambda: LABEL + b"\x7b" + b"\xff" * 8,
    "a huge claimed array": lambda: LABEL + b"\x9b" + b"\xff" * 8 + bytes(7 * MIB),
    "a huge number": lambda: '{"674":{"msg":["a"],"n":' + "9" * 5 * MIB + "}}",
    "a huge exponent": lambda: '{"674":{"msg":["a"],"n":1e999999999}}',
    "a huge label": lambda: '{"' + "9" * 5 * MIB + '":1,"674":{}}',
    "a huge line": lambda: json.dumps({"674": {"enc": "basic", "msg": ["A" * 7 * MIB]}}),
    "many lines": lambda: json.dumps({"674": {"msg": [0] * MIB}}),
    "a gzip bomb": lambda: bomb(b"", b"\0"),
    "a gzip bomb of space": lambda: bomb(b"[", b" "),
    "a gzip bomb of blank lines": lambda: bomb(b"key,bytes\n", b"\n"),
    "a gzip bomb of rows": lambda: bomb(b"", b"{}\n"),
    "block headers without end": lambda: b"\x82\x06\x85\x82\x8a\x00" * 200_000,
    "gzip in gzip": lambda: gzip.compress(bomb(b"", b"\0")),
    "costly scrypt": lambda: costly(2, 40, 8, 1),
    "wide scrypt": lambda: costly(2, 1, 1, 2**30),
    "costly PBKDF2": lambda: costly(1, 2**40, 0),
}


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (1024 * MIB, 1024 * MIB))
    resource.setrlimit(resource.RLIMIT_CPU, (5, 5))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_clear_refusal(name):
    path = write("input", CASES[name]())
    for arguments in (["decrypt", "--strict", "--pass", "pass:x"], ["scan", "--pass", "pass:x"]):
        done = run(COMMAND, *arguments, path, preexec_fn=cap)
        assert done.returncode in (0, 1, 2) and "Traceback" not in done.err, (arguments, done.err[-500:])
        assert "error: " in done.out + done.err and len(done.out + done.err) < 8 * MIB, arguments
