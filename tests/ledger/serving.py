"""One chain from each kind of source, and the command run on it in this process."""

import json
import os
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock
from urllib.parse import parse_qsl, urlsplit

import psycopg
from click.testing import CliRunner

import cip83
from cip83 import waiting
from cip83.cli import main
from cip83.http_client import Reply
from cip83.sources.providers import http, koios
from cip83.sources.providers.blockfrost import listings, routes
from ledger import indexers
from ledger.cast import ADA, UNITS
from ledger.model import Sight
from support.live import Ledger, NodeServer
from support.live_ogmios import OgmiosServer
from support.provider_apis import TOKEN
from support.servers import Clock

#: Nothing is sent there.
_URL = "http://127.0.0.1:9/api"
_BLOCKFROST = Sight(is_provider=True, works_out_fees=True, lists_wallets=True)
_DB_SYNC = Sight(is_provider=True, has_cbor=False, has_cosigners=True, works_out_fees=True)
SIGHTS = {
    "files": Sight(),
    "node": Sight(),
    "ogmios": Sight(),
    "blockfrost": _BLOCKFROST,
    "blockfrost without cbor": _BLOCKFROST._replace(has_cbor=False),
    "koios": Sight(is_provider=True),
    "db-sync": _DB_SYNC,
    "db-sync consumed": _DB_SYNC,
    "db-sync split": _DB_SYNC,
    "db-sync split consumed": _DB_SYNC,
}
_TOKEN_FLAGS = [f"--token={name}={unit}:{places}" for unit, (name, places) in UNITS.items() if unit != ADA]


def texts(owners):
    return [owner.text for owner in owners]


class Source(ExitStack):
    """While it is entered, it serves the chain that it was last given."""

    def __init__(self, name, postgresql=None):
        super().__init__()
        self.name, self.sight, self._postgresql = name, SIGHTS[name], postgresql
        self.kind = name.split()[0]
        self.is_followed = self.kind in ("node", "ogmios")
        #: A provider's stand-in, and the URLs that it was asked for.
        self.api, self.urls = None, []

    def __enter__(self):
        self.folder = Path(self.enter_context(TemporaryDirectory()))
        self.flags = ["--provider", self.kind]
        if self.is_followed:
            self._server = self.enter_context((NodeServer if self.kind == "node" else OgmiosServer)(Ledger()))
            self.flags = self._server.flags[:2]
        elif self.kind == "files":
            self.file = self.folder / "blocks"
            self.flags = [self.file]
        elif self.kind == "db-sync":
            self._db = self.enter_context(psycopg.connect(self._postgresql, autocommit=True))
            self.enter_context(mock.patch.dict(os.environ, CIP83_DBSYNC_URL=self._postgresql))
        else:
            self._answer_in_process()
        return self

    def _answer_in_process(self):
        self._clock = Clock()
        self.flags += ["--base-url", _URL]
        self.enter_context(mock.patch.dict(os.environ, BLOCKFROST_PROJECT_ID=TOKEN))
        self.enter_context(mock.patch.object(waiting, "time", self._clock))
        self.enter_context(mock.patch.object(http.Client, "_exchange", self._exchange))
        self.end_pages_after(3)

    def end_pages_after(self, rows):
        """The client asks for so few that a listing's pages end inside blocks."""
        for module, name in ((routes, "PAGE"), (listings, "PAGE"), (koios, "_PAGE")):
            self.enter_context(mock.patch.object(module, name, rows))

    def _exchange(self, url, body):
        parts = urlsplit(url)
        self.urls.append(url)
        self.api.requests.append((self._clock.now, parts.path, {}))
        query = dict(parse_qsl(parts.query))
        status, reply = self.api.answer(parts.path, query, body or b"", {"project_id": TOKEN})
        return Reply(status, json.dumps(reply).encode())

    def serve(self, chain):
        if self.is_followed:
            with self._server.ledger.changed:
                self._server.ledger.blocks = chain.blocks
        elif self.kind == "files":
            self.file.write_bytes(b"".join(block.wire for block in chain.blocks))
        elif self.kind == "db-sync":
            indexers.fill_db_sync(self._db, chain, "split" in self.name, "consumed" in self.name)
        else:
            self.api = (indexers.Koios if self.kind == "koios" else indexers.Blockfrost)(self._clock, chain)
            self.api.keeps_cbor = self.sight.has_cbor

    def provider(self, owners):
        """For the library, which can give a provider other addresses than the scan."""
        if self.kind == "db-sync":
            return cip83.DbSync(addresses=texts(owners))
        make = cip83.Koios if self.kind == "koios" else cip83.Blockfrost
        return make(addresses=texts(owners), base_url=_URL)

    def run(self, owners, *flags, watch_from=None):
        """It has `stdout` and `stderr`. A node and Ogmios can only be watched."""
        following = ["watch", "--from", watch_from or "origin", "--until-tip", "--confirmations", 1]
        arguments = following if watch_from or self.is_followed else ["scan"]
        arguments += [*self.flags, "--network", "preprod", "--jobs", 1, *_TOKEN_FLAGS, *flags]
        arguments += [f"--address={text}" for text in texts(owners)]
        done = CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
        if done.exit_code:
            raise AssertionError(f"the command exits {done.exit_code}: {done.stderr}")
        return done
