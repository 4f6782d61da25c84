from __future__ import annotations

import os
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING, Any

import click

import cip83
from cip83.api.providers import Provider
from cip83.api.results import run_of
from cip83.api.watching import SOCKET_VARIABLE
from cip83.cli import progress, provider_options, scan_options, secret_options, terminal
from cip83.cli.paths import FILE
from cip83.cli.report_output import Sink
from cip83.errors import UsageError
from cip83.pipeline.tally import Tally
from cip83.sinks.tokens import Tokens

if TYPE_CHECKING:
    from cip83.sinks.webhook import Webhook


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


def _webhook(
    url: str | None, secret: str | None, allow_http: bool, has_cursor: bool, sink: Sink, tokens: Tokens
) -> Webhook | None:
    if url is None:
        if secret is not None or allow_http:
            raise UsageError("--webhook-secret and --webhook-allow-http need --webhook")
        return None
    if not has_cursor:
        raise UsageError("--webhook needs --cursor FILE, or a restart would lose what was not yet accepted")
    if secret is None:
        raise UsageError("--webhook needs --webhook-secret SOURCE; make one with `cip83 keygen --webhook`")
    from cip83.sinks.webhook import Webhook

    return Webhook(
        url, secret_options.read_secret(secret, "--webhook-secret"), allow_http, sink.warning, tokens
    )


def _status_line(tally: Tally) -> str:
    where = f"{tally.blocks_behind:,} blocks behind the tip" if tally.blocks_behind else "at the tip"
    return f"{where}; {tally.counts.total():,} memos; {tally.awaiting_depth:,} waiting for depth"


def _run(results: cip83.Results, sink: Sink, webhook: Webhook | None, line: progress.Progress) -> None:
    """The cursor moves past a batch only when the next is asked for, and so after the webhook has it."""
    run = run_of(results)
    while (batch := run.next_batch()) is not None:
        if webhook and batch.stamp:
            webhook.send(batch.items, batch.stamp)
        sink.take(batch.items)
        if line.enabled and results.tally.blocks_behind is not None:
            line.show(_status_line(results.tally), at_once=not results.tally.blocks_behind)


@click.command(epilog=terminal.example("cip83 watch --node node.socket --network preprod --until-tip"))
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
    default="tip",
    show_default=True,
    metavar="tip|origin|SLOT.HASH",
    help="Where to begin. It is ignored once the cursor file exists.",
)
@click.option("--until-tip", is_flag=True, help="Stop on reaching the tip.")
@click.option(
    "--format", "form", type=click.Choice(["table", "jsonl", "csv"]), default="table", show_default=True
)
@click.option("--webhook", metavar="URL", help="POST each result here, signed, until it is accepted.")
@click.option("--webhook-secret", metavar="SOURCE", help="The whsec_ secret, from a source as for --pass.")
@click.option("--webhook-allow-http", is_flag=True, help="Allow plain HTTP to another machine.")
@click.option("--health", metavar="HOST:PORT", help="Serve /health here, for a supervisor.")
@scan_options.options
def command(
    node: str | None,
    ogmios: str | None,
    confirmations: int,
    start: str,
    until_tip: bool,
    form: str,
    webhook: str | None,
    webhook_secret: str | None,
    webhook_allow_http: bool,
    health: str | None,
    **flags: Any,
) -> None:
    """Follow the chain, and report each memo once it is deep enough.

    A memo that the chain then drops is reported again, as rolled back. With --cursor, each result is
    reported at least once: a restart misses nothing, and may repeat a few. -o always appends.
    """
    shared = scan_options.Shared(**flags)
    source = _source(node, ogmios, shared)
    shared.check_files(*secret_options.files_of([webhook_secret or ""]))
    line = progress.Progress(not shared.quiet)
    layout = shared.layout(has_dates=True)
    sink = Sink(form, shared.output_file, line, layout)
    hook = _webhook(
        webhook, webhook_secret, webhook_allow_http, shared.cursor is not None, sink, layout.tokens
    )
    results = cip83.watch(
        source, confirmations=confirmations, start=start, until_tip=until_tip, **shared.arguments(sink)
    )

    # A service manager stops it with SIGTERM, which is its ordinary end.
    with suppress(terminal.Terminated), ExitStack() as stack:
        stack.callback(line.clear)
        stack.callback(results.close)
        if hook:
            stack.enter_context(closing(hook))
        if health is not None:
            from cip83.sinks.health import serving

            stack.enter_context(serving(health, results.tally, lambda: bool(hook and hook.is_failing)))
        with sink.open(append=True), results:
            _run(results, sink, hook, line)
    if not shared.quiet:
        sink.say_summary(results)
    click.get_current_context().exit(2 if sink.failures else 0)
