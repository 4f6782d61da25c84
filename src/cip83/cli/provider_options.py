"""The flags that name a provider and a network."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import click
import msgspec

import cip83
from cip83.cli import terminal

if TYPE_CHECKING:
    from cip83.api.providers import Provider

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = (
    click.option(
        "--provider", type=click.Choice(["blockfrost", "koios", "db-sync"]), help="Read from a provider."
    ),
    click.option(
        "--network",
        metavar="N",
        help="mainnet, preprod, preview, a magic number, or a Shelley genesis file. "
        "Servers default to mainnet.",
    ),
    click.option("--base-url", metavar="URL", help="Your own instance of Blockfrost or Koios."),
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
    return cip83.DbSync(**query, network=network)


def network_for(txs: Sequence[str], given: str | None) -> str | None:
    """That of --network, or else the one that the links name."""
    from cip83.cardano import tx_ids

    linked = {network for network in map(tx_ids.network_in, txs) if network}
    named = linked | ({given} & {"mainnet", "preprod", "preview"})
    if len(named) > 1:
        networks = " and ".join(sorted(map(str, named)))
        raise cip83.UsageError(f"the links and --network name {networks}; read one network at a time")
    return given or next(iter(linked), None)


class Origin(msgspec.Struct, frozen=True):
    """Where a command that reads one memo gets it: a file, or with --provider a transaction's id."""

    provider: str | None
    network: str | None
    base_url: str | None

    def read(self, argument: str | None) -> Any:
        if self.provider is None:
            if self.network or self.base_url:
                raise cip83.UsageError("--network and --base-url need --provider")
            return terminal.read_input(argument)
        if argument in (None, "-"):
            raise cip83.UsageError("with --provider, give a transaction's id or its link as an argument")
        from cip83.api.reading import fetched

        network = network_for([str(argument)], self.network)
        return fetched(provider(self.provider, network, self.base_url, txs=argument))
