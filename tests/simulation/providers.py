"""Blockfrost and Koios behind a balancer, and db-sync on a real PostgreSQL."""

import json
from collections import Counter
from contextlib import contextmanager
from urllib.parse import parse_qsl, urlsplit

import psycopg

from simulation.world import shared_blocks
from support import postgres
from support.chain import ADDRESS, ADDRESS_BYTES, SHOP, SHOP_BYTES
from support.provider_apis import TOKEN, BlockfrostApi, KoiosApi


class View:
    """Makes a stand-in answer from one of the world's chains."""

    first_height, checks = 0, -1

    def __init__(self, clock, blocks):
        super().__init__(clock)
        self.blocks, self.limits_rate = blocks, False
        self.chain, self.height = [tx for one in blocks for tx in one.txs], len(blocks) - 1

    def block_hash(self, height):
        return self.blocks[height].hash.hex()

    def slot_of(self, height):
        return self.blocks[height].slot


class BlockfrostView(View, BlockfrostApi):
    pass


class KoiosView(View, KoiosApi):
    pass


def kind_of(path):
    if path.endswith(("/tip", "/latest")):
        return "tip"
    if "/block" in path:
        return "block"
    return "listing" if path.endswith(("/transactions", "_txs")) else "transaction"


def _overstate(reply):
    for row in reply if isinstance(reply, list) else [reply]:
        for depth in {"confirmations", "num_confirmations"} & row.keys():
            row[depth] += 1_000


class Balancer:
    """Each request goes to the best chain or to the replica, and may meet a fault.

    No client can do without some true listing. So of as many listings in a row as the depths say, one is true
    and comes from a server that lacks no more than the overlap. docs/providers.md states that limit.
    A balancer that takes its replicas in turn gives no such help.
    """

    def __init__(self, scene):
        self.scene = scene
        self.last_replies, self.poor_listings = {}, Counter()

    def _fairly(self, name, chain, fault):
        depths = self.scene.depths
        overlap = 0 if self.scene.must_finish else depths.overlap
        is_poor = fault is not None or self.scene.world.blocks_lacking(chain) > overlap
        if self.scene.takes_turns:
            return chain, None
        self.poor_listings[name] = self.poor_listings[name] + 1 if is_poor else 0
        if self.poor_listings[name] < depths.listings:
            return chain, fault
        self.poor_listings[name] = 0
        return self.scene.world.best, None

    def exchange(self, url, body):
        """The status and the body."""
        parts = urlsplit(url)
        if parts.path.endswith("/genesis"):
            return 200, json.dumps({"network_magic": 1, "networkmagic": "1"})
        _, provider, path = parts.path.split("/", 2)
        kind, query = kind_of(f"/{path}"), dict(parse_qsl(parts.query))
        self.scene.pause(kind)
        chain, fault = self.scene.next_replica(), self.scene.next_fault()
        if fault == "failure":
            return 500, "{}"
        if kind == "listing" and query.get("offset", "0") == "0":
            chain, fault = self._fairly((path, body and json.loads(body)["_addresses"][0]), chain, fault)
        view = {"blockfrost": BlockfrostView, "koios": KoiosView}[provider]
        route = "/".join(part for part in parts.path.split("/") if len(part) < 64 and not part.isdigit())
        # As from a cache that mixes up its keys. A reply with metadata names nothing by which to tell that.
        if fault == "repeat" and route in self.last_replies and "metadata" not in route:
            return self.last_replies[route]
        seen = chain[:1] if fault == "nothing" else chain
        status, reply = view(self.scene.clock, seen).answer(
            f"/api/{path}", query, body or b"", {"project_id": TOKEN}
        )
        if fault == "too deep" and chain is self.scene.world.best:  # From a lost fork, nothing could tell.
            _overstate(reply)
        self.last_replies[route] = status, json.dumps(reply)
        return self.last_replies[route]


@contextmanager
def database():
    """A URL, and a connection to it."""
    with postgres.running() as url, psycopg.connect(url, autocommit=True) as db:
        postgres.create(db, split=False)
        yield url, db


class DbSync:
    """The database is brought up to the server's chain before each statement."""

    def __init__(self, scene, db):
        self.scene, self.db, self.stored = scene, db, ()
        db.execute("DELETE FROM block; DELETE FROM tx; DELETE FROM tx_out; DELETE FROM tx_metadata")

    def _insert(self, one):
        postgres.add_block(self.db, one.height, one.hash, one.slot, one.height)
        for index, tx in enumerate(one.txs):
            number = 100 * one.height + index
            postgres.add_transaction(self.db, number, bytes.fromhex(tx.hash), one.height, tx.metadata or {})
            text, raw = (SHOP, SHOP_BYTES) if tx.pays else (ADDRESS, ADDRESS_BYTES)
            values = (number, number, tx.pays, text, raw[1:29])
            self.db.execute("INSERT INTO tx_out VALUES (%s, %s, 1, %s, NULL, NULL, %s, %s)", values)

    def _catch_up(self):
        chain = self.scene.single_server
        if chain == self.stored:
            return
        shared = shared_blocks(chain, self.stored)
        with self.db.transaction():
            self.db.execute("DELETE FROM block WHERE id >= %s", (shared,))
            for table, column in (("tx", "id"), ("tx_out", "tx_id"), ("tx_metadata", "tx_id")):
                self.db.execute(f"DELETE FROM {table} WHERE {column} >= %s", (100 * shared,))
            for one in chain[shared:]:
                self._insert(one)
        self.stored = chain

    def call(self, statement):
        self.scene.pause("block")
        self._catch_up()
        if self.scene.next_fault() == "failure":
            raise psycopg.OperationalError("the connection is lost")
        return statement()
