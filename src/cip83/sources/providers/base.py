"""What the providers share: the query, and resuming it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable

from cip83.errors import ProviderError, UsageError
from cip83.formats.text import quote
from cip83.sources.cursor import Cursor
from cip83.sources.records import Batches, Notice
from cip83.sources.row_fields import hash_of

NETWORKS = ("mainnet", "preprod", "preview")


def _listed(values: str | Iterable[str]) -> list[str]:
    return [str(value).strip() for value in ([values] if isinstance(values, str) else values)]


class Provider:
    """With neither `txs` nor `addresses`, every transaction that has label 674, oldest first."""

    NAME = ""

    def __init__(self, txs: str | Iterable[str] | None, addresses: str | Iterable[str] | None) -> None:
        # An empty list asks for nothing. It must not turn into a scan of the whole chain.
        self._by_label = txs is None and addresses is None
        self._txs: list[str] = []
        for given in _listed(() if txs is None else txs):
            if (tx_hash := hash_of(given)) is None:
                raise UsageError(f"{quote(given, 12)} is not a transaction id, which has 64 hex digits")
            self._txs.append(tx_hash)
        self._addresses = _listed(() if addresses is None else addresses)
        for address in self._addresses:
            # The text goes to the provider, so a key that was pasted by mistake must stop here.
            if not re.fullmatch(
                r"addr(_test)?1[a-z0-9]{20,200}|(Ae2|DdzFF|37btj|2cWKM|FHnt4)\w{20,200}", address
            ):
                raise UsageError("an address must be a payment address: addr1..., addr_test1... or Byron's")

    def _identity(self) -> str:
        """What sets this server apart in a cursor file. It holds no secret."""
        raise NotImplementedError

    def _by_hash(self, tx_hashes: list[str]) -> Batches:
        raise NotImplementedError

    def _listing(self, address: str | None, cursor: Cursor, name: str) -> Batches:
        raise NotImplementedError

    def _close(self) -> None:
        raise NotImplementedError

    def _unknown(self, tx_hash: str) -> Notice:
        return Notice(self.NAME, f"it knows no transaction {tx_hash}; check the id and the network")

    def batches(self, cursor: Cursor) -> Batches:
        """Raises ProviderError. Transactions that are named by their ids are always read."""
        try:
            yield from self._by_hash(list(dict.fromkeys(self._txs)))
            for address in [None] if self._by_label else self._addresses:
                yield from self._listing(address, cursor, f"{self._identity()} {address or 'label 674'}")
        finally:
            self._close()

    def _vanished(self, tx_hash: str) -> ProviderError:
        return ProviderError(
            f"{self.NAME} listed transaction {tx_hash} and then did not have it, as in a rollback; "
            "run the scan again"
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"


def token_from(given: str | None, variable: str) -> str | None:
    token = (os.environ.get(variable, "") if given is None else given).strip()
    if token and not re.fullmatch(r"[!-~]+", token):
        raise UsageError(
            f"the token ({variable}) holds a space or a character that no token has; copy it again"
        )
    return token or None


def check_network(network: str) -> str:
    if network not in NETWORKS:
        raise UsageError(f"the network must be one of {', '.join(NETWORKS)}; for another, give a base URL")
    return network
