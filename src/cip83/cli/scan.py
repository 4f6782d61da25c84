from __future__ import annotations

import os
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import click

import cip83
from cip83.api import scanning, settings
from cip83.api.providers import Provider
from cip83.cli import processes, progress, scan_options, secret_options, terminal
from cip83.cli.report_output import Sink
from cip83.errors import UsageError
from cip83.formats import pbkdf2

#: Under this many bytes, starting worker processes takes longer than the reading that they would share.
_WORTH_SHARING = 4_000_000


@dataclass(frozen=True)
class _Path:
    """A path that results show as it was typed, where pathlib would tidy it."""

    typed: str

    def __fspath__(self) -> str:
        return self.typed


def _provider(
    name: str | None,
    txs: tuple[str, ...],
    addresses: tuple[str, ...],
    by_label: bool,
    network: str | None,
    base_url: str | None,
) -> Provider | None:
    if name is None:
        if txs or by_label or base_url:
            raise UsageError("--tx, --by-label and --base-url need --provider")
        return None
    if by_label == bool(txs or addresses):
        raise UsageError("say what to read: --tx ID, --address A, or --by-label for every memo on chain")
    return scan_options.provider(name, network, base_url, txs=txs or None, addresses=addresses or None)


def _needs_processes(jobs: int, sizes: list[int]) -> bool:
    """Threads cannot share the reading of files, nor without the kernel the deriving of keys."""
    beside_largest = sum(sizes) - max(sizes, default=0)
    return jobs > 1 and (beside_largest > _WORTH_SHARING or pbkdf2.path() == pbkdf2.FALLBACK)


def _run(results: cip83.Results, sink: Sink, line: progress.Progress, total_bytes: int) -> None:
    try:
        for batch in results.batches():
            sink.take(batch)
            if line.enabled and results.tally.bytes_read + results.tally.counts.total():
                bar = f"{progress.bar(results.tally.bytes_read, total_bytes)}  " if total_bytes else ""
                line.show(f"{bar}{results.tally.counts.total():,} memos")
    except cip83.ProviderError as error:
        sink.error("the scan stopped early", str(error))


@click.command(epilog=terminal.example("cip83 scan memo.json --pass pass:s3cret --format html -o memos.html"))
@click.argument("paths", metavar="[SOURCE]...", type=terminal.FILE, nargs=-1)
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "jsonl", "csv", "html"]),
    default="table",
    show_default=True,
)
@scan_options.options
@click.option(
    "--tx", "txs", multiple=True, metavar="ID", help="This transaction, from the provider. Repeats."
)
@click.option("--by-label", is_flag=True, help="Every transaction that has label 674, from the provider.")
def command(
    paths: tuple[str, ...],
    form: str,
    sources: tuple[str, ...],
    keys: tuple[str, ...],
    modes: tuple[str, ...],
    addresses: tuple[str, ...],
    network: str | None,
    provider: str | None,
    base_url: str | None,
    txs: tuple[str, ...],
    by_label: bool,
    cursor: str | None,
    jobs: int | None,
    quiet: bool,
    output: str | None,
    **filters: Any,
) -> None:
    """Open every memo in files, folders or a provider.

    The default passphrase is always tried. Tokens come from BLOCKFROST_PROJECT_ID and KOIOS_API_TOKEN, and
    the database from CIP83_DBSYNC_URL. It exits 0 whatever the memos hold, and 2 if any input could not
    be read.
    """
    server = _provider(provider, txs, addresses, by_label, network, base_url)
    paths = paths or (() if server else ("-",))
    output = None if output == "-" else output
    if cursor is not None and ("-" in paths or form == "html"):
        raise UsageError("--cursor cannot resume stdin or add to an HTML page; use files, and jsonl or csv")
    scan_options.check_files(output, cursor, *paths, *keys, *secret_options.files_of(sources))
    passphrases, key_files = secret_options.for_reading(sources, keys)
    records: list[Any] = [
        scanning.named(terminal.stdin(), "stdin") if path == "-" else _Path(path) for path in paths
    ]
    line, jobs = progress.Progress(not quiet), settings.workers(jobs)
    sizes = scanning.file_sizes(path for path in paths if path != "-") if line.enabled or jobs > 1 else []
    sink = Sink(form, output, line, dates=bool(network or server or addresses), payments=bool(addresses))

    sys.setswitchinterval(0.0005)  # A worker that is back from the kernel should not idle for the GIL.
    with ExitStack() as stack:
        stack.callback(line.clear)
        results = cip83.scan(
            [*records, server] if server else records,
            passphrases=passphrases,
            keys=key_files,
            addresses=addresses or None,
            network=network,
            modes=modes or None,
            jobs=jobs,
            executor=stack.enter_context(processes.pool(jobs)) if _needs_processes(jobs, sizes) else None,
            cursor=cursor,
            exclude=[output] if output else [],
            on_error=sink.error,
            on_warning=sink.warning,
            before_save=sink.sync,
            **filters,
        )
        stack.callback(results.close)
        with sink.open(append=cursor is not None), results:
            _run(results, sink, line, 0 if server or "-" in paths else sum(sizes))
            if (
                sink.failures
                and not results.tally.counts
                and cursor is None
                and output
                and os.path.isfile(output)
            ):
                raise cip83.InputError(f"nothing could be read, so {output} is left as it was")
    if not quiet:
        terminal.say(sink.summary(results))
    click.get_current_context().exit(2 if sink.failures else 0)
