from __future__ import annotations

import os
from contextlib import ExitStack, suppress
from typing import Any

import click

import cip83
from cip83.api.providers import Provider
from cip83.api.watching import SOCKET_VARIABLE
from cip83.cli import progress, provider_options, scan_options, sink_options, terminal
from cip83.cli.messages import Messages
from cip83.cli.paths import FILE
from cip83.cli.sections import Sectioned
from cip83.errors import UsageError
from cip83.pipeline.tally import Tally


def _source(
    node: str | None, ogmios: str | None, shared: scan_options.Shared
) -> cip83.Node | cip83.Ogmios | Provider:
    given = sum(source is not None for source in (node, ogmios, shared.provider))
    if given > 1 or (not given and not os.environ.get(SOCKET_VARIABLE)):
        raise UsageError(
            f"name one source: --node SOCKET, --ogmios URL or --provider P; or set {SOCKET_VARIABLE}"
        )
    if shared.provider is not None:
        return provider_options.provider(shared.provider, shared.network, shared.base_url)
    if shared.base_url:
        raise UsageError("--base-url needs --provider; the URL of Ogmios goes after --ogmios")
    if ogmios is not None:
        return cip83.Ogmios(ogmios, network=shared.network or "mainnet")
    return cip83.Node(node, network=shared.network or "mainnet")


def _status_line(tally: Tally) -> str:
    where = f"{tally.blocks_behind:,} blocks behind the tip" if tally.blocks_behind else "at the tip"
    return f"{where}; {tally.counts.total():,} memos; {tally.awaiting_depth:,} waiting for depth"


def _run(results: cip83.Results, messages: Messages, line: progress.Progress) -> None:
    for batch in results.batches():
        messages.count(batch, results.tally)
        if line.enabled and results.tally.blocks_behind is not None:
            line.show(_status_line(results.tally), at_once=not results.tally.blocks_behind)


@click.command(
    cls=Sectioned, epilog=terminal.example("cip83 watch --node node.socket --network preprod --until-tip")
)
@click.option(
    "--node",
    type=FILE,
    metavar="SOCKET",
    help=f"Your node's socket or named pipe, or tcp://HOST:PORT. The default is {SOCKET_VARIABLE}.",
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
    metavar="tip|origin|SLOT.HASH",
    help="Where a new cursor begins. By default it goes on from the table of --database, or from the tip.",
)
@click.option("--until-tip", is_flag=True, help="Stop on reaching the tip.")
@sink_options.options("table", "jsonl", "csv")
@click.option("--health", metavar="HOST:PORT", help="Serve /health here, for a supervisor.")
@scan_options.options
def command(
    node: str | None,
    ogmios: str | None,
    confirmations: int,
    start: str | None,
    until_tip: bool,
    health: str | None,
    **flags: Any,
) -> None:
    """Follow the chain, and report memos as they are confirmed.

    A memo that the chain then drops is reported again, as rolled back. With --cursor, each result is
    reported at least once: a restart misses nothing, and may repeat a few. -o always appends.
    """
    where = sink_options.Flags.taken_from(flags)
    shared = scan_options.Shared.of(flags)
    source = _source(node, ogmios, shared)
    where.check_files(shared.cursor, shared.files_read)
    if where.webhook is not None and shared.cursor is None:
        raise UsageError("--webhook needs --cursor FILE, or a restart would lose what was not yet accepted")
    line = progress.Progress(not shared.quiet)
    sinks = sink_options.Sinks(where, shared.layout(has_dates=True), shared.tokens, line)
    arguments, messages = shared.arguments() | sinks.arguments(), sinks.messages
    results = cip83.watch(source, confirmations=confirmations, start=start, until_tip=until_tip, **arguments)

    # A service manager stops it with SIGTERM, which is its ordinary end.
    with suppress(terminal.Terminated), ExitStack() as stack:
        stack.callback(line.clear)
        stack.callback(results.close)
        if health is not None:
            from cip83.sinks.health import serving

            stack.enter_context(serving(health, results.tally, sinks.webhook, sinks.database))
        with sinks.reporting(append=True), results:
            _run(results, messages, line)
    if not shared.quiet:
        messages.say_summary(results.tally)
    click.get_current_context().exit(2 if messages.failures else 0)
