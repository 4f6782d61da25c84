"""Results go to stdout or a file, and everything else to stderr. A stranger's text is escaped on the way."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import click

from cip83 import files, limits
from cip83.cli import flags
from cip83.cli.paths import FILE
from cip83.errors import Cip83Error, InputError, MalformedError, UsageError
from cip83.formats.text import ascii_json, escape, escape_json
from cip83.problems import Problem

#: A secret key as a UR, in cardano-cli's file, in bech32 or as age writes it, or as 64 hex digits that are
#: not our own output.
_SECRET_KEY = (
    rb'(?i)ur:(crypto-(prv)?key|\w+-private-key)|SigningKey\w*"|_x?sk1\w{50}|AGE-SECRET-KEY-|whsec_'
    rb"|\A\W*(0x)?(?!a11902a2)[0-9a-f]{64}\s*\Z"
)
#: How our reports and metadata begin. A memo in one may read like a key, and must not steer anything.
_OWN_OUTPUT = (
    rb'(\xef\xbb\xbf)?(\{"tx_hash":|"?tx_hash"?,|TRANSACTION  |<!doctype html>|\{\s*"\d+":|[\x80-\xbf])'
)
output_option = click.option(
    "-o", "--output", type=FILE, metavar="FILE", help="Write here instead of stdout."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


class Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds a command as Ctrl-C does: the cursor is saved, and workers are ended."""


def example(*commands: str) -> str:
    """The end of a command's help. The tests run each one."""
    return "\b\nExample:\n" + "\n".join(f"  {command}" for command in commands)


def say(message: str) -> None:
    click.echo(escape(flags.in_place_of_arguments(message)), err=True)


def warn(message: str | Problem) -> None:
    say(f"warning: {message}")


def fail(error: Cip83Error) -> None:
    problems = error.problems if isinstance(error, MalformedError) else []
    for message in problems if len(problems) > 1 else [error]:
        say(f"error: {message}")


def is_terminal(stream: Any) -> bool:
    return stream is not None and bool(stream.isatty())


def width() -> int:
    import shutil

    return shutil.get_terminal_size().columns


def has_colour() -> bool:
    """Of a terminal. The old console of Windows would show the codes themselves."""
    understands_codes = os.name != "nt" or "WT_SESSION" in os.environ or "TERM" in os.environ
    return understands_codes and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def stdin() -> BinaryIO:
    """Standard input, which one command can read only once."""
    claimed = click.get_current_context().meta
    if claimed.get("stdin"):
        raise UsageError("stdin can be read only once; give one of the two as a file")
    if sys.stdin is None:
        raise InputError("stdin is closed; name a file")
    claimed["stdin"] = True
    return sys.stdin.buffer


def stdout() -> BinaryIO:
    if sys.stdout is None:
        raise UsageError("stdout is closed; give -o FILE")
    return sys.stdout.buffer


def read_input(path: str | None) -> bytes:
    if path is not None and path != "-":
        try:
            return files.read_file(path, limits.DOCUMENT_BYTES, path[:300])
        except InputError as error:
            from cip83.cardano.tx_ids import advice_for

            raise InputError(f"{error}{'' if os.path.exists(path) else advice_for(path)}") from None
    stream = stdin()
    if is_terminal(stream):
        say("Reading from the keyboard; end with Ctrl-D (on Windows, Ctrl-Z and Enter).")
    try:
        return files.read_limited(stream, "stdin", limits.DOCUMENT_BYTES)
    except OSError as error:
        raise InputError(f"cannot read stdin: {files.reason(error)}") from None


def check_output(path: str | None, *inputs: str | None) -> None:
    """Refuse to write over an input, or over any file that holds a key."""
    if path is None or not os.path.isfile(path):
        return
    if any(other and os.path.exists(other) and os.path.samefile(path, other) for other in inputs):
        raise UsageError(f"{path} is also an input, which would be lost; choose another name for the output")
    if os.path.getsize(path) < 16 * limits.KIB and os.access(path, os.R_OK):
        content = files.read_file(path, limits.SMALL_FILE_BYTES).replace(b"\0", b"")  # UTF-16 too.
        if re.search(_SECRET_KEY, content) and not re.match(_OWN_OUTPUT, content):
            raise UsageError(f"{path} holds a key, which is never overwritten; choose another name")


@contextmanager
def output_stream(path: str | None) -> Iterator[BinaryIO]:
    """A file is replaced only if the block ends without an error."""
    if path is None or path == "-":
        yield stdout()
        stdout().flush()
        return
    try:
        with files.replacing(path) as stream:
            yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {files.reason(error)}") from None


def write(data: bytes, path: str | None = None, *, binary: bool = False) -> None:
    if binary and path in (None, "-") and is_terminal(sys.stdout):
        raise UsageError("binary output would garble the terminal; give -o FILE, or pipe it")
    with output_stream(path) as stream:
        stream.write(data)


def may_garble(path: str | None) -> bool:
    """PowerShell decodes what goes through a pipe in the console's code page, so only ASCII is safe there."""
    return sys.platform == "win32" and path in (None, "-") and not is_terminal(sys.stdout)


def write_document(data: bytes, path: str | None = None, *, binary: bool = False) -> None:
    """JSON, or another form of metadata or of a transaction."""
    is_json = not binary and data.lstrip().startswith((b"{", b"["))
    write(ascii_json(data) if is_json and may_garble(path) else data, path, binary=binary)


def print_lines(lines: Iterable[str], *, raw: bool = False) -> None:
    write("".join(f"{line if raw else escape(line)}\n" for line in lines).encode("utf-8", "replace"))


def print_json(value: Any) -> None:
    write_document(f"{escape_json(json.dumps(value, ensure_ascii=False))}\n".encode("utf-8", "replace"))
