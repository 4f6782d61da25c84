"""The statements for db-sync, for either of its address layouts and on its stock indexes.

It has no index on an address's text or on a metadata key. So an address is found by its payment
credential or its raw bytes, and a range of heights is first turned into a range of transaction ids.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import Any

from cip83.cardano.addresses import Address

_ROW = """
    SELECT encode(tx.hash, 'hex') AS tx_hash, tx.id, encode(m.bytes, 'hex') AS bytes, tx.valid_contract,
           encode(block.hash, 'hex') AS block_hash, block.block_no::bigint, block.slot_no::bigint,
           extract(epoch FROM block.time)::bigint AS time, tx.block_index::int, tx.fee::bigint
    FROM tx JOIN block ON block.id = tx.block_id
"""
_MEMO = "JOIN tx_metadata m ON m.tx_id = tx.id AND m.key = 674"
#: Conditions on a column of transaction ids. PostgreSQL does not carry them into a subquery.
_IN_RANGE = "{0} >= %(first)s AND {0} < %(after)s"
_IN_LIST = "{0} = ANY(%(ids)s)"
_TX_RANGE = _IN_RANGE.format("tx.id")
_RANGE = f"{_IN_RANGE.format('m.tx_id')} AND {_TX_RANGE}"
#: Whether tx_in may lack the inputs of some of these transactions. Very many are not looked through.
_INPUTS_MAY_LACK = """EXISTS (
    SELECT FROM (SELECT id, row_number() OVER (ORDER BY id) AS place FROM tx WHERE {0}) asked
    WHERE place > 100000 OR (SELECT 1 FROM tx_in WHERE tx_in_id = asked.id LIMIT 1) IS NULL)"""
_BLOCK = """
    SELECT slot_no::bigint AS slot, encode(hash, 'hex') AS hash, block_no::bigint AS height,
           extract(epoch FROM time)::bigint AS time
    FROM block WHERE block_no IS NOT NULL
"""

#: A snapshot stays open while results wait for a sink. And JIT would compile, in each round, a branch that
#: never runs. The settings end with the transaction, as a pooler needs. Older servers lack the last two.
BEGIN = """
    SELECT set_config(name, '0', true)
    FROM unnest(ARRAY['idle_in_transaction_session_timeout', 'transaction_timeout', 'jit']) name
    WHERE current_setting(name, true) IS NOT NULL
"""
BY_HASH = f"{_ROW} LEFT {_MEMO} WHERE tx.hash = ANY(%(hashes)s)"
BY_LABEL = f"{_ROW} {_MEMO} WHERE {_RANGE} ORDER BY tx.id"
#: The first transaction at or after a height.
FIRST_ID = """
    SELECT id FROM tx
    WHERE block_id >= (SELECT id FROM block WHERE block_no >= %(height)s ORDER BY block_no LIMIT 1)
    ORDER BY block_id, id LIMIT 1
"""
TIP = f"{_BLOCK} ORDER BY block_no DESC LIMIT 1"
BLOCK_AT = f"{_BLOCK} AND block_no = %(height)s"
BLOCKS_NAMED = f"{_BLOCK} AND hash = ANY(%(hashes)s)"
COLUMNS = """
    SELECT relname || '.' || attname AS name FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid
    WHERE pg_table_is_visible(attrelid) AND NOT attisdropped AND relname IN (
        'tx_out', 'tx_in', 'collateral_tx_in', 'extra_key_witness', 'ma_tx_out', 'extra_migrations', 'meta',
        'epoch_param')
"""
CONTENTS = """
    SELECT EXISTS (SELECT FROM tx) AS tx, EXISTS (SELECT FROM tx_metadata) AS metadata,
           EXISTS (SELECT FROM tx_out) AS outputs,
           EXISTS (
               SELECT FROM (SELECT key FROM tx_metadata ORDER BY id DESC LIMIT 1000000) newest
               WHERE key = 674) AS memos,
           EXISTS (
               SELECT FROM (SELECT * FROM tx ORDER BY id DESC LIMIT 10000) newest
               WHERE (to_jsonb(newest) ->> 'script_size')::bigint > 0) AS scripts
"""
PROTOCOL_VERSION = "SELECT max(protocol_major)::int AS version FROM epoch_param"
PRUNED = "SELECT token FROM extra_migrations WHERE token LIKE 'PruneTxOut%%' OR token LIKE 'Bootstrap%%'"
NETWORK = """
    SELECT network_name, extract(epoch FROM (to_jsonb(meta) ->> 'start_time')::timestamp)::bigint AS start
    FROM meta
"""


def by_kind(addresses: Iterable[Address]) -> list[list[Address]]:
    """Stake, Shelley and Byron addresses are each found in their own way. A statement takes one kind."""
    kinds: dict[tuple[bool, bool], list[Address]] = {}
    for address in addresses:
        kinds.setdefault((address.is_stake, address.payment_credential is None), []).append(address)
    return list(kinds.values())


def parameters_of(addresses: Sequence[Address]) -> dict[str, Any]:
    return {
        "texts": [address.text for address in addresses],
        "raws": [address.raw for address in addresses],
        "credentials": [address.payment_credential for address in addresses],
    }


class Layout:
    """The statements that depend on which columns a database has, given as table.column.

    `kind` is any address of one list of `by_kind`, and `parameters_of` that list go with the statement.
    """

    def __init__(self, columns: Collection[str]) -> None:
        self.columns = columns
        self._split = "tx_out.address_id" in columns
        #: Outputs are `o`, and their addresses' columns are in `a` or in `o` itself.
        self._outputs = "tx_out o JOIN address a ON a.id = o.address_id" if self._split else "tx_out o"
        self._holder = "a" if self._split else "o"

    def _goes_to(self, kind: Address) -> str:
        if kind.is_stake:
            return (
                "o.stake_address_id = ANY(ARRAY(SELECT id FROM stake_address WHERE hash_raw = ANY(%(raws)s)))"
            )
        if self._split:
            return "a.raw = ANY(%(raws)s)"
        by_credential = "o.payment_cred = ANY(%(credentials)s) AND " if kind.payment_credential else ""
        return f"{by_credential}o.address = ANY(%(texts)s)"

    def _spenders(
        self, outputs: str, among: str, tables: tuple[str, ...] = ("tx_in",), more: str = ""
    ) -> list[str]:
        """Statements for the ids of the transactions that spent these outputs, with `more` columns.

        `among` bounds the spender, and never the output, which may be of any age.
        """
        found = [
            f"SELECT i.tx_in_id AS id {more} FROM {self._outputs} "
            f"JOIN {table} i ON i.tx_out_id = o.tx_id AND i.tx_out_index = o.index "
            f"WHERE {outputs} AND {among.format('i.tx_in_id')}"
            for table in tables
            if f"{table}.tx_in_id" in self.columns
        ]
        if "tx_out.consumed_by_tx_id" in self.columns:
            conditions = f"{outputs} AND {among.format('o.consumed_by_tx_id')}"
            if "tx_in.tx_in_id" in self.columns:  # Where db-sync does not fill this column, it has no index.
                conditions += f" AND {_INPUTS_MAY_LACK.format(among.format('id'))}"
            found.append(f"SELECT o.consumed_by_tx_id AS id {more} FROM {self._outputs} WHERE {conditions}")
        return found

    def by_address(self, kind: Address, all_payments: bool = False) -> str:
        outputs = self._goes_to(kind)
        payers = f"SELECT o.tx_id FROM {self._outputs} WHERE {outputs} AND {_IN_RANGE.format('o.tx_id')}"
        ids = " UNION ".join([payers, *self._spenders(outputs, _IN_RANGE)])
        if all_payments:
            return f"{_ROW} LEFT {_MEMO} WHERE {_TX_RANGE} AND tx.id IN ({ids}) ORDER BY tx.id"
        return f"{_ROW} {_MEMO} WHERE {_RANGE} AND tx.id IN ({ids}) ORDER BY tx.id"

    def _amounts(self) -> str:
        """The columns of the output `o`."""
        assets = "NULL"
        if "ma_tx_out.ident" in self.columns:
            assets = """(
                SELECT json_object_agg(
                    encode(policy, 'hex') || '.' || encode(name, 'hex'), quantity ORDER BY held.id)
                FROM ma_tx_out held JOIN multi_asset ON multi_asset.id = held.ident
                WHERE held.tx_out_id = o.id AND quantity > 0)"""
        return f"o.index::int, o.value, {self._holder}.address, {assets} AS assets"

    def outputs(self) -> str:
        """Of the transactions in `ids`."""
        return f"""
            SELECT o.tx_id AS id, {self._amounts()}
            FROM {self._outputs} WHERE o.tx_id = ANY(%(ids)s) ORDER BY o.tx_id, o.index"""

    def inputs(self) -> list[str]:
        """Each way to find what the transactions in `ids` used up. db-sync keeps one of them, or both."""
        found = []
        if "tx_in.tx_in_id" in self.columns:
            found.append(f"""
                SELECT i.tx_in_id AS id, {self._amounts()} FROM {self._outputs}
                JOIN tx_in i ON i.tx_out_id = o.tx_id AND i.tx_out_index = o.index
                WHERE i.tx_in_id = ANY(%(ids)s)""")
        if "tx_out.consumed_by_tx_id" in self.columns:
            found.append(f"""
                SELECT o.consumed_by_tx_id AS id, {self._amounts()} FROM {self._outputs}
                WHERE o.consumed_by_tx_id = ANY(%(ids)s)""")
        return found

    def signers(self, kind: Address) -> str | None:
        """Which of `ids` these addresses signed: the `signer` is a key's hash, or a Byron address's text.

        db-sync keeps no signatures, but spending an output takes one.
        """
        tables, credential = ("tx_in", "collateral_tx_in"), f"{self._holder}.payment_cred"
        if kind.payment_credential:
            found = self._spenders(
                f"{credential} = ANY(%(credentials)s)", _IN_LIST, tables, f", {credential} AS signer"
            )
            if "extra_key_witness.hash" in self.columns:
                found.append(
                    "SELECT tx_id AS id, hash AS signer FROM extra_key_witness "
                    "WHERE hash = ANY(%(credentials)s) AND tx_id = ANY(%(ids)s)"
                )
        else:
            found = self._spenders(
                self._goes_to(kind), _IN_LIST, tables, f", {self._holder}.address AS signer"
            )
        return " UNION ALL ".join(found) or None
