"""What an installed wheel must do, with nothing else installed: python installed.py native|pure"""

import sys

import cip83
from cip83 import web
from cip83.cardano import block_walk
from cip83.formats import cbor, pbkdf2

native = sys.argv[1] == "native"
assert (pbkdf2.path() != pbkdf2.FALLBACK, cbor.NATIVE, block_walk.NATIVE) == (native,) * 3
memos = [cip83.encrypt(f"Grüße {number}", passphrase="s3cret") for number in range(40)]
assert [result.lines for result in cip83.scan(memos, passphrases="s3cret")] == [
    [f"Grüße {n}"] for n in range(40)
]
# {674: {"msg": [1.0]}} takes the native reader through a simple value.
assert cip83.validate(bytes.fromhex("a11902a2a1636d736781f93c00")).problems[0].code == "line-not-text"
assert "splitLines" in web.page("memo", "")
