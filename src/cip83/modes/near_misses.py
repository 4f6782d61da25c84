"""`basic` memos whose writer got the recipe slightly wrong. One that is on chain cannot be sent again.

Every further try is another chance for a wrong passphrase to pass, so a plaintext counts only if random
bytes would look as much like text less often than `_DOUBT`.
"""

from __future__ import annotations

import codecs
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cip83.errors import LockedError, MalformedError
from cip83.formats import openssl, text
from cip83.modes import basic
from cip83.modes.payload import from_msg, from_text, is_clean
from cip83.modes.protocol import Opened
from cip83.problems import Problem, warning

_DOUBT = 1e-7
#: Of the 256 bytes, those that are printable ASCII, a tab or a line end; and those above ASCII.
_ASCII, _HIGH = 98 / 256, 128 / 256
#: Each further random byte leaves about this share of strings clean UTF-8.
_CLEAN_UTF8 = 0.47


def _miss(code: str, what: str) -> Problem:
    return warning(
        code, "674.msg", f"{what}, so wallets cannot read this memo; use `cip83 encrypt` next time"
    )


_NO_PBKDF2 = "the key was derived without -pbkdf2, with"
_DERIVATIONS: dict[openssl.Derivation, tuple[Problem, ...]] = {
    openssl.pbkdf2_sha256: (),
    openssl.legacy_sha256: (_miss("no-pbkdf2", f"{_NO_PBKDF2} SHA-256"),),
    openssl.legacy_md5: (_miss("no-pbkdf2", f"{_NO_PBKDF2} MD5, as is CryptoJS's default"),),
    openssl.pbkdf2_sha1: (_miss("pbkdf2-sha1", "PBKDF2 was run with SHA-1 and not SHA-256"),),
}
_LONG_SALT = _miss("long-salt", "the ciphertext has a 16-byte salt, and not one of 8")
_LINE_BY_LINE = _miss("line-by-line", "each line was encrypted alone")
_UTF16 = _miss("plaintext-utf16", "the plaintext is UTF-16 and not UTF-8")
#: The codes that say that a memo opened only as a near miss.
CODES = ("no-pbkdf2", "pbkdf2-sha1", "long-salt", "line-by-line", "plaintext-utf16", "plaintext-not-utf8")


def _chance_of_frame(plaintext: bytes, padding: int) -> float:
    """That random bytes end in so much padding, and begin as an array of lines does if these do."""
    return 256.0 ** -(padding + 2 * plaintext.startswith(b'["'))


def _chance_of_code_page(plaintext: bytes) -> float:
    """That random bytes hold no control character, and as much ASCII as these do."""
    if not is_clean(plaintext.decode("ascii", "ignore")):
        return 1.0
    sample = plaintext[:200]
    size, high = len(sample), sum(byte > 127 for byte in sample)
    return sum(math.comb(size, n) * _HIGH**n * _ASCII ** (size - n) for n in range(high + 1))


def _utf16_of(plaintext: bytes) -> str | None:
    """Nearly any bytes are valid UTF-16, so it takes a mark, JSON's opening or mostly Latin script."""
    if plaintext.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    opened = [name for name in ("utf-16-le", "utf-16-be") if plaintext.startswith('["'.encode(name))]
    return opened[0] if opened else text.unmarked_utf16(plaintext)


def _decoded(plaintext: bytes, encoding: str, secret: bytes, problem: Problem) -> Opened | None:
    try:
        opened = from_text(plaintext.decode(encoding).encode(), secret)
    except UnicodeError:
        return None
    return opened and replace(opened, problems=(problem, *opened.problems))


def _as_text(plaintext: bytes, padding: int, secret: bytes, encoding: str | None) -> Opened | None:
    if opened := from_text(plaintext, secret):
        return opened
    if (utf16 := _utf16_of(plaintext)) and (opened := _decoded(plaintext, utf16, secret, _UTF16)):
        return opened
    if _chance_of_frame(plaintext, padding) * _chance_of_code_page(plaintext) > _DOUBT:
        return None
    if encoding is not None:
        problem = _miss("plaintext-not-utf8", f"the plaintext is not UTF-8, and was read as {encoding}")
        if opened := _decoded(plaintext, encoding, secret, problem):
            return opened
    raise MalformedError(
        f"the passphrase is right, but the text is not UTF-8{f' or {encoding}' if encoding else ''}; "
        "name its code page, such as cp1252, with `encoding=`, or check that msg was copied unchanged",
        "plaintext-not-utf8",
    )


def _check_end(unpadded: bytes) -> None:
    """Raises if this is clean text that only lacks its padding. It may end within a character."""
    try:
        beginning = codecs.getincrementaldecoder("utf-8")().decode(unpadded)
    except UnicodeError:
        return
    if is_clean(beginning) and _chance_of_frame(unpadded, 0) * _CLEAN_UTF8 ** len(unpadded) < _DOUBT:
        raise MalformedError(
            f"the passphrase is right, but the end is missing: the text stops after {len(unpadded):,} bytes; "
            "copy every string of msg",
            "truncated-ciphertext",
        )


def _salt_sizes(payload: bytes) -> Iterator[int]:
    if basic.may_have_long_salt(payload):
        yield openssl.LONG_SALT
    yield openssl.SALT


def _open_one(payload: bytes, passphrases: Sequence[bytes], encoding: str | None) -> Opened | None:
    for derive, problems in _DERIVATIONS.items():
        for passphrase in passphrases:
            for salt_size in _salt_sizes(payload):
                padded = openssl.decrypt_blocks(payload, passphrase, derive, salt_size)
                whole = len(openssl.MAGIC) + salt_size + len(padded) == len(payload)
                plaintext = openssl.unpadded(padded) if whole else None
                if plaintext is None:
                    _check_end(padded)
                elif opened := _as_text(plaintext, len(padded) - len(plaintext), passphrase, encoding):
                    salt = (_LONG_SALT,) if salt_size == openssl.LONG_SALT else ()
                    return replace(opened, problems=(*problems, *salt, *opened.problems))
    return None


def _open_each(payloads: list[bytes], passphrases: Sequence[bytes], encoding: str | None) -> Opened | None:
    first = _open_one(payloads[0], passphrases, encoding)
    if first is None:
        return None
    lines, problems = [*first.lines], [_LINE_BY_LINE, *first.problems]
    same = [passphrase for passphrase in passphrases if passphrase == first.secret]
    for number, payload in enumerate(payloads[1:], 2):
        opened = _open_one(payload, same, encoding)
        if opened is None:
            raise MalformedError(
                f"each line was encrypted alone, and the passphrase opens the first but not line {number}; "
                "check that msg was copied unchanged",
                "line-by-line",
            )
        lines += opened.lines
        problems += opened.problems
    kept = [problem for problem in dict.fromkeys(problems) if problem.code != "plaintext-not-array"]
    return Opened(lines, tuple(kept), secret=first.secret)


def decrypt(msg: Sequence[str], passphrases: Sequence[bytes], encoding: str | None) -> Opened:
    """Raises MalformedError where a passphrase is evidently right and yet gives no text, else LockedError."""
    if payloads := basic.separate_payloads(msg):
        opened = _open_each(payloads, passphrases, encoding)
    else:
        opened = _open_one(from_msg(msg), passphrases, encoding)
    if opened is None:
        raise LockedError(basic.LOCKED)
    return opened
