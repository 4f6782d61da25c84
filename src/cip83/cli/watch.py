from __future__ import annotations

import os
from contextlib import closing, suppress
from typing import Any

import click

import cip83
from cip83.api.providers import Provider
from cip83.api.watching import SOCKET_VARIABLE
from cip83.cli import progress, scan_options, secret_options, terminal
from cip83.cli.report_output import Sink
from cip83.errors import UsageError


def _source(
    node: str | None, ogmios: str | None, provider: str | None, network: str | None, base_url: str | None
) -> cip83.Node | cip83.Ogmios | Provider:
    given = sum(source is not None for source in (node, ogmios, provider))
    if given > 1 or (not given and not os.environ.get(SOCKET_VARIABLE)):
        raise UsageError(
            f"name one source: --node SOCKET, --ogmios URL or --provider P; or set {SOCKET_VARIABLE}"
        )
    if provider is not None:
        return scan_options.provider(provider, network, base_url)
    if base_url:
        raise UsageError("--base-url needs --provider; the URL of Ogmios goes after --ogmios")
    if ogmios is not None:
        return cip83.Ogmios(ogmios, network=network or "mainnet")
    return cip83.Node(node, network=network or "mainnet")


def _run(results: cip83.Results, sink: Sink, line: progress.Progress) -> None:
    for batch in results.batches():
        sink.take(batch)
        if line.enabled and (behind := results.tally.blocks_behind) is not None:
            where = f"{behind:,} blocks behind the tip" if behind else "at the tip"
            line.show(f"{where}; {results.tally.counts.total():,} memos", at_once=not behind)


@click.command(epilog=terminal.example("cip83 watch --node node.socket --network preprod --until-tip"))
@click.option(
    "--node", type=terminal.FILE, metavar="SOCKET", help=f"Your node. The default is {SOCKET_VARIABLE}."
)
@click.option("--ogmios", metavar="URL", help="Ogmios 6 or 7, as ws://host:port.")
@click.option(
    "--confirmations",
    type=int,
    default=15,
    show_default=True,
    metavar="N",
    help="How deep a memo must be. The newest block has 1.",
)
@click.option(
    "--from",
    "start",
    default="tip",
    show_default=True,
    metavar="tip|origin|SLOT.HASH",
    help="A cursor wins over it.",
)
@click.option("--until-tip", is_flag=True, help="Stop on reaching the tip.")
@click.option(
    "--format", "form", type=click.Choice(["table", "jsonl", "csv"]), default="table", show_default=True
)
@scan_options.options
def command(
    node: str | None,
    ogmios: str | None,
    provider: str | None,
    network: str | None,
    base_url: str | None,
    form: str,
    sources: tuple[str, ...],
    keys: tuple[str, ...],
    modes: tuple[str, ...],
    addresses: tuple[str, ...],
    cursor: str | None,
    quiet: bool,
    output: str | None,
    **choices: Any,
) -> None:
    """Follow the chain, and report each memo once it is deep enough.

    A memo that the chain then drops is reported again as rolled back. With --cursor, a restart misses
    nothing and may repeat a few results. -o always appends.
    """
    source = _source(node, ogmios, provider, network, base_url)
    output = None if output == "-" else output
    scan_options.check_files(output, cursor, *keys, *secret_options.files_of(sources))
    passphrases, key_files = secret_options.for_reading(sources, keys)
    line = progress.Progress(not quiet)
    sink = Sink(form, output, line, dates=True, payments=bool(addresses))
    results = cip83.watch(
        source,
        passphrases=passphrases,
        keys=key_files,
        addresses=addresses or None,
        modes=modes or None,
        cursor=cursor,
        on_warning=sink.warning,
        before_save=sink.sync,
        **choices,
    )
    try:
        # A service manager stops it with SIGTERM, which is its ordinary end.
        with suppress(terminal.Terminated), closing(results), sink.open(append=True), results:
            _run(results, sink, line)
    finally:
        line.clear()
    if not quiet:
        terminal.say(sink.summary(results))
