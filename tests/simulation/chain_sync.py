"""A node and Ogmios, in the place of a socket and a WebSocket."""

import json
import struct
from collections import deque
from contextlib import suppress

import cbor2
from websockets.exceptions import ConnectionClosedError

from simulation.world import shared_blocks
from support.live import point_of, tip_of
from support.live_ogmios import block_json, point_json


class Follower:
    """One connection's place on the server's chain."""

    def __init__(self, scene):
        self.scene, self.path, self.owes_rollback = scene, (), True

    @property
    def tip(self):
        return self.scene.single_server[-1]

    def _any_block(self):
        self.scene.has_lied = True
        blocks = [*self.scene.world.blocks.values()]
        return blocks[self.scene.steps % len(blocks)]

    def find(self, hashes, lies):
        """The block that it says it found, with None for the origin; or False."""
        chain = self.scene.single_server
        lengths = {None: 0} | {one.hash: one.height + 1 for one in chain}
        for wanted in hashes:
            if wanted in lengths:
                self.path, self.owes_rollback = chain[: lengths[wanted]], True
                return self._any_block() if lies and self.path else self._last()
        return False

    def _last(self):
        return self.path[-1] if self.path else None

    def has_step(self):
        return self.owes_rollback or self.path != self.scene.single_server

    def step(self, lies):
        """A direction and a block. A lie names any block there is, and the true step comes after it."""
        if lies and self.path:  # At the origin, nothing shows whether a block is the first.
            return ["forward", "backward"][self.scene.steps % 2], self._any_block()
        chain = self.scene.single_server
        shared = shared_blocks(self.path, chain)
        if self.owes_rollback or shared < len(self.path):
            self.path, self.owes_rollback = self.path[:shared], False
            return "backward", self._last()
        self.path = chain[: shared + 1]
        return "forward", self._last()


class Connection:
    """Each request is answered when the client comes to read, from the chain as it then is."""

    def __init__(self, scene):
        self.scene, self.follower, self.requests = scene, Follower(scene), deque()

    def reply(self, timeout):
        """None if there is none in time. Raises ConnectionResetError."""
        self.scene.pause("block" if self.has_reply() else "idle" if timeout else "poll")
        if not self.has_reply():
            self.scene.clock.sleep(timeout)
            return None
        fault = self.scene.next_fault()
        if fault == "failure":
            raise ConnectionResetError
        return self.answer(lies=fault is not None)


class NodeSocket(Connection):
    has_said_await = False

    def send(self, data):
        while data:
            _, protocol, size = struct.unpack_from(">IHH", data)
            self.requests.append((protocol, cbor2.loads(data[8 : 8 + size])))
            data = data[8 + size :]

    def has_reply(self):
        must_wait = self.has_said_await and not self.follower.has_step()
        return bool(self.requests) and not must_wait

    def _tip(self):
        return tip_of(self.follower.tip)

    def _message(self, protocol, request, lies):
        tip = self._tip()
        if protocol == 0:
            return [1, 32_791, [1, False]]
        if request[0] == 4:
            found = self.follower.find([point[1] if point else None for point in request[1]], lies)
            return [6, tip] if found is False else [5, point_of(found), tip]
        self.has_said_await = not self.follower.has_step()
        if self.has_said_await:
            return [1]
        direction, found = self.follower.step(lies)
        return (
            [2, cbor2.CBORTag(24, found.wire), tip] if direction == "forward" else [3, point_of(found), tip]
        )

    def answer(self, lies):
        protocol, request = self.requests[0]
        payload = cbor2.dumps(self._message(protocol, request, lies))
        if not self.has_said_await:
            self.requests.popleft()
        return struct.pack(">IHH", 0, 0x8000 | protocol, len(payload)) + payload

    def receive(self, timeout):
        return self.reply(timeout)

    def close(self):
        pass


class DolosFollower(Follower):
    """It opens with a rollback to the block after the intersection, and announces no fork."""

    def step(self, lies):
        is_opening = self.owes_rollback
        direction, found = super().step(lies=False)
        if direction == "forward" or not self.has_step():
            return direction, found
        return "backward" if is_opening else "forward", super().step(lies=False)[1]


class DolosSocket(NodeSocket):
    def __init__(self, scene):
        super().__init__(scene)
        self.follower = DolosFollower(scene)

    def _tip(self):
        return [point_of(self.follower.tip), 0]


class OgmiosSocket(Connection):
    def send(self, text):
        self.requests.append(json.loads(text))

    def has_reply(self):
        return bool(self.requests) and (self.requests[0]["method"] != "nextBlock" or self.follower.has_step())

    def _outcome(self, request, lies):
        tip = point_json(self.follower.tip, height=self.follower.tip.height)
        if request["method"] == "nextBlock":
            direction, found = self.follower.step(lies)
            what = {"block": block_json(found)} if direction == "forward" else {"point": point_json(found)}
            return {"result": {"direction": direction, **what, "tip": tip}}
        points = request["params"]["points"]
        found = self.follower.find(
            [None if one == "origin" else bytes.fromhex(one["id"]) for one in points], lies
        )
        if found is False:
            return {"error": {"code": 1000, "message": "No intersection found.", "data": {"tip": tip}}}
        return {"result": {"intersection": point_json(found), "tip": tip}}

    def answer(self, lies):
        return json.dumps({"jsonrpc": "2.0", **self._outcome(self.requests.popleft(), lies)})

    def recv(self, timeout, decode):
        with suppress(ConnectionResetError):
            if (text := self.reply(timeout)) is None:
                raise TimeoutError
            return text if decode else text.encode()
        raise ConnectionClosedError(None, None)

    def __enter__(self):
        return self

    def __exit__(self, *details):
        pass
