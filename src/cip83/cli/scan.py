from __future__ import annotations

import os
import sys
from contextlib import ExitStack
from typing import Any

import click
import msgspec

import cip83
from cip83.api import scanning, settings
from cip83.api.providers import Provider
from cip83.cli import processes, progress, provider_options, scan_options, sink_options, terminal
from cip83.cli.messages import Messages
from cip83.cli.paths import FILE, expanded
from cip83.cli.sections import Sectioned
from cip83.errors import UsageError
from cip83.formats import pbkdf2

#: Under this many bytes, starting worker processes takes longer than the reading that they would share.
_WORTH_SHARING = 4_000_000
#: Under this many, it also takes longer than opening every memo in them.
_FEW_MEMOS = 20_000


class _Path(msgspec.Struct, frozen=True):
    """A path that results show as it was typed, where pathlib would tidy it."""

    typed: str

    def __fspath__(self) -> str:
        return self.typed


def _provider(shared: scan_options.Shared, txs: tuple[str, ...], by_label: bool) -> Provider | None:
    if shared.provider is None:
        if txs or by_label or shared.base_url:
            raise UsageError("--tx, --by-label and --base-url need --provider")
        return None
    if by_label == bool(txs or shared.addresses):
        raise UsageError("say what to read: --tx ID, --address A, or --by-label for every memo on chain")
    query = {"txs": txs or None, "addresses": shared.addresses or None}
    return provider_options.provider(shared.provider, shared.network, shared.base_url, **query)


def _needs_processes(jobs: int, sizes: list[int]) -> bool:
    """Reading holds the GIL too much for threads to share it. Without the kernel, so does deriving keys."""
    beside_largest = sum(sizes) - max(sizes, default=0)
    may_hold_many = not sizes or sum(sizes) > _FEW_MEMOS
    return jobs > 1 and (
        beside_largest > _WORTH_SHARING or (may_hold_many and pbkdf2.path() == pbkdf2.FALLBACK)
    )


def _records(paths: tuple[str, ...], server: Provider | None) -> list[Any]:
    records = [scanning.named(terminal.stdin(), "stdin") if path == "-" else _Path(path) for path in paths]
    return [*records, server] if server else records


def _spare_the_old_output(results: cip83.Results, messages: Messages, output: str | None) -> None:
    if messages.failures and not results.tally.counts and output and os.path.isfile(output):
        raise cip83.InputError(f"nothing could be read, so {output} is left as it was")


def _run(results: cip83.Results, messages: Messages, line: progress.Progress, total_bytes: int) -> None:
    try:
        for batch in results.batches():
            messages.count(batch, results.tally)
            if line.enabled and results.tally.bytes_read + results.tally.counts.total():
                bar = f"{progress.bar(results.tally.bytes_read, total_bytes)}  " if total_bytes else ""
                line.show(f"{bar}{results.tally.counts.total():,} memos")
    except cip83.ProviderError as error:
        messages.error("the scan stopped early", str(error))


@click.command(
    cls=Sectioned,
    epilog=terminal.example("cip83 scan memo.json --pass pass:s3cret --format html -o memos.html"),
)
@click.argument("paths", metavar="[SOURCE]...", type=FILE, nargs=-1)
@sink_options.options("table", "jsonl", "csv", "html")
@scan_options.options
@click.option(
    "--tx",
    "txs",
    multiple=True,
    metavar="ID",
    help="This transaction, from the provider. Repeats. With --address, you get both: it and the address's.",
)
@click.option("--by-label", is_flag=True, help="Every transaction that has label 674, from the provider.")
@click.option(
    "--since", metavar="DATE", help="From the start of this year, month, day or time, as in 2026-03."
)
@click.option("--until", metavar="DATE", help="To the end of it. Both are in UTC, unless they have a zone.")
def command(
    paths: tuple[str, ...],
    txs: tuple[str, ...],
    by_label: bool,
    since: str | None,
    until: str | None,
    **flags: Any,
) -> None:
    """Open every memo in files, folders, stdin or a provider.

    The default passphrase is always tried. A provider's token comes from BLOCKFROST_PROJECT_ID or
    KOIOS_API_TOKEN, and db-sync's address from CIP83_DBSYNC_URL. It exits 0 whatever the memos hold, and 2
    if any input could not be read.
    """
    where = sink_options.Flags.taken_from(flags)
    if txs:
        flags["network"] = provider_options.network_for(txs, flags["network"])
    shared = scan_options.Shared.of(flags)
    server = _provider(shared, txs, by_label)
    paths = expanded(paths) or (() if server else ("-",))
    if shared.cursor is not None and ("-" in paths or where.form == "html"):
        raise UsageError("--cursor cannot resume stdin or add to an HTML page; use files, and jsonl or csv")
    where.check_files(shared.cursor, [*paths, *shared.files_read])
    if txs and where.webhook and not shared.addresses:
        terminal.warn(
            "without --address these events have no amounts, and a payment with no memo is not sent"
        )

    line, jobs = progress.Progress(not shared.quiet), settings.workers(shared.jobs)
    files = [path for path in paths if path != "-"]
    sizes = scanning.file_sizes(files) if line.enabled or jobs > 1 else []
    has_only_files = server is None and len(files) == len(paths)
    period = [f"{word} {date}" for word, date in (("since", since), ("until", until)) if date]
    layout = shared.layout(server is not None or bool(period), period)
    sinks = sink_options.Sinks(where, layout, shared.tokens, line, by_month=bool(period))
    arguments, messages = shared.arguments() | sinks.arguments(), sinks.messages

    sys.setswitchinterval(0.0005)  # A worker that is back from the kernel should not idle for the GIL.
    with ExitStack() as stack:
        stack.callback(line.clear)
        results = cip83.scan(
            _records(paths, server),
            network=shared.network,
            since=since,
            until=until,
            executor=stack.enter_context(processes.pool(jobs)) if _needs_processes(jobs, sizes) else None,
            exclude=[where.output_file] if where.output_file else [],
            **arguments,
        )
        stack.callback(results.close)
        with sinks.reporting(append=shared.cursor is not None), results:
            _run(results, messages, line, sum(sizes) if has_only_files else 0)
            if shared.cursor is None:
                _spare_the_old_output(results, messages, where.output_file)
    if not shared.quiet:
        messages.say_summary(results.tally)
    click.get_current_context().exit(2 if messages.failures else 0)
