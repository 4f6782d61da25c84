"""The flags that `scan` and `watch` share."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any, TypeVar

import click

import cip83
from cip83.api.providers import Provider
from cip83.cardano.networks import NETWORKS
from cip83.cli import secret_options, terminal
from cip83.pipeline.results import STATUSES

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = (
    secret_options.reading_options,
    click.option(
        "--mode", "modes", multiple=True, metavar="M", help="Try secrets only on this mode. Repeats."
    ),
    click.option(
        "--status", "statuses", type=click.Choice(STATUSES), multiple=True, help="Show only these. Repeats."
    ),
    click.option("--grep", metavar="TEXT", help="Show only memos that hold this text, in any letter case."),
    click.option(
        "--address",
        "addresses",
        multiple=True,
        metavar="A",
        help="Only its memos, with what they paid. Repeats.",
    ),
    click.option(
        "--network",
        type=click.Choice(list(NETWORKS)),
        help="For times and addresses. Servers default to mainnet.",
    ),
    click.option(
        "--provider", type=click.Choice(["blockfrost", "koios", "db-sync"]), help="Read from a provider."
    ),
    click.option("--base-url", metavar="URL", help="Your own instance of Blockfrost or Koios."),
    click.option("--cursor", type=terminal.FILE, metavar="FILE", help="Resume from here. -o then appends."),
    click.option(
        "--jobs",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Workers. The default is the available cores.",
    ),
    click.option("-q", "--quiet", is_flag=True, help="No progress and no closing count."),
    terminal.output_option,
)


def options(command: F) -> F:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def provider(name: str, network: str | None, base_url: str | None, **query: Any) -> Provider:
    if name != "db-sync":
        kind = cip83.Blockfrost if name == "blockfrost" else cip83.Koios
        return kind(**query, network=network, base_url=base_url)
    if base_url:
        raise cip83.UsageError("db-sync is found through CIP83_DBSYNC_URL, and takes no --base-url")
    return cip83.DbSync(**query)


def check_files(output: str | None, cursor: str | None, *inputs: str) -> None:
    if output and cursor and os.path.realpath(output) == os.path.realpath(cursor):
        raise cip83.UsageError("the cursor and the output need a file each")
    terminal.check_output(output, *inputs)
