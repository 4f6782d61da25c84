"""A chain as db-sync keeps it, and as Blockfrost and Koios serve that.

The sources are db-sync's Generic/Tx/Babbage.hs and Insert/Tx.hs, blockfrost-backend-ryo's
txs_hash_utxos_*.sql, and Koios's tx_info.sql. None of them reads a sub-transaction.
"""

import json
from datetime import datetime, timezone

import cbor2

from ledger.building import GENESIS, SLOT_ZERO, total
from ledger.cast import ADA, BYRON, OWNERS, UNITS
from support import postgres
from support.provider_apis import BlockfrostApi, KoiosApi


class Kept:
    """Of a transaction that failed, only the collateral as its inputs and the return as its output."""

    def __init__(self, tx):
        body, witnesses, _, self.metadata = tx.value
        self.hash, self.height, self.valid = tx.hash, tx.height, tx.valid
        self.cbor = cbor2.dumps([body, witnesses, tx.valid, self.metadata]).hex()
        self.inputs, self.outputs = tx.used_up, tx.made
        self.fee = tx.fee if tx.valid else total(tx.used_up)[ADA] - total(tx.made)[ADA]
        self.kept_metadata = self.metadata if tx.valid else None
        self.collateral = tx.collateral * tx.valid
        self.returned = tx.returned * tx.valid
        self.references = tx.references * tx.valid
        self.required_signers = body.get(14, []) * tx.valid

    def touches(self, address):
        return any(address in (one.owner.text, one.owner.stake) for one in self.inputs + self.outputs)


def _tokens_in(output):
    return [(*unit.split("."), amount) for unit, amount in output.value.items() if unit != ADA]


class _Serving:
    def __init__(self, clock, chain):
        super().__init__(clock)
        self.blocks, self.height, self.limits_rate = chain.blocks, len(chain.blocks), False
        self.chain = [Kept(tx) for tx in chain.txs]
        #: The transactions whose inputs were asked for.
        self.inputs_asked = set()
        #: The transactions whose outputs it cannot show as inputs.
        self.unknown = {part.hash for part in chain.parts if part.parent}

    def block_hash(self, height):
        return self.blocks[height - 1].hash.hex()

    def slot_of(self, height):
        return self.blocks[height - 1].slot

    def time_of(self, height):
        return SLOT_ZERO + self.slot_of(height)


class Blockfrost(_Serving, BlockfrostApi):
    #: "heeds" `from` and `to`, "ignores" them as Dingo does, or "refuses" them as Dolos can.
    bounds = "heeds"

    def answer(self, path, query, body, headers):
        if self.bounds == "refuses" and query.keys() & {"from", "to"}:
            return 400, {"status_code": 400, "error": "Bad Request", "message": "Refused."}
        if self.bounds == "ignores":
            query = {name: value for name, value in query.items() if name not in ("from", "to")}
        return super().answer(path, query, body, headers)

    def _entry(self, output, collateral=False):
        """Collateral is shown without its tokens."""
        tokens = [] if collateral else [(policy + name, held) for policy, name, held in _tokens_in(output)]
        amounts = [("lovelace", output.value[ADA]), *tokens]
        return {
            "address": output.owner.text,
            "amount": [{"unit": unit, "quantity": str(amount)} for unit, amount in amounts],
            "output_index": output.index,
            "collateral": collateral,
            **dict.fromkeys(("data_hash", "inline_datum", "reference_script_hash")),
        }

    def _input(self, output, collateral=False, reference=False):
        """As on Dolos, one that it cannot show has no address and no amount."""
        blank = {"address": "", "amount": []} if output.tx_hash in self.unknown else {}
        return self._entry(output, collateral) | {"tx_hash": output.tx_hash, "reference": reference} | blank

    def utxos(self, tx):
        self.inputs_asked.add(tx.hash)
        inputs = [self._input(one) for one in tx.inputs]
        inputs += [self._input(one, reference=True) for one in tx.references]
        inputs += [self._input(one, collateral=True) for one in tx.collateral]
        outputs = [self._entry(one) for one in tx.outputs]
        outputs += [self._entry(one, collateral=True) for one in tx.returned]
        return {"hash": tx.hash, "inputs": inputs, "outputs": outputs}


class Koios(_Serving, KoiosApi):
    def answer(self, path, query, body, headers):
        self._given = json.loads(body) if body else {}
        status, rows = super().answer(path, query, body, headers)
        if status == 200 and "select" in query:
            rows = [{column: row[column] for column in query["select"].split(",")} for row in rows]
        return status, rows

    def _input(self, output):
        tokens = _tokens_in(output) if self._given.get("_assets") else []
        return {
            "payment_addr": {"bech32": output.owner.text},
            "tx_hash": output.tx_hash,
            "tx_index": output.index,
            "value": str(output.value[ADA]),
            "asset_list": [
                {"policy_id": policy, "asset_name": name, "quantity": str(amount)}
                for policy, name, amount in tokens
            ],
        }

    def info(self, tx):
        lists = {"inputs": tx.inputs, "collateral_inputs": tx.collateral, "reference_inputs": tx.references}
        if not self._given.get("_inputs"):
            return super().info(tx) | {name: [] for name in lists}
        self.inputs_asked.add(tx.hash)
        return super().info(tx) | {
            name: [self._input(one) for one in outputs if one.tx_hash not in self.unknown]
            for name, outputs in lists.items()
        }


_TOKENS = [unit for unit in UNITS if unit != ADA]
_FILLED = (
    *("block", "tx", "tx_out", "ma_tx_out", "tx_in", "collateral_tx_in"),
    *("extra_key_witness", "tx_metadata", "multi_asset"),
)


def _credential(owner):
    return None if owner == BYRON else owner.guard


def _rows_of(chain, split, consumed):
    """Each row with its table, in the order of the columns of `support.postgres`."""
    txs = [Kept(tx) for tx in chain.txs]
    ids = {GENESIS: 0} | {tx.hash: number for number, tx in enumerate(txs, 1)}
    spenders = {one[:2]: ids[tx.hash] for tx in txs for one in tx.inputs} if consumed else {}
    for number, unit in enumerate(_TOKENS):
        yield "multi_asset", (number, *map(bytes.fromhex, unit.split(".")))
    for number, owner in enumerate(OWNERS) if split else ():
        yield "address", (number, owner.text, owner.raw, _credential(owner))
    yield "block", (0, bytes(32), None, None, None)
    yield "tx", (0, bytes.fromhex(GENESIS), 0, True, 0, 0)
    for one in chain.blocks:
        time = datetime.fromtimestamp(SLOT_ZERO + one.slot, timezone.utc).replace(tzinfo=None)
        yield "block", (one.height, one.hash, one.slot, one.height, time)
    for number, one in enumerate([*chain.genesis, *(made for tx in txs for made in tx.outputs)]):
        where = [OWNERS.index(one.owner)] if split else [one.owner.text, _credential(one.owner)]
        yield (
            "tx_out",
            (number, ids[one.tx_hash], one.index, one.value[ADA], None, spenders.get(one[:2]), *where),
        )
        for unit in one.value.keys() - {ADA}:
            yield "ma_tx_out", (number, one.value[unit], number, _TOKENS.index(unit))
    for number, (tx, whole) in enumerate(zip(txs, chain.txs, strict=True), 1):
        yield "tx", (number, bytes.fromhex(tx.hash), tx.height, tx.valid, whole.position, tx.fee)
        for table, spent in (("tx_in", [] if consumed else tx.inputs), ("collateral_tx_in", tx.collateral)):
            yield from ((table, (number, number, ids[one.tx_hash], one.index)) for one in spent)
        yield from (("extra_key_witness", (number, key, number)) for key in tx.required_signers)
        if tx.kept_metadata:
            yield "tx_metadata", (number, 674, None, cbor2.dumps(tx.kept_metadata), number)


def fill_db_sync(db, chain, split, consumed):
    """With `split` addresses have their own table. With `consumed`, tx_in is empty."""
    if db.execute("SELECT to_regclass('tx')").fetchone()[0] is None or postgres.is_split(db) != split:
        postgres.create(db, split)
    by_table = {table: [] for table in _FILLED + ("address",) * split}
    for table, row in _rows_of(chain, split, consumed):
        by_table[table].append(row)
    with db.transaction(), db.cursor() as cursor:
        for table, rows in by_table.items():
            cursor.execute(f"DELETE FROM {table}")
            with cursor.copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
