"""cardano-db-sync's PostgreSQL database, through read-only transactions and server-side cursors."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

from cip83 import postgres, waiting
from cip83.cardano import networks
from cip83.cardano.addresses import Address
from cip83.cardano.books import Spending
from cip83.cardano.networks import StatedNetwork
from cip83.cardano.payments import ListedOutputs, Payment, payment
from cip83.errors import ProviderError, UsageError
from cip83.formats.text import quote
from cip83.parsing.dialects import dbsync
from cip83.parsing.records import Code, Item, Notice, Record
from cip83.sources.chain import ORIGIN, Point, TransientError, height_of
from cip83.sources.providers import dbsync_sql as sql
from cip83.sources.providers.backend import BlockInfo, Description, Listing, Needs, Traits, TxRef
from cip83.sources.providers.replies import failed_scripts, read_reply, records_in

_NAME = "db-sync"
_DIJKSTRA_VERSION = 12
VARIABLE = "CIP83_DBSYNC_URL"
_NO_END = 2**62
_NO_METADATA = "this database keeps no metadata, so it shows no memo; enable that in db-sync's insert_options"
_NO_MEMOS = (
    "this database has metadata and no label 674, so it shows no memo; "
    "add 674 to metadata.keys in db-sync's insert_options, or remove that list"
)
_NO_MEMO_YET = (
    "this database has no memo yet, as on a young chain or while db-sync catches up. If its chain has some, "
    "it keeps no metadata or no label 674; see metadata.enable and metadata.keys in db-sync's insert_options"
)
#: A chain of this many blocks, whose tip is of today, has had a memo. Preview's first is in block 36,424.
_GROWN_HEIGHT, _DAY = 100_000, 86_400
_NO_OUTPUTS = "this database keeps no outputs, so it cannot find an address; enable tx_out in db-sync"
_PRUNED = (
    "this database is pruned of spent outputs, so memos and payments of an address are missing; "
    "set tx_out to enable or consumed in db-sync's insert_options, or use another provider"
)
_NO_TOKENS = (
    "this database holds no tokens, so `paid` and `net` show only ada; "
    "if the chain has any, enable multi_asset in db-sync's insert_options"
)
_NO_PLUTUS = (
    "this database keeps no collateral and no required signers, so `own` can be wrongly false; "
    "enable plutus in db-sync's insert_options"
)

Row = dict[str, Any]


@dataclass
class _Transfer(ListedOutputs):
    """What the database said of one transaction. `keys` has only those that it was asked about."""

    outputs: list[Payment] = field(default_factory=list)
    keys: set[bytes] = field(default_factory=set)
    #: If its scripts failed, db-sync has the collateral here, and what came back of that as the outputs.
    inputs: list[Payment] = field(default_factory=list)

    def all_outputs(self) -> list[Payment]:
        return self.outputs

    def signers(self) -> set[bytes]:
        return self.keys


def _payment_in(row: Row) -> Payment:
    return payment(row["address"], row["index"], int(row["value"]), row["assets"] or {})


class DbSyncBackend:
    traits = Traits(_NAME, group=1_000, has_replicas=False)
    requests = 0

    def __init__(self, url: str | None, needs: Needs) -> None:
        self._needs, self.is_past_dijkstra = needs, False
        self.between_pages: Callable[[], object] = tuple
        if not isinstance(url, str | None):
            raise UsageError(f"the URL is text, not {type(url).__name__}")
        self._server = postgres.Server(os.environ.get(VARIABLE, "") if url is None else url, VARIABLE)
        self._connection: Any = None
        self._layout = sql.Layout(())
        self._cursor_numbers = count()

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        import psycopg

        try:
            is_new = self._connection is None
            if is_new:
                self._connection = self._server.connect(row_factory=psycopg.rows.dict_row)
                self._connection.read_only = True
                # One snapshot: after a fork a transaction has another id, and two statements would disagree.
                self._connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            if self._connection.info.transaction_status == psycopg.pq.TransactionStatus.IDLE:
                waiting.call(partial(self._connection.execute, sql.BEGIN))
            if is_new:
                self._layout = sql.Layout({row["name"] for row in self._rows(sql.COLUMNS)})
            yield self._connection
        except waiting.Stopped:
            self._abandon()
            raise
        except psycopg.Error as error:
            raise (TransientError if postgres.may_pass(error) else ProviderError)(
                f"db-sync failed: {self._server.cause_of(error)}; check {VARIABLE}, and resume with `cursor=`"
            ) from None

    def _identity(self) -> str:
        with self._connected() as connection:
            return f"db-sync:{connection.info.host}:{connection.info.port}/{connection.info.dbname}"

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _abandon(self) -> None:
        if self._connection is not None:
            postgres.abandon(self._connection)
            self._connection = None

    def end_snapshot(self) -> None:
        """An idle transaction would hold up db-sync's own upkeep."""
        if self._connection is not None:
            postgres.tidy_up(self._connection.rollback)

    def _rows(self, statement: str, **parameters: Any) -> list[Row]:
        with self._connected() as connection:
            return waiting.call(lambda: list(connection.execute(statement, parameters)))

    def _streamed(self, statement: str, **parameters: Any) -> Iterator[Row]:
        with self._connected() as connection:
            rows = connection.cursor(name=f"cip83_{next(self._cursor_numbers)}")
            try:
                waiting.call(partial(rows.execute, statement, parameters))
                while batch := waiting.call(partial(rows.fetchmany, self.traits.group)):
                    yield from batch
            except waiting.Stopped:
                self._abandon()
                raise
            finally:
                if connection is self._connection:
                    postgres.tidy_up(rows.close)

    def _network(self) -> StatedNetwork | None:
        """Its name is free text from db-sync's settings, so the chain's start counts first."""
        if "meta.network_name" not in self._layout.columns:
            return None
        for row in self._rows(sql.NETWORK):
            by_start = [one for one in networks.NETWORKS.values() if one.start == row["start"]]
            if known := next(iter(by_start), networks.NETWORKS.get(row["network_name"])):
                return StatedNetwork.of(known.magic)
            return StatedNetwork(quote(row["network_name"] or ""), None)
        return None

    def _lack_of_memos(self, has_metadata: bool) -> Notice:
        tip = self.tip()
        if height_of(tip) < _GROWN_HEIGHT or (tip.time or 0) < time.time() - _DAY:
            return Notice(_NAME, _NO_MEMO_YET, code=Code.NO_MEMO_YET)
        return Notice(_NAME, _NO_MEMOS if has_metadata else _NO_METADATA)

    def _shortcomings(self) -> list[Notice]:
        addresses = self._needs.addresses
        (has,) = self._rows(sql.CONTENTS)
        columns, faults, doubts = self._layout.columns, [], []
        lack = [self._lack_of_memos(has["metadata"])] if has["tx"] and not has["memos"] else []
        if addresses and has["tx"] and not has["outputs"]:
            faults.append(_NO_OUTPUTS)
        elif addresses and "extra_migrations.token" in columns and self._rows(sql.PRUNED):
            faults.append(_PRUNED)
        if addresses and has["outputs"] and not self._has_rows("ma_tx_out", "ident"):
            doubts.append(_NO_TOKENS)
        if addresses and has["scripts"] and not self._has_rows("collateral_tx_in", "tx_in_id"):
            doubts.append(_NO_PLUTUS)
        return lack + [Notice(_NAME, message, failed=message in faults) for message in (*faults, *doubts)]

    def _check_protocol_version(self) -> None:
        if "epoch_param.protocol_major" in self._layout.columns:
            self.is_past_dijkstra = (self._rows(sql.PROTOCOL_VERSION)[0]["version"] or 0) >= _DIJKSTRA_VERSION

    def describe(self) -> Description:
        description = Description(self._identity(), self._network(), self._shortcomings())
        self._check_protocol_version()
        return description

    def _has_rows(self, table: str, column: str) -> bool:
        return f"{table}.{column}" in self._layout.columns and bool(
            self._rows(f"SELECT 1 FROM {table} LIMIT 1")
        )

    def _first_id(self, height: int) -> int:
        found = self._rows(sql.FIRST_ID, height=height)
        return found[0]["id"] if found else _NO_END

    def listings(self, addresses: Sequence[Address]) -> list[Listing]:
        return [Listing(kind, partial(self._listing, kind)) for kind in sql.by_kind(addresses) or [[]]]

    def _listing(self, addresses: list[Address], start: int, end: int | None) -> Iterator[TxRef]:
        bounds = {
            "first": self._first_id(start),
            "after": _NO_END if end is None else self._first_id(end + 1),
        }
        if not addresses:
            rows = self._streamed(sql.BY_LABEL, **bounds)
        else:
            statement = self._layout.by_address(addresses[0], self._needs.all_payments)
            rows = self._streamed(statement, **bounds, **sql.parameters_of(addresses))
        for row in rows:
            if row["block_no"] >= start and (end is None or row["block_no"] <= end):
                yield TxRef(row["tx_hash"], row["block_no"], row["id"], row["block_no"], row["time"], row)

    def _transfers(self, ids: list[int]) -> dict[int, _Transfer]:
        found = {tx_id: _Transfer() for tx_id in ids}
        if ids and not all(address.is_stake for address in self._needs.addresses):
            for row in self._rows(self._layout.outputs(), ids=ids):
                found[row["id"]].outputs.append(_payment_in(row))
            for way in self._layout.inputs():
                without = [tx_id for tx_id in ids if not found[tx_id].inputs]
                for row in self._rows(way, ids=without) if without else ():
                    found[row["id"]].inputs.append(_payment_in(row))
        for signing in sql.by_kind(address for address in self._needs.addresses if address.key_hash):
            if ids and (statement := self._layout.signers(signing[0])):
                key_of = {address.payment_credential or address.text: address.key_hash for address in signing}
                for row in self._rows(statement, ids=ids, **sql.parameters_of(signing)):
                    found[row["id"]].keys.add(key_of[row["signer"]] or b"")
        return found

    def _items(self, listed: TxRef, row: Row, transfer: _Transfer | None) -> list[Item]:
        has_failed = row["valid_contract"] is False
        items: list[Item]
        if row["bytes"] is not None:
            items = read_reply(_NAME, row, TxRef(row["tx_hash"]), (dbsync.Metadata,))
        elif has_failed and not self._needs.all_payments:
            return [failed_scripts(_NAME, listed)]
        else:
            place = {"slot": row["slot_no"], "block": row["block_no"], "block_hash": row["block_hash"]}
            place |= {"tx_index": row["block_index"], "fee": row["fee"], "time": row["time"]}
            items = [Record(_NAME, tx_hash=row["tx_hash"], scripts_failed=has_failed, **place)]
            items += [failed_scripts(_NAME, listed)] * has_failed
        if transfer is not None:
            spending = Spending(transfer.inputs, transfer.outputs if has_failed else ())
            for record in records_in(items):
                record.transfer, record.spending = transfer, spending
        return items

    def fetch(self, group: list[TxRef]) -> dict[str, list[Item]]:
        addresses = self._needs.addresses
        rows = [listed.row for listed in group if listed.row]
        if hashes := [bytes.fromhex(listed.tx_hash) for listed in group if not listed.row]:
            rows += self._rows(sql.BY_HASH, hashes=hashes)
        transfers = self._transfers([row["id"] for row in rows]) if addresses else {}
        by_hash = {listed.tx_hash: listed for listed in group}
        return {
            row["tx_hash"]: self._items(by_hash[row["tx_hash"]], row, transfers.get(row["id"]))
            for row in rows
        }

    def _block(self, statement: str, **parameters: Any) -> Point | None:
        return next((Point(**row) for row in self._rows(statement, **parameters)), None)

    def tip(self) -> Point:
        self._check_protocol_version()
        return self._block(sql.TIP) or ORIGIN

    def block_at(self, height: int) -> Point | None:
        return self._block(sql.BLOCK_AT, height=height)

    def blocks(self, hashes: Sequence[str]) -> Iterator[BlockInfo]:
        if hashes:
            tip_height = height_of(self._block(sql.TIP) or ORIGIN)  # The snapshot is the same.
            for row in self._rows(sql.BLOCKS_NAMED, hashes=[bytes.fromhex(one) for one in hashes]):
                yield BlockInfo(Point(**row), tip_height)
