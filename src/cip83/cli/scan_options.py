"""The flags that `scan` and `watch` share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import click
import msgspec

import cip83
from cip83.cardano import networks
from cip83.cli import provider_options, secret_options
from cip83.cli.paths import FILE
from cip83.formats.text import quote
from cip83.pipeline.results import STATUSES
from cip83.sinks.reports import Layout
from cip83.sinks.tokens import Tokens

if TYPE_CHECKING:
    from cip83.cardano.addresses import Address

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = (
    secret_options.reading_options,
    secret_options.mode_option,
    click.option(
        "--status", "statuses", type=click.Choice(STATUSES), multiple=True, help="Show only these. Repeats."
    ),
    click.option("--grep", metavar="TEXT", help="Show only memos that hold this text, in any letter case."),
    click.option(
        "--address",
        "addresses",
        multiple=True,
        metavar="A",
        help="Only the memos that pay this address or come from it, with the amounts. Repeats.",
    ),
    click.option(
        "--address-file",
        "address_files",
        multiple=True,
        type=FILE,
        metavar="FILE",
        help="Addresses, one on each line. Repeats.",
    ),
    click.option("--all-payments", is_flag=True, help="With --address, also the payments that have no memo."),
    click.option(
        "--token",
        "tokens",
        multiple=True,
        metavar="NAME=POLICYHEX.NAMEHEX:DECIMALS",
        help="Show and total this token under this name. Its fingerprint works in place of the hex. Repeats.",
    ),
    provider_options.options,
    click.option(
        "--cursor",
        type=FILE,
        metavar="FILE",
        help="Keep the place in this file, and resume from it. -o then appends.",
    ),
    click.option(
        "--jobs",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Workers. The default is the available cores.",
    ),
    click.option("-q", "--quiet", is_flag=True, help="No progress and no closing count."),
)


def options(command: F) -> F:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


class Shared(msgspec.Struct, frozen=True):
    """The values of those flags."""

    sources: tuple[str, ...]
    keys: tuple[str, ...]
    modes: tuple[str, ...]
    statuses: tuple[str, ...]
    grep: str | None
    #: With those of the files.
    addresses: tuple[Address, ...]
    address_files: tuple[str, ...]
    all_payments: bool
    tokens: tuple[str, ...]
    provider: str | None
    network: str | None
    base_url: str | None
    cursor: str | None
    jobs: int | None
    quiet: bool

    def __repr__(self) -> str:
        return "<flags>"  # They may hold a passphrase.

    @classmethod
    def of(cls, flags: dict[str, Any]) -> Shared:
        if not flags["addresses"] and not flags["address_files"]:
            return cls(**flags)
        from cip83.cardano.addresses import parse_all
        from cip83.cli import address_file

        listed = [address for path in flags["address_files"] for address in address_file.read(path)]
        flags["addresses"] = parse_all([*flags["addresses"], *listed], None)
        return cls(**flags)

    @property
    def files_read(self) -> list[str]:
        return [*self.address_files, *self.keys, *secret_options.files_of(self.sources)]

    def _filters_in_words(self) -> list[str]:
        words = [f"only memos that hold {quote(self.grep, 200)}"] if self.grep else []
        if self.statuses:
            words.append(f"only the status {' or '.join(self.statuses)}")
        if self.addresses and not self.all_payments:
            words.append("only transactions that have a memo")
        return words

    def layout(self, has_dates: bool, period: Sequence[str] = ()) -> Layout:
        if self.tokens and not self.addresses:
            raise cip83.UsageError("--token shows what an address was paid, so it needs --address")
        is_hosted = self.provider in ("blockfrost", "koios") and not self.base_url
        network = networks.named(self.network or "mainnet") if self.network or is_hosted else None
        on_mainnet = bool(self.addresses) and self.addresses[0].is_mainnet
        return Layout(
            dates=has_dates or bool(network or self.addresses),
            addresses=[address.text for address in self.addresses],
            filters=[*period, *self._filters_in_words()],
            network=network.name if network else "mainnet" if on_mainnet else None,
            has_provider=self.provider is not None,
            tokens=Tokens(self.tokens, with_built_in=on_mainnet),
        )

    def arguments(self) -> dict[str, Any]:
        """What `cip83.scan` and `cip83.watch` both take. This reads the secrets."""
        passphrases, keys = secret_options.for_reading(self.sources, self.keys)
        return {
            "passphrases": passphrases,
            "keys": keys,
            "addresses": self.addresses or None,
            "all_payments": self.all_payments,
            "modes": self.modes or None,
            "statuses": self.statuses,
            "grep": self.grep,
            "cursor": self.cursor,
            "jobs": self.jobs,
        }
