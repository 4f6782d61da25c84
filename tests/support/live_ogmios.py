"""A stand-in for Ogmios, whose requests and replies are checked against Ogmios's own schema."""

import hashlib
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

HASH, NULL = "00" * 32, b"\xf6"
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


def assets_json(assets):
    return {policy.hex(): {name.hex(): n for name, n in held.items()} for policy, held in assets.items()}


@cache
def text_of(address):
    return str(Address.from_primitive(address))


def output_json(output):
    coin, assets = output[1] if isinstance(output[1], list) else (output[1], {})
    return {"address": text_of(output[0]), "value": {"ada": {"lovelace": coin}, **assets_json(assets)}}


def fields_of(encoded):
    pairs = inside(encoded)
    return {cbor2.loads(key): held for key, held in zip(pairs[::2], pairs[1::2], strict=True)}


def members(encoded):
    """The encoded items of a set, with or without its tag; or none."""
    return inside(encoded.removeprefix(b"\xd9\x01\x02")) if encoded else []


def signatory_json(witness):
    names = ("key", "signature", "chainCode", "addressAttributes")
    return {name: part.hex() for name, part in zip(names, cbor2.loads(witness), strict=False)}


def clause_json(script):
    match script:
        case [0, key_hash]:
            return {"clause": "signature", "from": key_hash.hex()}
        case [1 | 2 as kind, parts]:
            return {"clause": "all" if kind == 1 else "any", "from": [*map(clause_json, parts)]}
        case [3, least, parts]:
            return {"clause": "some", "atLeast": least, "from": [*map(clause_json, parts)]}
    return {"clause": "after" if script[0] == 4 else "before", "slot": script[1]}


def scripts_json(witnesses):
    """By their hashes, which cover a byte that names the language."""
    found = {}
    for script in members(witnesses.get(1)):
        found[b"\0" + script] = {"language": "native", "json": clause_json(cbor2.loads(script))}
    for version, kind in enumerate((3, 6, 7), 1):
        for script in map(cbor2.loads, members(witnesses.get(kind))):
            found[bytes([version]) + script] = {"language": f"plutus:v{version}", "cbor": script.hex()}
    return {hashlib.blake2b(tagged, digest_size=28).hexdigest(): shown for tagged, shown in found.items()}


def sub_transaction_json(encoded):
    body, witnesses, auxiliary = inside(encoded)
    found = transaction_json(body, witnesses, None if auxiliary == NULL else auxiliary, False, ())
    del found["spends"]
    return found


def transaction_json(body, witnesses, auxiliary, failed, flags):
    fields, signed = cbor2.loads(body), fields_of(witnesses)
    found = {
        "id": blake(body).hex(),
        "spends": "collaterals" if failed else "inputs",
        "inputs": [],
        "outputs": [output_json(output) for output in fields[1]],
        "signatories": [signatory_json(one) for kind in (0, 2) for one in members(signed.get(kind))],
    }
    optional = {
        "scripts": scripts_json(signed),
        "mint": assets_json(fields.get(9, {})),
        "collateralReturn": 16 in fields and output_json(fields[16]),
        "subTransactions": 23 in fields and [*map(sub_transaction_json, members(fields_of(body)[23]))],
    }
    found |= {name: shown for name, shown in optional.items() if shown}
    for key, name in ((2, "fee"), (17, "totalCollateral")):
        if (lovelace := fields.get(key)) is not None:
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


def transactions_in(wire):
    """Each one's body, witnesses and auxiliary data, and whether it failed."""
    _, *parts = inside(wire[2:])
    if len(parts) == 1:  # Dijkstra's are whole.
        for body, witnesses, auxiliary, valid in map(inside, inside(inside(parts[0])[0])):
            yield body, witnesses, None if auxiliary == NULL else auxiliary, not cbor2.loads(valid)
        return
    bodies, witnesses, auxiliary, failed = parts
    by_index = fields_of(auxiliary)
    for index, (body, signed) in enumerate(zip(inside(bodies), inside(witnesses), strict=True)):
        yield body, signed, by_index.get(index), index in cbor2.loads(failed)


def block_json(found, flags=()):
    transactions = [transaction_json(*parts, flags) for parts in transactions_in(found.wire)]
    return {
        "type": "praos",
        "era": "conway" if found.wire[1] <= 7 else "dijkstra" if found.wire[1] == 8 else "euler",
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
