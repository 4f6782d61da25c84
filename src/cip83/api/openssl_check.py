"""Comparing `basic` with a real `openssl enc`, in both directions."""

from __future__ import annotations

import os
import subprocess
from dataclasses import dataclass

from cip83.errors import Cip83Error, InputError
from cip83.files import reason
from cip83.formats import openssl
from cip83.formats.text import escape
from cip83.modes import registry
from cip83.modes.payload import to_msg, to_text
from cip83.modes.protocol import DEFAULT_PASSPHRASE, Secrets

_VARIABLE = "CIP83_CHECK_PASSPHRASE"
_ENC = ("enc", "-aes-256-cbc", "-pbkdf2", "-iter", "10000", "-pass", f"env:{_VARIABLE}")
_TIMEOUT = 20
# Seven blocks pass each kind of base64 ending and two line ends. Past 768 a line of base64 would be too
# long for `openssl enc -a`, and 8,192 is its buffer.
_SIZES = [4, *(16 * blocks + step for blocks in (*range(1, 8), 47, 48, 512) for step in (-1, 0, 1))]
_TEXTS = {
    "a character across the last block": ["aaaaaaaaaaaaa€"],
    "non-ASCII text": ["Grüße, 世界", "👩‍👩‍👧 🚀", "שלום", "e\u0301"],
    "JSON's own characters": ['"\\/<>&', "", "\t\x00\x7f"],
}
_PASSPHRASES = {
    "spaces": " two  words ",
    "shell characters": "-a$(b)`c`;'d\"\\e*",
    "non-ASCII characters": "pässwörd 密码 🔑",
    "a carriage return": "windows\r",
    "one byte": "x",
    "64 bytes": "p" * 64,
    "65 bytes": "p" * 65,
    "500 bytes": "long " * 100,
}


@dataclass
class Comparison:
    version: str
    cases: int
    failures: list[str]


def _run(program: str, *arguments: str, data: bytes = b"", passphrase: bytes = b"") -> bytes | None:
    environment = {**os.environ, _VARIABLE: os.fsdecode(passphrase)}
    try:
        done = subprocess.run(
            [program, *arguments], input=data, capture_output=True, env=environment, timeout=_TIMEOUT
        )
    except OSError as error:
        raise InputError(
            f"cannot run {program}: {reason(error)}; install it, or pass --openssl PATH"
        ) from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{program} gave no answer in {_TIMEOUT} s; check that it is OpenSSL") from None
    return done.stdout if done.returncode == 0 else None


def _differences(program: str, lines: list[str], passphrase: bytes) -> list[str]:
    basic, secrets, text = registry.get("basic"), Secrets((passphrase,)), to_text(lines)
    found = []

    ours = "".join(f"{chunk}\n" for chunk in basic.encrypt(lines, secrets)).encode()
    if _run(program, *_ENC, "-d", "-a", data=ours, passphrase=passphrase) != text:
        found.append("openssl does not read what cip83 wrote")

    theirs = (
        (_run(program, *_ENC, "-e", "-a", data=text, passphrase=passphrase) or b"").decode("latin-1").split()
    )
    try:
        readable = basic.decrypt(theirs, secrets).lines == lines
    except Cip83Error:
        readable = False
    if not readable:
        found.append("cip83 does not read what openssl wrote")

    salt = os.urandom(8)
    fixed = _run(program, *_ENC, "-e", "-S", salt.hex(), data=text, passphrase=passphrase) or b""
    # From OpenSSL 3.0, -S leaves the header out. Earlier versions and LibreSSL keep it.
    header = openssl.MAGIC + salt
    expected = openssl.encrypt(text, passphrase, salt)
    if header + fixed.removeprefix(header) != expected:
        found.append("the bytes differ for the same salt")
    if readable and [len(line) for line in theirs] != [len(line) for line in to_msg(expected)]:
        found.append("the base64 lines differ in length")
    return found


def compare(program: str) -> Comparison:
    version = escape((_run(program, "version") or b"").decode(errors="replace").strip()[:200])
    if not version:
        raise InputError(f"`{program} version` fails; pass the path of OpenSSL with --openssl")
    if _run(program, *_ENC, passphrase=DEFAULT_PASSPHRASE) is None:
        raise InputError(f"{version} has no `enc -pbkdf2`; use OpenSSL 1.1.1 or later, or LibreSSL 3")
    cases = [(f"{size} bytes", ["x" * (size - 4)], DEFAULT_PASSPHRASE) for size in _SIZES]
    cases += [(name, lines, DEFAULT_PASSPHRASE) for name, lines in _TEXTS.items()]
    cases += [(f"a passphrase of {name}", ["memo"], text.encode()) for name, text in _PASSPHRASES.items()]
    failures = [
        f"{name}: {what}" for name, lines, secret in cases for what in _differences(program, lines, secret)
    ]
    return Comparison(version, len(cases), failures)
