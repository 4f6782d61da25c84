"""A stand-in for Ogmios, whose requests and replies are checked against Ogmios's own schema."""

import json
import threading
from collections.abc import Mapping
from contextlib import suppress
from functools import cache

import cbor2
import jsonschema
import referencing
from pycardano import Address
from referencing.jsonschema import DRAFT7
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

import cip83
from support import data_json
from support.chain import blake
from support.live import Follower, Server, items_in

HASH = "00" * 32
ISSUER = {
    "verificationKey": HASH,
    "vrfVerificationKey": HASH,
    "operationalCertificate": {"count": 0, "kes": {"period": 0, "verificationKey": HASH}, "sigma": 2 * HASH},
    "leaderValue": {},
}


@cache
def validator(name):
    schemas = {
        file: data_json(f"cardano/following/ogmios/{file}") for file in ("ogmios.json", "cardano.json")
    }
    del schemas["cardano.json"]["definitions"]["Value"]["propertyNames"]  # It refuses Ogmios's own "ada".
    registry = referencing.Registry().with_resources(
        (file, DRAFT7.create_resource(s)) for file, s in schemas.items()
    )
    return jsonschema.Draft7Validator({"$ref": f"ogmios.json#/properties/{name}"}, registry=registry)


def inside(container):
    """The encoded items of an array or a map."""
    width = container[0] & 31
    return list(items_in(container, 1 + {24: 1, 25: 2}.get(width, 0)))


def detailed(value):
    if isinstance(value, Mapping):
        return {"map": [{"k": detailed(key), "v": detailed(held)} for key, held in value.items()]}
    if isinstance(value, list | tuple):
        return {"list": [detailed(held) for held in value]}
    return (
        {"bytes": value.hex()}
        if isinstance(value, bytes)
        else {"string" if isinstance(value, str) else "int": value}
    )


def is_left_out(value):
    """Of Ogmios's plain JSON."""
    is_list = isinstance(value, list | tuple)
    return isinstance(value, bytes) or value == {} or (is_list and any(map(is_left_out, value)))


def label_json(value, flags):
    shown = value
    if isinstance(value, Mapping):
        shown = {key: held for key, held in value.items() if not is_left_out(held)} or b""
    try:
        found = {
            "json": detailed(value) if "detailed" in flags else json.loads(json.dumps(shown, default=dict))
        }
    except (TypeError, ValueError):
        found = {}
    return found | ({"cbor": cbor2.dumps(value).hex()} if "cbor" in flags or not found else {})


def output_json(output):
    coin, assets = output[1] if isinstance(output[1], list) else (output[1], {})
    named = {policy.hex(): {name.hex(): n for name, n in held.items()} for policy, held in assets.items()}
    return {"address": str(Address.from_primitive(output[0])), "value": {"ada": {"lovelace": coin}, **named}}


def transaction_json(body, witnesses, auxiliary, failed, flags):
    found = {
        "id": blake(body).hex(),
        "spends": "collaterals" if failed else "inputs",
        "inputs": [],
        "outputs": [output_json(output) for output in cbor2.loads(body)[1]],
        "signatories": [
            {"key": key.hex(), "signature": mark.hex()} for key, mark in cbor2.loads(witnesses).get(0, ())
        ],
    }
    for key, name in ((2, "fee"), (17, "totalCollateral")):
        if (lovelace := cbor2.loads(body).get(key)) is not None:
            found[name] = {"ada": {"lovelace": lovelace}}
    if auxiliary:
        held = cbor2.loads(auxiliary)
        labels = (
            held.value.get(0, {})
            if isinstance(held, cbor2.CBORTag)
            else held[0]
            if isinstance(held, list)
            else held
        )
        labels = {str(label): label_json(value, flags) for label, value in labels.items()}
        found["metadata"] = {"hash": blake(auxiliary).hex(), "labels": labels}
    if "cbor" in flags:
        found["cbor"] = (
            b"\x84" + body + witnesses + (b"\xf4" if failed else b"\xf5") + (auxiliary or b"\xf6")
        ).hex()
    return found


def block_json(found, flags=()):
    _, bodies, witnesses, auxiliary, failed = inside(found.wire[2:])
    pairs = inside(auxiliary)
    by_index = {cbor2.loads(index): held for index, held in zip(pairs[::2], pairs[1::2], strict=True)}
    transactions = [
        transaction_json(body, signed, by_index.get(index), index in cbor2.loads(failed), flags)
        for index, (body, signed) in enumerate(zip(inside(bodies), inside(witnesses), strict=True))
    ]
    return {
        "type": "praos",
        "era": "conway" if found.wire[1] <= 7 else "euler",
        "id": found.hash.hex(),
        "ancestor": found.previous.hex(),
        "height": found.height,
        "slot": found.slot,
        "size": {"bytes": len(found.wire)},
        "protocol": {"version": {"major": 9, "minor": 0}},
        "issuer": ISSUER,
        "transactions": transactions,
    }


def point_json(found, **more):
    return {"slot": found.slot, "id": found.hash.hex(), **more} if found else "origin"


class OgmiosServer(Server):
    network = "preprod"
    #: Any of "cbor", "detailed" and "strict".
    options = ()
    #: Checking a long replay against the schema would take minutes.
    checks = 60
    status = None

    def __init__(self, ledger, **settings):
        super().__init__(ledger)
        validator("NextBlock")
        self.breaches = []
        self.server = serve(self.serve, "127.0.0.1", 0, process_request=self.http, max_size=None, **settings)
        self.url = f"ws://127.0.0.1:{self.server.socket.getsockname()[1]}"
        self.flags = ("--ogmios", self.url, "--network", "preprod")
        threading.Thread(target=self.server.serve_forever, daemon=True).start()

    def source(self):
        return cip83.Ogmios(self.url, network="preprod")

    def __exit__(self, *details):
        self.stopped = True
        self.server.shutdown()
        assert self.breaches == []

    def http(self, connection, request):
        if request.path == "/health":
            return connection.respond(200, json.dumps({"network": self.network}))
        return self.status and connection.respond(self.status, "No.")

    def check(self, name, message):
        self.checks -= 1
        if self.checks > 0:
            self.breaches += [(name, error.message[:300]) for error in validator(name).iter_errors(message)]

    def answer(self, request, follower):
        if request["method"] == "findIntersection":
            hashes = [
                None if one == "origin" else bytes.fromhex(one["id"]) for one in request["params"]["points"]
            ]
            found, tip = follower.find(hashes), follower.tip
            tip = point_json(tip, height=tip and tip.height)
            if not found:
                return {"error": {"code": 1000, "message": "No intersection found.", "data": {"tip": tip}}}
            return {"result": {"intersection": point_json(follower.path[-1]), "tip": tip}}
        if not (step := follower.step(wait=True)):
            return None
        direction, found, tip = step
        what = (
            {"block": block_json(found, self.options)}
            if direction == "forward"
            else {"point": point_json(found)}
        )
        return {"result": {"direction": direction, **what, "tip": point_json(tip, height=tip and tip.height)}}

    def encode(self, reply):
        return json.dumps(reply)

    def serve(self, socket):
        self.connections += 1
        follower, silent = Follower(self), False
        with suppress(ConnectionClosed):
            for request in map(json.loads, socket):
                name = request["method"][0].upper() + request["method"][1:]
                self.check(name, request)
                fault = self.fault() if name == "NextBlock" else None
                if silent := silent or fault == "silence":
                    continue
                if fault == "drop" or not (answer := self.answer(request, follower)):
                    return
                reply = {"jsonrpc": "2.0", "method": request["method"], **answer, "id": request.get("id")}
                self.check(f"{name}Response", reply)
                if "strict" in self.options:
                    del reply["method"]
                socket.send(self.encode(reply))
