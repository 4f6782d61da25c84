from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING, Any

import click

import cip83
from cip83.api import secrets
from cip83.cli import secret_options, terminal
from cip83.cli.progress import Progress
from cip83.cli.scan_output import Sink
from cip83.errors import ProviderError, UsageError
from cip83.formats import pbkdf2
from cip83.scanning import engine
from cip83.scanning.results import STATUSES
from cip83.sources import folders
from cip83.sources.cursor import Cursor
from cip83.sources.providers.base import NETWORKS, Provider
from cip83.sources.records import Batches, Notice

if TYPE_CHECKING:
    from concurrent.futures import Executor


def _provider(
    provider: str | None,
    txs: tuple[str, ...],
    addresses: tuple[str, ...],
    by_label: bool,
    network: str | None,
    base_url: str | None,
) -> Provider | None:
    if provider is None:
        if txs or addresses or by_label or network or base_url:
            raise UsageError("--tx, --address, --by-label, --network and --base-url need --provider")
        return None
    if by_label == bool(txs or addresses):
        raise UsageError("say what to read: --tx ID, --address A, or --by-label for every memo on chain")
    query: dict[str, Any] = {"txs": txs or None, "addresses": addresses or None}
    if provider != "db-sync":
        kind = cip83.Blockfrost if provider == "blockfrost" else cip83.Koios
        return kind(**query, network=network or "mainnet", base_url=base_url)
    if network or base_url:
        raise UsageError("db-sync is found through CIP83_DBSYNC_URL, and takes no --network or --base-url")
    return cip83.DbSync(**query)


def _sizes(paths: tuple[str, ...]) -> Iterator[int]:
    for path in paths:
        for found in folders.files_under(path):
            with suppress(OSError):
                yield 0 if isinstance(found, Notice) else os.path.getsize(found)


def _batches(
    paths: tuple[str, ...], provider: Provider | None, cursor: Cursor, output: str | None, progress: Progress
) -> Batches:
    skip = [os.path.realpath(output)] if output else []
    for path in paths:
        if path == "-":
            yield from folders.read_stream(terminal.stdin(), "stdin", progress.advance)
        else:
            yield from folders.read_path(path, cursor, skip, progress.advance)
    if provider:
        try:
            yield from provider.batches(cursor)
        except ProviderError as error:
            yield [Notice("the scan stopped early", str(error))]


def _processes(jobs: int) -> Executor | None:
    """Without the kernel, deriving a key holds the GIL, so threads would gain nothing."""
    if jobs == 1 or pbkdf2.path() != pbkdf2.FALLBACK:
        return None
    import signal
    from concurrent.futures import ProcessPoolExecutor

    return ProcessPoolExecutor(jobs, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))


@click.command(epilog=terminal.example("cip83 scan memo.json --pass pass:s3cret --format html -o memos.html"))
@click.argument("paths", metavar="[SOURCE]...", type=terminal.FILE, nargs=-1)
@secret_options.reading_options
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "jsonl", "csv", "html"]),
    default="table",
    show_default=True,
)
@click.option(
    "--status", "statuses", type=click.Choice(STATUSES), multiple=True, help="Show only these. Repeats."
)
@click.option("--grep", metavar="TEXT", help="Show only memos that hold this text, in any letter case.")
@click.option(
    "--provider", type=click.Choice(["blockfrost", "koios", "db-sync"]), help="Read from a provider."
)
@click.option("--tx", "txs", multiple=True, metavar="ID", help="This transaction. Repeats.")
@click.option(
    "--address", "addresses", multiple=True, metavar="A", help="This address's transactions. Repeats."
)
@click.option("--by-label", is_flag=True, help="Every transaction that has label 674.")
@click.option("--network", type=click.Choice(NETWORKS), help="The default is mainnet.")
@click.option("--base-url", metavar="URL", help="Your own instance of Blockfrost or Koios.")
@click.option(
    "--cursor", "cursor_file", type=terminal.FILE, metavar="FILE", help="Resume from here. -o then appends."
)
@click.option(
    "--jobs", type=click.IntRange(1, 1024), metavar="N", help="Workers. The default is the available cores."
)
@click.option("-q", "--quiet", is_flag=True, help="No progress bar and no closing count.")
@terminal.output_option
def command(
    paths: tuple[str, ...],
    sources: tuple[str, ...],
    keys: tuple[str, ...],
    form: str,
    statuses: tuple[str, ...],
    grep: str | None,
    cursor_file: str | None,
    jobs: int | None,
    quiet: bool,
    output: str | None,
    **query: Any,
) -> None:
    """Open every memo in files, folders or a provider.

    The default passphrase is always tried. Tokens come from BLOCKFROST_PROJECT_ID and KOIOS_API_TOKEN, and
    the database from CIP83_DBSYNC_URL. It exits 0 whatever the memos hold, and 2 if any input could not
    be read.
    """
    provider = _provider(**query)
    paths = paths or (() if provider else ("-",))
    output = None if output == "-" else output
    if cursor_file is not None:
        if "-" in paths or form == "html":
            raise UsageError(
                "--cursor cannot resume stdin or add to an HTML page; use files, and jsonl or csv"
            )
        if output and os.path.realpath(output) == os.path.realpath(cursor_file):
            raise UsageError("the cursor and the output need a file each")
    terminal.check_output(output, *paths, *keys, *secret_options.files_of(sources))
    given = secrets.for_reading(*secret_options.for_reading(sources, keys))
    workers, cursor, progress = engine.check_settings(jobs), Cursor(cursor_file), Progress(not quiet)
    if progress.enabled and not provider and "-" not in paths:
        progress.total = sum(_sizes(paths))
    append = cursor_file is not None and output is not None

    sys.setswitchinterval(0.0005)  # A worker that is back from the kernel should not idle for the GIL.
    with ExitStack() as stack:
        stack.callback(progress.clear)
        stack.callback(cursor.flush)
        sink = Sink(
            stack.enter_context(terminal.output_stream(output, append)), form, statuses, grep, progress
        )
        executor = _processes(workers)
        if executor:
            stack.enter_context(executor)
        outputs = engine.scan(_batches(paths, provider, cursor, output, progress), given, workers, executor)
        sink.begin(output if append else None)
        for found in stack.enter_context(closing(outputs)):
            sink.take(found)
        if sink.failures and not sink.total and not append and output and os.path.isfile(output):
            raise cip83.InputError(f"nothing could be read, so {output} is left as it was")
        sink.end()
    if not quiet:
        terminal.say(sink.summary())
    click.get_current_context().exit(2 if sink.failures else 0)
