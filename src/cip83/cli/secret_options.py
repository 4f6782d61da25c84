"""--pass and --key, and keys that are named on the command line."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from cip83 import files, limits
from cip83.api.secrets import Spellings
from cip83.cli import terminal
from cip83.cli.paths import FILE
from cip83.errors import InputError, UsageError
from cip83.formats import text

if TYPE_CHECKING:
    from pathlib import Path

F = TypeVar("F", bound=Callable[..., Any])

SOURCES = "pass:TEXT, env:VAR, file:PATH, fd:N, stdin or ask"
#: In the command's context: the files of which only the first line was taken, though they have more.
_LONGER_FILES = "cip83.longer-files"
#: OpenSSL reads no more of a passphrase file's first line.
_OPENSSL_LINE = 1023

mode_option = click.option(
    "--mode", "modes", multiple=True, metavar="M", help="Try secrets only on this mode. Repeats."
)


def reading_options(command: F) -> F:
    keys = click.option(
        "--key",
        "keys",
        multiple=True,
        type=FILE,
        metavar="FILE",
        help="A symmetric or private key. Repeats.",
    )
    passphrases = click.option(
        "--pass",
        "sources",
        multiple=True,
        metavar="SOURCE",
        help=f"{SOURCES}; or lines:PATH for a file of many. Repeats.",
    )
    return passphrases(keys(command))


def can_ask() -> bool:
    return terminal.is_terminal(sys.stdin) and terminal.is_terminal(sys.stderr)


def ask(confirm: bool) -> bytes:
    """The prompt goes to the terminal itself, so pipes keep working."""
    import getpass
    import warnings

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", getpass.GetPassWarning)
            typed = getpass.getpass("Passphrase: ")
            if confirm and typed and getpass.getpass("Again: ") != typed:
                raise UsageError("the two passphrases differ; try again")
    except (getpass.GetPassWarning, EOFError, UnicodeError):
        raise UsageError(
            "no passphrase could be read from a terminal; use --pass env:VAR or file:PATH"
        ) from None
    return os.fsencode(typed)


def _content(kind: str, where: str) -> bytes:
    if kind == "file":
        return files.read_file(where, limits.SMALL_FILE_BYTES)
    if kind == "stdin":
        return terminal.stdin().readline(limits.SMALL_FILE_BYTES)
    if not re.fullmatch("[0-9]{1,9}", where):
        raise UsageError("--pass fd: needs the number of a file descriptor")
    if int(where) == 0:
        return _content("stdin", "")
    try:
        with open(int(where), "rb", buffering=0, closefd=False) as stream:
            return stream.readline(limits.SMALL_FILE_BYTES)
    except OSError as error:
        raise InputError(
            f"cannot read the passphrase from descriptor {where}: {files.reason(error)}"
        ) from None


def _first_line(content: bytes, name: str, writing: bool) -> list[bytes]:
    """The passphrase that was meant; when reading, also what OpenSSL would have taken, and it trimmed."""
    raw = content.split(b"\n")[0]
    if content.startswith(b"\xff\xfe") and len(content) % 2:
        content += b"\0"  # Reading one line stopped in the middle of UTF-16's line end.
    try:
        lines = text.split_lines(text.decode(content, name, on_guess=terminal.warn)) or [""]
    except InputError:
        if writing:
            raise
        terminal.warn(
            f"{name} is not UTF-8, so its bytes are tried as they are; if they fail, save it as UTF-8"
        )
        return [raw.removesuffix(b"\r"), raw]
    meant = lines[0]
    if not meant:
        raise UsageError(f"the first line of {name} is empty; put the passphrase there")
    has_more = any(line.strip() for line in lines[1:])
    if not writing:
        if has_more:
            click.get_current_context().meta.setdefault(_LONGER_FILES, []).append(name)
        return [meant.encode(), raw[:_OPENSSL_LINE].split(b"\0")[0], meant.strip().encode()]
    if has_more:
        terminal.warn(f"only the first line of {name} is the passphrase, as with OpenSSL")
    if meant != meant.strip():
        terminal.warn(f"the passphrase in {name} starts or ends with a space, which is part of it")
    if len(meant.encode()) > _OPENSSL_LINE:
        terminal.warn(f"OpenSSL would read only {_OPENSSL_LINE:,} bytes of this passphrase from a file")
    return [meant.encode()]


def point_to_lines(before: Callable[[], None] | None = None) -> None:
    """For when a memo has stayed locked. It says so once."""
    for name in click.get_current_context().meta.pop(_LONGER_FILES, ()):
        if before:
            before()
        terminal.warn(
            f"only the first line of {name} was tried as a passphrase; to try each, give --pass lines:{name}"
        )


def _each_line(path: str) -> list[list[bytes]]:
    """As `_first_line` gives one."""
    content = files.read_file(path, limits.SMALL_FILE_BYTES)
    try:
        decoded = text.decode(content, path, on_guess=terminal.warn).rstrip("\x1a")
        lines = [line.lstrip("\ufeff").encode() for line in text.split_lines(decoded)]
    except InputError:
        terminal.warn(
            f"{path} is not UTF-8, so its bytes are tried as they are; if they fail, save it as UTF-8"
        )
        lines = content.splitlines()
    if not any(line.strip() for line in lines):
        raise UsageError(f"{path} holds no passphrase; put one on each line")
    return [[line, line.strip()] for line in lines if line.strip()]


def _spellings(tried: list[bytes]) -> bytes:
    passphrase = Spellings(tried[0])
    passphrase.others = tuple(filter(None, tried[1:]))
    return passphrase


def passphrases(sources: Iterable[str], *, writing: bool = False) -> list[bytes]:
    found: list[bytes] = []
    for source in sources:
        kind, colon, where = source.partition(":")
        if colon and kind == "lines":
            if writing:
                raise UsageError(
                    "--pass lines: gives many passphrases, and a memo is written with one; use file:"
                )
            found += map(_spellings, _each_line(where))
            continue
        if source == "ask":
            tried = [ask(confirm=writing)]
        elif colon and kind in ("pass", "env"):
            # The name is not shown: `env:$SECRET` puts the passphrase in its place.
            if kind == "env" and where not in os.environ:
                raise UsageError(
                    "the variable after --pass env: is not set; export it, and give its name without $"
                )
            tried = [os.fsencode(os.environ[where] if kind == "env" else where)]
        elif source == "stdin" or (colon and kind in ("file", "fd")):
            tried = _first_line(_content(kind, where), where if kind == "file" else source, writing)
        else:
            raise UsageError(f"--pass takes a source, not the passphrase itself: {SOURCES}")
        if not tried[0]:
            raise UsageError("the passphrase is empty; give one, or leave --pass out for the default")
        found.append(_spellings(tried))
    return found


def read_secret(source: str, flag: str) -> bytes:
    """A secret that is no passphrase, from one of the same sources."""
    if source.startswith("lines:"):
        raise UsageError(f"{flag} is one secret; use file: in place of lines:")
    try:
        return bytes(passphrases([source])[0])
    except UsageError as error:
        raise UsageError(str(error).replace("--pass", flag).replace("passphrase", "secret")) from None


def key_file(path: str) -> Path | bytes:
    """A secret key is named by its file, so that it never stands among a command's arguments."""
    from pathlib import Path

    return terminal.read_input(path) if path == "-" else Path(path)


def for_reading(sources: Iterable[str], keys: Iterable[str]) -> tuple[list[bytes], list[Path | bytes]]:
    """The values of `reading_options`, as the library takes them."""
    return passphrases(sources), [*map(key_file, keys)]


def public_key(given: str) -> Path | bytes | str:
    """A public key may stand there itself."""
    looks_like_one = re.fullmatch(r"(?i)ur:.*|[a-z_0-9]+1[a-z0-9]{38,}|(0x)?[0-9a-f]{56,}", given.strip())
    if re.fullmatch(r"(Ae2|DdzFF)\w{50,}", given):
        from cip83.cardano.keys import ADDRESS

        raise UsageError(ADDRESS)
    return given if looks_like_one and not os.path.exists(given) else key_file(given)


def files_of(sources: Iterable[str]) -> list[str]:
    return [source.partition(":")[2] for source in sources if source.startswith(("file:", "lines:"))]
