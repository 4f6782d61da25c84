"""A chain that grows and forks, and a stand-in for a node's socket that serves it. None of it is our code."""

import io
import os
import socket
import struct
import tempfile
import threading
import time
from contextlib import suppress
from typing import NamedTuple

import cbor2

from support.chain import blake, block, memo, payment


class Block(NamedTuple):
    wire: bytes
    height: int
    slot: int
    hash: bytes
    previous: bytes


def items_in(data, start=0):
    """The encoded items one after another from `start`, up to the end or a break."""
    stream = io.BytesIO(data)
    stream.seek(start)
    while start < len(data) and data[start] != 0xFF:
        cbor2.load(stream)
        yield data[start : stream.tell()]
        start = stream.tell()


class Ledger:
    def __init__(self, first_slot=None):
        """By default its slots are preprod's of today, so that its tip is not old."""
        self.blocks, self.changed = [], threading.Condition()
        self._slot = first_slot or int(time.time()) - 1_655_683_200

    def add(self, wire):
        """Any block from Shelley on, under a header that makes it the next."""
        raw = next(items_in(wire, 3))
        header, last = cbor2.loads(raw), self.blocks[-1] if self.blocks else Block(b"", 0, 0, bytes(32), b"")
        self._slot += 20
        header[0][:3] = last.height + 1, self._slot, last.hash
        new = cbor2.dumps(header)
        with self.changed:
            self.blocks.append(
                Block(
                    wire[:3] + new + wire[3 + len(raw) :], last.height + 1, self._slot, blake(new), last.hash
                )
            )
            self.changed.notify_all()

    def grow(self, *transactions, empty=0):
        with self.changed:
            for held in [transactions] * bool(transactions) + [()] * empty:
                self.add(block(held))

    def cut(self, depth):
        with self.changed:
            del self.blocks[-depth:]

    def holds(self, found):
        return found is None or self.blocks[found.height - 1 : found.height] == [found]


def add_byron_block(ledger, epoch, slot, epoch_slots):
    """With no slot it is the epoch's boundary block, which adds no height."""
    previous = ledger.blocks[-1].hash if ledger.blocks else bytes(32)
    height = sum(found.wire[1] == 1 for found in ledger.blocks) + (slot is not None)
    consensus = [epoch, [height]] if slot is None else [[epoch, slot], b"", [height], []]
    header, era = [1, previous, bytes(32), consensus, []], int(slot is not None)
    digest = blake(bytes([0x82, era]) + cbor2.dumps(header))
    wire = cbor2.dumps([era, [header, [], []]])
    ledger.blocks.append(
        Block(wire, len(ledger.blocks) + 1, epoch * epoch_slots + (slot or 0), digest, previous)
    )


def two_byron_epochs_and_a_memo(ledger, epoch_slots):
    for epoch in (0, 1):
        for slot in (None, 0, epoch_slots - 1):
            add_byron_block(ledger, epoch, slot, epoch_slots)
    ledger._slot = 2 * epoch_slots
    ledger.grow(payment(memo("a"), 5))


class Follower:
    """One client's place on the ledger. None is origin."""

    def __init__(self, server):
        self.server, self.ledger, self.path, self.owes_backward = server, server.ledger, [None], True

    @property
    def tip(self):
        return self.ledger.blocks[-1] if self.ledger.blocks else None

    def find(self, hashes):
        with self.ledger.changed:
            known = {None: 0} | {one.hash: one.height for one in self.ledger.blocks}
            for wanted in hashes:
                if wanted in known:
                    self.path, self.owes_backward = [None, *self.ledger.blocks[: known[wanted]]], True
                    return True
        return False

    def step(self, wait):
        """The direction, the block and the tip; None if there is none yet, or the server has stopped."""
        with self.ledger.changed:
            while not self.server.stopped:
                while not self.ledger.holds(self.path[-1]):
                    self.path.pop()
                    self.owes_backward = True
                if self.owes_backward:
                    self.owes_backward = False
                    return "backward", self.path[-1], self.tip
                if len(self.path) <= len(self.ledger.blocks):
                    self.path.append(self.ledger.blocks[len(self.path) - 1])
                    return "forward", self.path[-1], self.tip
                if not wait:
                    break
                self.ledger.changed.wait(0.05)
        return None


class Server:
    def __init__(self, ledger):
        self.ledger, self.stopped = ledger, False
        self.connections, self.steps = 0, 0
        #: By the number of the step that it is about to send: "drop", "silence", or a function to call first.
        self.faults = {}

    def fault(self):
        self.steps += 1
        fault = self.faults.pop(self.steps, None)
        return fault() if callable(fault) else fault

    def __enter__(self):
        return self


def point_of(found):
    return [found.slot, found.hash] if found else []


def tip_of(found):
    return [point_of(found), found.height if found else 0]


class NodeServer(Server):
    """As cardano-node is documented to behave. `support.quirks` has what real servers were seen to do."""

    magic = 1
    #: Payload bytes in a segment.
    segment = 12_288

    def __init__(self, ledger, path=None, tcp=False):
        super().__init__(ledger)
        self.folder = tempfile.TemporaryDirectory()  # A socket's path must be short.
        self.path = path or os.path.join(self.folder.name, "node.socket")
        self.received = []
        self.listener = socket.socket(socket.AF_INET if tcp else socket.AF_UNIX)
        self.listener.bind(("127.0.0.1", 0) if tcp else self.path)
        self.path = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}" if tcp else self.path
        self.flags = ("--node", self.path, "--network", "preprod")
        self.listener.listen()
        threading.Thread(target=self.accept, daemon=True).start()

    def source(self):
        import cip83

        return cip83.Node(self.path, network="preprod")

    def __exit__(self, *details):
        self.stopped = True
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()
        self.folder.cleanup()

    def accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self.serve, args=(self.listener.accept()[0],), daemon=True).start()

    def messages(self, stream):
        held = b""
        while len(header := stream.read(8)) == 8:
            _, protocol, size = struct.unpack(">IHH", header)
            assert protocol in (0, 5) and 0 < size <= 12_288
            held += stream.read(size)
            with suppress(cbor2.CBORDecodeEOF):
                message = cbor2.loads(held)
                self.received += [header + held] * (len(self.received) < 10)
                held = b""
                yield protocol, message

    def encode(self, message):
        return cbor2.dumps(message)

    def send(self, client, protocol, message):
        data = self.encode(message)
        pieces = (data[at : at + self.segment] for at in range(0, len(data), self.segment))
        client.sendall(
            b"".join(struct.pack(">IHH", 0, 0x8000 | protocol, len(piece)) + piece for piece in pieces)
        )

    def handshake(self, versions):
        version = max(versions)
        if versions[version][0] == self.magic:
            return [1, version, [self.magic, False]]
        magics = (
            f"NetworkMagic {{unNetworkMagic = {magic}}}" for magic in (self.magic, versions[version][0])
        )
        return [2, [2, version, "version data mismatch: " + " /= ".join(magics)]]

    def tip(self, found):
        return tip_of(found)

    def find(self, follower, points):
        found = follower.find([point[1] if point else None for point in points])
        return (
            [5, point_of(follower.path[-1]), self.tip(follower.tip)] if found else [6, self.tip(follower.tip)]
        )

    def message_for(self, follower, direction, found, tip):
        what = [2, cbor2.CBORTag(24, found.wire)] if direction == "forward" else [3, point_of(found)]
        return [*what, self.tip(tip)]

    def replies(self, follower):
        """To one request for the next step."""
        if not (step := follower.step(wait=False)):
            yield [1]
        if not (step := step or follower.step(wait=True)):
            raise OSError
        yield self.message_for(follower, *step)

    def serve(self, client):
        self.connections += 1
        follower, silent = Follower(self), False
        with client, client.makefile("rb") as stream, suppress(OSError):
            for protocol, message in self.messages(stream):
                if silent:
                    continue
                if protocol == 0:
                    self.send(client, 0, self.handshake(message[1]))
                elif message[0] == 4:
                    self.send(client, 5, self.find(follower, message[1]))
                elif (fault := self.fault()) == "drop":
                    return
                elif not (silent := fault == "silence"):
                    for reply in self.replies(follower):
                        self.send(client, 5, reply)
