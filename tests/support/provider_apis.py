"""What Blockfrost and Koios answer, with each one's documented limits. `support.servers` serves it."""

import json
import time
from dataclasses import dataclass, field
from functools import cache

import cbor2
import jsonschema
import yaml

from support import npm_package
from support.chain import ADDRESS, SHOP, SHOP_STAKE, id_of, memo, payment, transaction, tx_hash

TOKEN = "previewS3cretT0kenS3cretT0ken"
#: The time of the block at height 0. It is today's, so that no tip is old.
BEGAN = int(time.time())


@dataclass
class Tx:
    number: int
    height: int
    valid: bool = True
    has_memo: bool = True
    #: Beside ADDRESS, it pays SHOP this much.
    pays: int = 0
    lines: list | None = None
    hash: str = field(init=False)

    def __post_init__(self):
        self.metadata = memo(*self.lines or [f"memo {self.number}"]) if self.has_memo else None
        options = {"number": self.number, "valid": self.valid}
        self.value = value = (
            payment(self.metadata, self.pays, **options)
            if self.pays
            else transaction(self.metadata, **options)
        )
        self.outputs = (
            [(ADDRESS, 2_000_000), (SHOP, self.pays)] if self.pays else [("addr_test1x", 2), (ADDRESS, 10**7)]
        )
        self.hash, self.cbor = id_of(value), cbor2.dumps(value).hex()

    @property
    def kept_metadata(self):
        """db-sync keeps none of a transaction whose scripts failed."""
        return self.metadata if self.valid else None

    @property
    def fee(self):
        """As db-sync has it: the collateral, if its scripts failed."""
        return self.value[0][2] if self.valid else 300_000

    def touches(self, address):
        return address == ADDRESS or (self.pays and address in (SHOP, SHOP_STAKE))


def chain(count, start=0, blocks_apart=1, per_block=3):
    return [Tx(number, 1 + number // per_block * blocks_apart) for number in range(start, start + count)]


class Api:
    """A chain that is known by its transactions and the height of its tip."""

    first_height, magic = 1, 1

    def __init__(self, clock):
        self.clock, self.chain, self.requests = clock, [], []
        self.keeps_cbor = True
        #: It enforces its rate.
        self.limits_rate = True
        #: The height of the tip, if it is past the last transaction.
        self.height = 0
        #: The heights at which the chain forked.
        self.forks = []

    @property
    def tip(self):
        return max([self.height, self.first_height, *(tx.height for tx in self.chain)])

    def fork(self, height, *new):
        """The blocks from `height` on are replaced, by one more."""
        self.height = self.tip + 1
        self.chain = [tx for tx in self.chain if tx.height < height] + list(new)
        self.forks.append(height)

    def has_block(self, height):
        return height is not None and self.first_height <= height <= self.tip

    def block_hash(self, height):
        return tx_hash(height * 1_000 + sum(fork <= height for fork in self.forks))

    def index_of(self, tx):
        return [one.hash for one in self.chain if one.height == tx.height].index(tx.hash)

    def slot_of(self, height):
        return 20 * height

    def time_of(self, height):
        return BEGAN + self.slot_of(height)

    def height_of(self, block_hash):
        heights = range(self.tip, self.first_height - 1, -1)
        return next((height for height in heights if self.block_hash(height) == block_hash), None)


@cache
def openapi():
    return yaml.load((npm_package("@blockfrost/openapi") / "openapi.yaml").read_text(), yaml.CSafeLoader)


def json_schema(node):
    """OpenAPI's `nullable` in JSON Schema's words, with references resolved."""
    if isinstance(node, list):
        return [json_schema(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        _, _, section, name = node["$ref"].split("/")
        return json_schema(openapi()["components"][section][name])
    plain = {key: json_schema(value) for key, value in node.items() if key != "example"}
    return {"anyOf": [plain, {"type": "null"}]} if node.get("nullable") else plain


@cache
def operation(route):
    found = json_schema(openapi()["paths"][route]["get"])
    schema = found["responses"]["200"]["content"]["application/json"]["schema"]
    return {p["name"] for p in found.get("parameters", ()) if p["in"] == "query"}, jsonschema.Draft7Validator(
        schema
    )


def refusal(status):
    return status, {"status_code": status, "error": "Error", "message": "Refused."}


class BlockfrostApi(Api):
    """Its routes, parameters and replies are checked against Blockfrost's own OpenAPI file."""

    allowance, counted_at = 500, 0.0
    #: As Dingo, which gives a label's value without {label: ...} around it.
    bare_values = False
    #: Checking each reply against the schema would make a long test slow.
    checks = 100

    def __init__(self, clock):
        openapi()  # Here a missing package skips the test. In a server's thread it would fail it.
        super().__init__(clock)

    def answer(self, path, query, body, headers):
        now = self.clock.now
        self.allowance, self.counted_at = min(500, self.allowance + 10 * (now - self.counted_at)) - 1, now
        if headers.get("project_id") != TOKEN:
            return refusal(403)
        if self.allowance < 0 and self.limits_rate:
            return refusal(429)
        if not path.startswith("/api/"):
            return 404, {"message": "no such route"}
        if path == "/api/genesis":
            return 200, {"network_magic": self.magic}
        route, reply = self.route(path.split("/")[2:], query)
        parameters, validator = operation(route)
        if not query.keys() <= parameters or not 1 <= int(query.get("count", 100)) <= 100:
            return refusal(400)
        if reply is None:
            return refusal(404)
        if len(self.requests) <= self.checks:
            validator.validate(reply)
        return 200, reply

    def route(self, parts, query):
        def page(rows):
            size, number = int(query.get("count", 100)), int(query.get("page", 1))
            return (rows[::-1] if query.get("order") == "desc" else rows)[(number - 1) * size : number * size]

        def encoded(tx):
            return {
                "metadata": cbor2.dumps(tx.metadata[674] if self.bare_values else tx.metadata).hex(),
                "cbor_metadata": None,
            }

        found = [tx for tx in self.chain if tx.hash == parts[1]]
        match parts:
            case ["metadata", "txs", "labels", "674", "cbor"]:
                rows = [
                    {"tx_hash": tx.hash, **encoded(tx)}
                    for tx in page([t for t in self.chain if t.kept_metadata])
                ]
                return "/metadata/txs/labels/{label}/cbor", rows or None
            case ["txs", _, "cbor"]:
                return "/txs/{hash}/cbor", {"cbor": found[0].cbor} if found and self.keeps_cbor else None
            case ["txs", _]:
                return "/txs/{hash}", self.summary(found[0]) if found else None
            case ["txs", _, "utxos"]:
                return "/txs/{hash}/utxos", self.utxos(found[0]) if found else None
            case ["txs", _, "metadata", "cbor"]:
                rows = [{"label": "674", **encoded(tx)} for tx in found if tx.kept_metadata]
                return "/txs/{hash}/metadata/cbor", rows if found else None
            case ["addresses" | "accounts" as kind, address, "transactions"]:
                first, last = int(query.get("from", 0)), int(query.get("to", 10**9))
                listed = [tx for tx in self.chain if tx.touches(address)]
                rows = [
                    {"tx_hash": t.hash, "tx_index": self.index_of(t), "block_height": t.height}
                    | {"block_time": self.time_of(t.height)}
                    | ({"address": SHOP} if kind == "accounts" else {})
                    for t in page([tx for tx in listed if first <= tx.height <= last])
                ]
                name = "stake_address" if kind == "accounts" else "address"
                return f"/{kind}/{{{name}}}/transactions", rows if listed else None
            case ["blocks", "latest"]:
                return "/blocks/latest", self.block(self.tip)
            case ["blocks", name]:
                return "/blocks/{hash_or_number}", self.block(
                    self.height_of(name) if len(name) == 64 else int(name)
                )

    def summary(self, tx):
        counts = "utxo withdrawal mir_cert delegation stake_cert pool_update pool_retire redeemer"
        counts += " asset_mint_or_burn"
        place = {
            "block": self.block_hash(tx.height),
            "block_height": tx.height,
            "slot": self.slot_of(tx.height),
        }
        place["block_time"] = self.time_of(tx.height)
        rest = {
            "index": self.index_of(tx),
            "output_amount": [],
            "fees": str(tx.fee),
            "deposit": "0",
            "size": 0,
        }
        rest |= {"invalid_before": None, "invalid_hereafter": None, "treasury_donation": "0"}
        return {"hash": tx.hash, "valid_contract": tx.valid, **place, **rest} | {
            f"{name}_count": 0 for name in counts.split()
        }

    def utxos(self, tx):
        absent = dict.fromkeys(("data_hash", "inline_datum", "reference_script_hash"))
        outputs = [
            {
                "address": address,
                "amount": [{"unit": "lovelace", "quantity": str(lovelace)}],
                "output_index": index,
            }
            | {"collateral": False, **absent}
            for index, (address, lovelace) in enumerate(tx.outputs)
        ]
        return {"hash": tx.hash, "inputs": [], "outputs": outputs}

    def block(self, height):
        if not self.has_block(height):
            return None
        absent = "epoch epoch_slot output fees block_vrf op_cert op_cert_counter previous_block next_block"
        known = {"hash": self.block_hash(height), "height": height, "slot": self.slot_of(height)}
        known["time"] = self.time_of(height)
        rest = {"slot_leader": "", "size": 0, "tx_count": 0, "confirmations": self.tip - height}
        return {**dict.fromkeys(absent.split()), **known, **rest}


class KoiosApi(Api):
    page_limit, registered_limit = 1_000, 5_000
    #: The most rows that one request by label has made it sort.
    most_sorted = 0

    def block(self, height, name="block_height"):
        place = {name: height, "abs_slot": self.slot_of(height), "block_time": self.time_of(height)}
        return {"hash": self.block_hash(height), **place}

    def block_info(self, hashes):
        heights = filter(self.has_block, map(self.height_of, hashes))
        return [self.block(height) | {"num_confirmations": self.tip - height} for height in heights]

    def transaction(self, tx):
        place = {
            "block_height": tx.height,
            "block_hash": self.block_hash(tx.height),
            "absolute_slot": self.slot_of(tx.height),
            "tx_timestamp": self.time_of(tx.height),
        }
        return {
            "tx_hash": tx.hash,
            **place,
            "cbor": tx.cbor if self.keeps_cbor else None,
            "valid_contract": tx.valid,
        }

    def info(self, tx):
        return {
            "tx_hash": tx.hash,
            "block_hash": self.block_hash(tx.height),
            "tx_block_index": self.index_of(tx),
        }

    def answer(self, path, query, body, headers):
        token = headers.get("Authorization")
        if token not in (None, f"Bearer {TOKEN}"):
            return 401, b"Unauthorized"
        if self.limits_rate and sum(at > self.clock.now - 10 for at, _, _ in self.requests[-101:]) > 100:
            return 429, b"Too many requests"
        if len(body) > (self.registered_limit if token else 1_000):
            return 413, b"Payload too large"
        given = json.loads(body) if body else query
        wanted = [tx for tx in self.chain if tx.hash in given.get("_tx_hashes", ())][::-1]
        after = int(given.get("_after_block_height", -1))
        operator, _, bound = query.get("block_height", "lte.1000000000").partition(".")
        match path.removeprefix("/api/"), operator:
            case "genesis", _:
                return 200, [{"networkmagic": str(self.magic)}]
            case "tip", _:
                return 200, [self.block(self.tip, "block_no")]
            case "blocks", "eq":
                return 200, [self.block(int(bound))] if self.has_block(int(bound)) else []
            case "block_info", _:
                return 200, self.block_info(given["_block_hashes"])
            case "tx_cbor", _:
                return 200, [self.transaction(tx) for tx in wanted]
            case "tx_info", _:
                return 200, [self.info(tx) for tx in wanted]
            case "tx_metadata", _:
                return 200, [{"tx_hash": tx.hash, "metadata": tx.kept_metadata} for tx in wanted]
            case "tx_by_metalabel", "lte" if given["_label"] == "674":
                listed = [tx for tx in self.chain if tx.kept_metadata and after < tx.height <= int(bound)]
                self.most_sorted = max(self.most_sorted, len(listed))
            case "address_txs" | "account_txs", "lte":
                addresses = given.get("_addresses") or [given["_stake_address"]]
                listed = [
                    tx
                    for tx in self.chain
                    if after <= tx.height <= int(bound) and any(map(tx.touches, addresses))
                ]
            case _:
                return 404, {"code": "PGRST202", "message": "Could not find the function"}
        ordered = query.get("order") == "block_height.asc,tx_hash.asc"
        listed.sort(key=lambda tx: (tx.height, tx.hash), reverse=not ordered)
        listed = listed[int(query.get("offset", 0)) :][: min(self.page_limit, int(query.get("limit", 1_000)))]
        return 200, [{"tx_hash": tx.hash, "block_height": tx.height} for tx in listed]
