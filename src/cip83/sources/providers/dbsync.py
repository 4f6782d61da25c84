"""cardano-db-sync's PostgreSQL database, through a read-only transaction and a server-side cursor."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from typing import Any

from cip83 import limits
from cip83.errors import ProviderError, UsageError
from cip83.formats.text import escape
from cip83.sources import shapes
from cip83.sources.cursor import Cursor, Trail
from cip83.sources.providers.base import Provider
from cip83.sources.records import Batches, Item, Record, guarded

VARIABLE = "CIP83_DBSYNC_URL"
_FETCH = 1_000
_COLUMNS = """
    SELECT encode(tx.hash, 'hex') AS tx_hash, encode(m.bytes, 'hex') AS bytes, tx.valid_contract,
           encode(block.hash, 'hex') AS block_hash, block.block_no::bigint, block.slot_no::bigint,
           extract(epoch FROM block.time)::bigint AS time
    FROM tx JOIN block ON block.id = tx.block_id
"""
_MEMO = "JOIN tx_metadata m ON m.tx_id = tx.id AND m.key = 674"
_BY_HASH = f"{_COLUMNS} LEFT {_MEMO} WHERE tx.hash = ANY(%s)"
_ALL = f"{_COLUMNS} {_MEMO} WHERE block.block_no >= %s ORDER BY tx.id"
_BY_ADDRESS = f"""{_COLUMNS} {_MEMO}
    WHERE block.block_no >= %s AND tx.id IN (SELECT tx_id FROM tx_out WHERE address = %s) ORDER BY tx.id
"""

Row = dict[str, Any]


class DbSync(Provider):
    """Memos by transaction id, by the address that was paid, or with neither all of them.

    `url` is a libpq URL or connection string. It defaults to the environment's CIP83_DBSYNC_URL, and then
    to libpq's own PG* variables.
    """

    NAME = "db-sync"

    def __init__(
        self,
        *,
        txs: str | Iterable[str] | None = None,
        addresses: str | Iterable[str] | None = None,
        url: str | None = None,
    ) -> None:
        super().__init__(txs, addresses)
        try:
            import psycopg
        except ImportError:
            raise UsageError("db-sync needs psycopg; install cip83 with its dbsync extra") from None
        try:
            self._settings = psycopg.conninfo.conninfo_to_dict(
                os.environ.get(VARIABLE, "") if url is None else url
            )
        except psycopg.Error:  # Its message would quote the password.
            raise UsageError(f"{VARIABLE} must read postgresql://user:password@host/database") from None
        self._connection: Any = None

    def _failure(self, error: Exception) -> ProviderError:
        said = " ".join(str(error).split("\n")[0].split())
        if password := self._settings.get("password"):
            said = said.replace(str(password), "[password]")
        return ProviderError(
            f"db-sync failed: {escape(said[:300])}; check {VARIABLE}, and resume with --cursor"
        )

    def _connect(self) -> Any:
        import psycopg

        if self._connection is None:
            defaults = {"connect_timeout": 10, "keepalives_idle": 60, "application_name": "cip83"}
            settings: dict[str, Any] = {**defaults, **self._settings}
            try:
                self._connection = psycopg.connect(row_factory=psycopg.rows.dict_row, **settings)
            except psycopg.Error as error:
                raise self._failure(error) from None
            self._connection.read_only = True
        return self._connection

    def _identity(self) -> str:
        info = self._connect().info
        return f"db-sync:{info.host}:{info.port}/{info.dbname}"

    def _close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _query(self, statement: str, *parameters: Any) -> Iterator[list[Row]]:
        import psycopg

        try:
            with self._connect().cursor(name="cip83") as rows:
                rows.execute(statement, parameters)
                while batch := rows.fetchmany(_FETCH):
                    yield batch
        except psycopg.Error as error:
            raise self._failure(error) from None

    def _items(self, row: Row) -> Iterable[Item]:
        place = f"{self.NAME}, transaction {row['tx_hash']}"
        return guarded(shapes.walk(row, Record({}, self.NAME)), place) if row["bytes"] else ()

    def _by_hash(self, tx_hashes: list[str]) -> Batches:
        for at in range(0, len(tx_hashes), _FETCH):
            group = tx_hashes[at : at + _FETCH]
            found: dict[str, list[Item]] = {}
            for rows in self._query(_BY_HASH, [bytes.fromhex(tx_hash) for tx_hash in group]):
                for row in rows:
                    found.setdefault(row["tx_hash"], []).extend(self._items(row))
            yield [item for tx_hash in group for item in found.get(tx_hash, [self._unknown(tx_hash)])]

    def _listing(self, address: str | None, cursor: Cursor, name: str) -> Batches:
        trail = Trail(cursor, name, limits.ROLLBACK_BLOCKS)
        for rows in (
            self._query(_BY_ADDRESS, trail.start, address) if address else self._query(_ALL, trail.start)
        ):
            items: list[Item] = []
            for row in rows:
                if row["tx_hash"] not in trail:
                    items += self._items(row)
                    trail.add(row["tx_hash"], row["block_no"])
            yield [*items, *trail.checkpoint()]
