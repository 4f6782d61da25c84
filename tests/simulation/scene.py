"""The real pipeline, with the world in the place of its clock, its network and its disk's fsync.

The watch runs in a greenlet. It pauses before each request, delivery, fsync and wait, and the world may
change or kill it there.
"""

import json
import os
import sqlite3
import tempfile
import time
from collections import deque
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from greenlet import greenlet

import cip83
from cip83 import limits, postgres, waiting
from cip83.http_client import Reply
from cip83.pipeline import journal
from cip83.sinks.database.sqlite import Sqlite
from cip83.sinks.service import Unavailable
from cip83.sinks.webhook import Webhook
from cip83.sources import cursor_file
from cip83.sources.chain_sync import ogmios, transports
from cip83.sources.providers import dbsync, http, rounds
from simulation.chain_sync import DolosSocket, NodeSocket, OgmiosSocket
from simulation.providers import Balancer, DbSync
from simulation.world import World
from support.chain import SHOP
from support.provider_apis import TOKEN
from support.receiver import SECRET
from support.servers import Clock

#: In the place of 2,160 blocks, 120 blocks and 8 listings.
ROLLBACK_BLOCKS, OVERLAP, LISTINGS = 6, 3, 3
#: Nothing is sent there.
URL = "http://127.0.0.1:9/api"


_COMMIT = Sqlite.commit


class Killed(BaseException):
    pass


class Scene:
    def __init__(self, receive, database=None):
        """`receive` takes a webhook's id and event. `database` is a URL, and a connection to it."""
        self.world, self.clock, self.receive = World(), Clock(), receive
        self.source, self.options = None, {}
        #: For each request in turn, whether it goes to the replica. A single server follows the first.
        self.routing = deque([False])
        self.faults, self.has_lied, self.receiver_is_down = deque(), False, False
        self.table_is_locked = False
        #: The transactions that a sink has heard of since this was last cleared.
        self.delivered = set()
        self.steps, self.errors, self.warnings = 0, [], []
        self._process, self._is_dying = None, False
        self._exits = ExitStack()
        self.cursor = Path(self._exits.enter_context(tempfile.TemporaryDirectory()), "cursor")
        self.table = self.cursor.with_name("memos.db")
        #: What a power cut would leave of the cursor, and the first that it would have left.
        self.durable = self.first_cursor = b""
        self._database_url = database and database[0]
        self._replace_the_surroundings(database and DbSync(self, database[1]))

    def _replace_the_surroundings(self, database):
        balancer = Balancer(self, OVERLAP, LISTINGS)
        clock = SimpleNamespace(monotonic=self.clock.monotonic, time=time.time)
        statements = SimpleNamespace(call=database and database.call, Stopped=waiting.Stopped)

        def exchange(client, url, body):
            status, text = balancer.exchange(url, body)
            return Reply(status, text.encode())

        for owner, name, value in (
            (limits, "ROLLBACK_BLOCKS", ROLLBACK_BLOCKS),
            (rounds, "OVERLAP", OVERLAP),
            (rounds, "LISTINGS", LISTINGS),
            (rounds, "_BATCH", 3),
            (waiting, "time", self.clock),
            (waiting, "SLICE", 100),
            (waiting, "sleep", self._sleep),
            (waiting, "call", lambda blocking: blocking()),
            (cursor_file, "time", clock),
            (journal, "time", clock),
            (os, "fsync", self._fsync),
            (transports, "connect", lambda *_: (DolosSocket if self.source == "dolos" else NodeSocket)(self)),
            (ogmios, "connect", lambda *_, **__: OgmiosSocket(self)),
            (ogmios.OgmiosServer, "_health", lambda _: {}),
            (http.Client, "_exchange", exchange),
            (dbsync, "waiting", statements),
            (postgres, "waiting", statements),
            (Webhook, "_post", self._post),
            (Sqlite, "commit", lambda store, changes: self._commit(store, changes)),
        ):
            self._exits.enter_context(mock.patch.object(owner, name, value))

    def close(self):
        self.kill()
        self._exits.close()

    # What the servers ask.

    @property
    def single_server(self):
        return self.world.replica if self.routing[0] else self.world.best

    def next_replica(self):
        chain = self.single_server
        self.routing.rotate(-1)
        return chain

    def next_fault(self):
        return self.faults.popleft() if self.faults else None

    def pause(self, before):
        if self._is_dying:
            raise Killed
        self.steps += 1
        self._process.parent.switch(before)

    # What the watch calls.

    def _sleep(self, seconds):
        if seconds >= 0.5:
            self.pause("idle")
        self.clock.sleep(seconds)

    def _fsync(self, descriptor):
        """A scratch file counts once it has the cursor's name and its folder is synced."""
        self.pause("save")
        if self.cursor.exists() and os.fstat(descriptor).st_ino in (
            self.cursor.stat().st_ino,
            self.cursor.parent.stat().st_ino,
        ):
            self.durable = self.cursor.read_bytes()
            self.first_cursor = self.first_cursor or self.durable

    def _post(self, event_id, body):
        self.pause("delivery")
        if self.receiver_is_down:
            return Reply(503)
        event = json.loads(body)
        self.receive(event_id, event)
        self.delivered.add(event["data"]["tx_hash"])
        self.pause("delivery")
        return Reply(204)

    def _commit(self, store, changes):
        self.pause("commit")
        if self.table_is_locked:
            raise Unavailable("database is locked")
        _COMMIT(store, changes)
        self.delivered.update(changes.deleted, (row["tx_hash"] for row in changes.rows))
        self.pause("commit")

    def fill_the_table(self, blocks):
        """With a scan, before the first watch."""
        wire, all_payments = b"".join(one.wire for one in blocks), self.options["all_payments"]
        with mock.patch.object(Sqlite, "commit", _COMMIT):
            list(
                cip83.scan(
                    wire, addresses=SHOP, all_payments=all_payments, sinks=[cip83.Database(self.table)]
                )
            )

    def rows(self):
        """Each transaction's block."""
        with closing(sqlite3.connect(self.table)) as connection:
            rows = connection.execute("SELECT tx_hash, block_hash FROM cip83_memos").fetchall()
        return {tx_hash: self.world.blocks[block_hash] for tx_hash, block_hash in rows}

    # The watch's own life.

    def _source(self):
        match self.source:
            case "node" | "dolos":
                return cip83.Node("socket", network="preprod")
            case "ogmios":
                return cip83.Ogmios(network="preprod")
            case "blockfrost":
                return cip83.Blockfrost(base_url=URL, token=TOKEN)
            case "koios":
                return cip83.Koios(base_url=URL, token="")
        return cip83.DbSync(url=self._database_url)

    def _watch(self):
        def warn(place, message):
            self.warnings.append(message)

        def fail(place, message):
            self.errors.append(message)

        sinks = [cip83.Database(self.table), Webhook(URL, secret=SECRET)]
        settings = {"addresses": SHOP, "cursor": self.cursor, "jobs": 1, "sinks": sinks, **self.options}
        try:
            list(cip83.watch(self._source(), on_warning=warn, on_error=fail, **settings))
        except cip83.Cip83Error as error:
            self.errors.append(str(error))
            return "error"
        except Killed:
            return "killed"
        return "end"

    def step(self):
        """Run up to the next pause, and return its name. A watch that has ended is started again."""
        if not self._process:
            self._process = greenlet(self._watch)
        return self._process.switch()

    def kill(self, kept_bytes=None):
        """With `kept_bytes` it is a power cut, which keeps only that much of what was not yet synced."""
        content = self.cursor.read_bytes() if self.cursor.exists() else b""
        if kept_bytes is not None:
            was_appended = bool(self.durable) and content.startswith(self.durable)
            content = content[: len(self.durable) + kept_bytes] if was_appended else self.durable
        if self._process:
            self._is_dying = True
            self._process.throw(Killed)
            self._is_dying = False
        self.put_cursor(content)

    def put_cursor(self, content):
        self.durable, self.first_cursor = content, self.first_cursor or content
        if content:
            self.cursor.write_bytes(content)
        else:
            self.cursor.unlink(missing_ok=True)
