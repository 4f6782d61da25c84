"""Blockfrost, Koios and db-sync, as sources for `scan` and `watch`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from cip83.api.types import Addresses, NetworkName
from cip83.cardano import networks, tx_ids
from cip83.errors import UsageError
from cip83.parsing.document import Fetched

if TYPE_CHECKING:
    from cip83.sources.providers.backend import Backend, Needs


def _tx_hashes(txs: str | Iterable[str] | None) -> tuple[str, ...]:
    if not isinstance(txs, Iterable | None):
        raise UsageError(f"txs is a transaction's id or a list of them, not {type(txs).__name__}")
    given = [txs] if isinstance(txs, str) else txs or ()
    return tuple(dict.fromkeys(tx_ids.parse(str(one)) for one in given))


def _network(name: NetworkName | None, base_url: str | None) -> networks.Network | None:
    """A server of the user's own may be of any network, unless they name one."""
    if not isinstance(base_url, str | None):
        raise UsageError(f"the base URL is text, not {type(base_url).__name__}")
    return None if name is None and base_url else networks.named("mainnet" if name is None else name)


def _hosted(network: networks.Network | None, base_url: str | None) -> str:
    """The name by which the hosted service knows the network."""
    name = networks.public_name(network.magic) if network else None
    if name is None and not base_url:
        raise UsageError(
            "the hosted service has only mainnet, preprod and preview; give your own as `base_url=`"
        )
    return name or ""


class Provider:
    """With neither `txs` nor `addresses`, every transaction that has label 674, oldest first."""

    def __init__(
        self,
        make_backend: Callable[[Needs], Backend],
        txs: str | Iterable[str] | None,
        addresses: Addresses,
        network: networks.Network | None,
    ) -> None:
        from cip83.cardano.addresses import parse_all
        from cip83.sources.providers.backend import Needs
        from cip83.sources.providers.query import Query

        # An empty list asks for nothing. It must not turn into a scan of the whole chain.
        by_label = txs is None and addresses is None
        parsed = () if addresses is None else parse_all(addresses, network)
        make_backend(Needs()).close()  # It checks the token and the URL, and connects to nothing.
        self._query = Query(make_backend, _tx_hashes(txs), parsed, by_label, network)

    def _fetch(self) -> Fetched:
        """The transactions that are named by their ids, for the functions that read one memo."""
        from cip83.sources.providers import scanning

        if not self._query.txs or self._query.addresses:
            raise UsageError("this reads one transaction; give its id as `txs=` and no address, or use scan")
        return Fetched(scanning.named_transactions(self._query))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"


class Blockfrost(Provider):
    """Blockfrost, as a source for `scan`, `watch` or `decrypt`.

    It gives the memos of the transactions `txs` and of `addresses`, or with neither all of them. `network`
    defaults to mainnet, and `token` to the environment's BLOCKFROST_PROJECT_ID. `base_url` names a server of
    your own with the same routes, which needs no token.
    """

    NAME = "Blockfrost"

    def __init__(
        self,
        *,
        txs: str | Iterable[str] | None = None,
        addresses: Addresses = None,
        network: NetworkName | None = None,
        base_url: str | None = None,
        token: str | None = None,
    ) -> None:
        from cip83.sources.providers.blockfrost.backend import BlockfrostBackend

        known = _network(network, base_url)
        super().__init__(
            partial(BlockfrostBackend, _hosted(known, base_url), base_url, token), txs, addresses, known
        )


class Koios(Provider):
    """Koios, as a source for `scan`, `watch` or `decrypt`.

    It gives the memos of the transactions `txs` and of `addresses`, or with neither all of them. `network`
    defaults to mainnet. `token` is optional, and defaults to the environment's KOIOS_API_TOKEN. `base_url`
    names an instance of your own.
    """

    NAME = "Koios"

    def __init__(
        self,
        *,
        txs: str | Iterable[str] | None = None,
        addresses: Addresses = None,
        network: NetworkName | None = None,
        base_url: str | None = None,
        token: str | None = None,
    ) -> None:
        from cip83.sources.providers.koios import KoiosBackend

        known = _network(network, base_url)
        super().__init__(
            partial(KoiosBackend, _hosted(known, base_url), base_url, token), txs, addresses, known
        )


class DbSync(Provider):
    """A database of cardano-db-sync, as a source for `scan`, `watch` or `decrypt`.

    It gives the memos of the transactions `txs` and of `addresses`, or with neither all of them.
    `url` is a libpq URL or connection string. It defaults to the environment's CIP83_DBSYNC_URL, and then
    to libpq's own PG* variables. With `network`, a database of another network is refused.
    """

    NAME = "db-sync"

    def __init__(
        self,
        *,
        txs: str | Iterable[str] | None = None,
        addresses: Addresses = None,
        url: str | None = None,
        network: NetworkName | None = None,
    ) -> None:
        from cip83.sources.providers.dbsync import DbSyncBackend

        known = None if network is None else networks.named(network)
        super().__init__(partial(DbSyncBackend, url), txs, addresses, known)
