"""The real pipeline, with the world in the place of its clock, its network and its disk's fsync.

A watch or a scan runs in a greenlet. It pauses before each request, delivery, commit, fsync and wait, and the
world may change or kill it there.
"""

import json
import os
import tempfile
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

from greenlet import getcurrent, greenlet

import cip83
from cip83 import waiting
from cip83.http_client import Reply
from cip83.sources.chain_sync import ogmios, transports
from cip83.sources.providers import http
from cip83.sources.recent_blocks import Depths
from simulation.chain_sync import DolosSocket, NodeSocket, OgmiosSocket
from simulation.outputs import ReportFiles, TableFile, Wrapped
from simulation.providers import Balancer, DbSync
from simulation.world import World
from support.chain import SHOP, wallet
from support.provider_apis import TOKEN
from support.receiver import SECRET
from support.servers import Clock

#: So that short chains reach every edge.
DEPTHS = Depths(rollback=6, overlap=3, listings=3, batch=3)
#: Nobody pays the others. On Blockfrost each has a listing of its own.
ADDRESSES = [SHOP, *wallet(2, shares_stake=False)]
#: Nothing is sent there.
URL = "http://127.0.0.1:9"


class Killed(BaseException):
    pass


class Scene:
    def __init__(self, receive, database=None):
        """`receive` takes a webhook's id and event. `database` is a URL, and a connection to it."""
        self.world, self.clock, self.receive = World(), Clock(), receive
        self.source, self.options = None, {}
        #: For each request in turn, whether it goes to the replica. A single server follows the first.
        self.routing = deque([False])
        #: The routing is a balancer's that takes its replicas in turn, however they lag.
        self.takes_turns = False
        self.faults, self.has_lied, self.receiver_is_down = deque(), False, False
        #: The transactions that the receiver has heard of since this was last cleared.
        self.delivered = set()
        self.steps, self.errors, self.warnings = 0, [], []
        self._watching, self._is_dying = None, False
        self._exits = ExitStack()
        self.folder = Path(self._exits.enter_context(tempfile.TemporaryDirectory()))
        self.cursor = self.folder / "cursor"
        self.table, self.report = TableFile(self, self.folder / "memos.db"), ReportFiles(self.folder)
        #: What a power cut would leave of the cursor, and the first that it would have left of this cursor.
        self.durable = self.first_cursor = b""
        self._database_url = database and database[0]
        self._db_sync = database and DbSync(self, database[1])
        self._replace_the_surroundings()

    def _replace_the_surroundings(self):
        """Only the clock, the disk's fsync and the network. Nothing of the pipeline is changed."""
        balancer = Balancer(self)

        def exchange(client, url, body):
            status, text = balancer.exchange(url, body)
            return Reply(status, text.encode())

        def call(blocking, seconds=None):
            opens_ogmios = getattr(blocking, "func", None) is ogmios.connect
            return self._db_sync.call(blocking) if self._db_sync and not opens_ogmios else blocking()

        for owner, name, value in (
            (waiting, "time", self.clock),
            (waiting, "sleep", self._sleep),
            (waiting, "call", call),
            (os, "fsync", self._fsync),
            (transports, "connect", lambda *_: (DolosSocket if self.source == "dolos" else NodeSocket)(self)),
            (ogmios, "connect", lambda *_, **__: OgmiosSocket(self)),
            (ogmios.OgmiosServer, "_health", lambda _: {}),
            (http.Client, "_exchange", exchange),
            (cip83.Webhook, "_post", self._post),
        ):
            self._exits.enter_context(mock.patch.object(owner, name, value))

    def close(self):
        self.kill()
        self._exits.close()

    # What the servers ask.

    @property
    def depths(self):
        """Only as many listings as the product really makes can outlast such a balancer."""
        return DEPTHS._replace(listings=Depths().listings) if self.takes_turns else DEPTHS

    @property
    def must_finish(self):
        """A scan does not come back for what a replica that lags a little has hidden."""
        return getcurrent() is not self._watching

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
        getcurrent().parent.switch(before)

    # What a run calls.

    def _sleep(self, seconds):
        if seconds >= 0.5:
            self.pause("idle")
        self.clock.sleep(seconds)

    def _fsync(self, descriptor):
        """A scratch file counts once it has the cursor's name and its folder is synced."""
        self.pause("save")
        if getcurrent() is not self._watching or not self.cursor.exists():
            return
        if os.fstat(descriptor).st_ino in (self.cursor.stat().st_ino, self.folder.stat().st_ino):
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

    # The runs.

    def source_named(self, name):
        match name:
            case "node" | "dolos":
                return cip83.Node("socket", network="preprod")
            case "ogmios":
                return cip83.Ogmios(network="preprod")
            case "blockfrost":
                return cip83.Blockfrost(base_url=f"{URL}/blockfrost", token=TOKEN)
            case "koios":
                return cip83.Koios(base_url=f"{URL}/koios", token="")
        return cip83.DbSync(url=self._database_url)

    def _run(self, command, source, **settings):
        """Returns how it ended. An error that it went on from counts as one, since the command exits 2."""
        before = len(self.errors)
        try:
            results = command(
                source,
                addresses=ADDRESSES,
                jobs=1,
                on_warning=lambda _, message: self.warnings.append(message),
                on_error=lambda _, message: self.errors.append(message),
                _depths=self.depths,
                **settings,
            )
            list(results)
        except cip83.Cip83Error as error:
            self.errors.append(str(error))
            return "error"
        except Killed:
            return "killed"
        return "error" if command is cip83.scan and len(self.errors) > before else "end"

    def _watch(self):
        report = self.report.sink()
        sinks = [self.table.sink(), Wrapped(cip83.Webhook(URL, secret=SECRET)), report]
        settings = {"cursor": self.cursor, "sinks": sinks, "before_save": report.sync, **self.options}
        return self._run(cip83.watch, self.source_named(self.source), **settings)

    def step(self):
        """Run the watch up to its next pause, and name that. A watch that has ended is started again."""
        if not self._watching:
            self._watching = greenlet(self._watch)
        return self._watching.switch()

    def scan(self, source, most_pauses, **settings):
        """Into the table, while the watch stands where it is. It is killed at its last pause."""
        sinks = [self.table.sink()]
        scanning = greenlet(lambda: self._run(cip83.scan, source, sinks=sinks, **settings))
        for _ in range(most_pauses):
            outcome = scanning.switch()
            if scanning.dead:
                return outcome
        self._end(scanning)
        return "killed"

    def _end(self, process):
        if process:
            self._is_dying = True
            process.throw(Killed)
            self._is_dying = False

    def kill(self, kept_bytes=None):
        """With `kept_bytes` it is a power cut, which keeps only that much of what was not yet synced."""
        content = self.cursor.read_bytes() if self.cursor.exists() else b""
        if kept_bytes is not None:
            was_appended = bool(self.durable) and content.startswith(self.durable)
            content = content[: len(self.durable) + kept_bytes] if was_appended else self.durable
        self._end(self._watching)
        self.put_cursor(content)

    def put_cursor(self, content):
        self.durable, self.first_cursor = content, self.first_cursor or content
        if content:
            self.cursor.write_bytes(content)
        else:
            self.cursor.unlink(missing_ok=True)
