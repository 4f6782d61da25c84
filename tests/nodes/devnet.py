"""A real Dingo or Dolos, alone on loopback and making its own blocks, and a wallet that pays on it."""

import json
import os
import shutil
import subprocess
import time
from datetime import datetime, timezone
from pathlib import Path

import cbor2
import pycardano as pc
import pytest
import requests
import yaml

import cip83
from support import data
from support.chain import SHOP_BYTES, blake
from support.receiver import free_port, until

FUNDS = 900_000_000_000
KEY = pc.PaymentSigningKey(bytes(range(32)))
PAYER = b"\x60" + KEY.to_verification_key().hash().payload


class Devnet:
    def __init__(self, folder):
        self.program = os.environ.get(self.name.upper()) or pytest.skip(
            f"{self.name.upper()} names no program"
        )
        self.folder, self.port = Path(folder), free_port()
        self.socket, self.genesis = self.folder / "node.socket", self.folder / "shelley-genesis.json"
        self.flags = ("--node", str(self.socket), "--network", str(self.genesis))
        self.process = None
        #: The output that pays next. Genesis gives an address one, under the address's own hash.
        self.unspent = (blake(PAYER), 0, FUNDS)
        for path in data(f"devnet/{self.name}").iterdir():
            shutil.copyfile(path, self.folder / path.name)
        now = int(time.time())
        self.edit("byron-genesis.json", startTime=now)
        start = datetime.fromtimestamp(now, timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
        self.edit(
            self.genesis.name, systemStart=start, epochLength=500_000, initialFunds={PAYER.hex(): FUNDS}
        )
        self.configure()

    def edit(self, name, **changes):
        path = self.folder / name
        edited = json.loads(path.read_text()) | changes
        path.write_text(json.dumps({key: value for key, value in edited.items() if value is not None}))

    def get(self, route):
        try:
            reply = requests.get(self.url + route, timeout=5)
        except requests.RequestException:
            return None
        return reply.json() if reply.ok else None

    def tip(self):
        return until(lambda: self.get("/blocks/latest"))

    def point(self):
        tip = self.tip()
        return f"{tip['slot']}.{tip['hash']}"

    def wait_blocks(self, count, seconds=300):
        height = self.tip()["height"] + count
        until(lambda: self.tip()["height"] >= height, seconds)

    def start(self):
        self.socket.unlink(missing_ok=True)
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(self.command(), cwd=self.folder, stdout=log, stderr=log)
        until(self.socket.exists)
        self.wait_blocks(1)

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(20)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def back_up(self):
        self.stop()
        shutil.copytree(self.folder / "db", self.folder / "backup", dirs_exist_ok=True)
        self.unspent_then = self.unspent
        self.start()

    def restore(self):
        self.stop()
        shutil.rmtree(self.folder / "db")
        shutil.move(self.folder / "backup", self.folder / "db")
        self.unspent = self.unspent_then
        self.start()

    def pay(self, text, lovelace=5_000_000):
        """Build, attach, sign and submit. Returns the transaction as the node then describes it."""
        spent, index, held = self.unspent
        body = {
            0: [[spent, index]],
            1: [[SHOP_BYTES, lovelace], [PAYER, held - lovelace - 300_000]],
            2: 300_000,
        }
        wire = cbor2.dumps([body, {}, True, None])
        if text:
            wire = cip83.attach_to_transaction(
                wire, cip83.encrypt(text, passphrase="s3cret"), pay_from_output=1
            ).cbor
        body, _, _, auxiliary = cbor2.loads(wire)
        tx_id = blake(cbor2.dumps(body))
        signed = cbor2.dumps(
            [body, {0: [[KEY.to_verification_key().payload, KEY.sign(tx_id)]]}, True, auxiliary]
        )
        for _ in range(10):  # A submission can be dropped.
            reply = requests.post(
                f"{self.url}/tx/submit", signed, headers={"Content-Type": "application/cbor"}, timeout=30
            )
            self.wait_blocks(3)
            if found := self.get(f"/txs/{tx_id.hex()}"):
                self.unspent = (tx_id, 1, body[1][1][1])
                return found
        raise AssertionError(reply.text)


class Dingo(Devnet):
    name = "dingo"

    def configure(self):
        self.url, self.tcp_port = f"http://127.0.0.1:{self.port}/api/v0", free_port()
        self.edit("config.json", DijkstraGenesisFile=None, ExperimentalHardForksEnabled=False)
        parameters = json.loads(self.genesis.read_text())["protocolParams"]
        self.edit(
            self.genesis.name, protocolParams=parameters | {"protocolVersion": {"major": 10, "minor": 0}}
        )
        ports = {"blockfrost": self.port, "mesh": 0, "utxorpc": 0}
        settings = {
            "runMode": "dev",
            "network": "devnet",
            "networkMagic": 42,
            "cardanoConfig": "config.json",
            "databasePath": "db",
            "socketPath": str(self.socket),
            "storageMode": "api",
            "bindAddr": "127.0.0.1",
            "privateBindAddr": "127.0.0.1",
            "privatePort": self.tcp_port,
            "relayPort": free_port(),
            "metricsPort": free_port(),
            "mithril": {"enabled": False},
            "midnight": {"port": 0, "host": "127.0.0.1"},
            "plugins": {
                "api": {
                    name: {"provider": "builtin", "config": {"port": port}} for name, port in ports.items()
                }
            },
        }
        (self.folder / "dingo.yaml").write_text(yaml.safe_dump(settings))

    def command(self):
        return [self.program, "--config", "dingo.yaml"]


class Dolos(Devnet):
    name = "dolos"

    def configure(self):
        self.url = f"http://127.0.0.1:{self.port}"
        paths = "\n".join(
            f'{era}_path = "{era}-genesis.json"' for era in ("byron", "shelley", "alonzo", "conway")
        )
        (self.folder / "dolos.toml").write_text(
            f"""
[upstream]
block_production_interval = 1
[storage]
version = "v3"
path = "db"
[genesis]
{paths}
force_protocol = 9
[chain]
type = "cardano"
magic = 42
is_testnet = true
[serve.ouroboros]
listen_path = "{self.socket}"
magic = 42
[serve.minibf]
listen_address = "127.0.0.1:{self.port}"
"""
        )
        subprocess.run([self.program, "bootstrap", "relay"], cwd=self.folder, check=True, capture_output=True)

    def restore(self):
        """Its headers do not cover their bodies, so only other slots make other blocks."""
        settings = self.folder / "dolos.toml"
        text = settings.read_text()
        settings.write_text(text.replace("interval = 1", "interval = 2"))
        super().restore()
        self.stop()
        settings.write_text(text)
        self.start()

    def command(self):
        return [self.program, "daemon"]
