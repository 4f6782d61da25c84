"""One transaction's labels as each system writes them, after each one's own source."""

import base64
import json

import cbor2

from support.chain import block, id_of, transaction
from support.live_ogmios import detailed

BLOCK = "cd" * 32


def utxorpc(value):
    if isinstance(value, dict):
        return {
            "map": {"pairs": [{"key": utxorpc(key), "value": utxorpc(held)} for key, held in value.items()]}
        }
    if isinstance(value, list):
        return {"array": {"items": [utxorpc(held) for held in value]}}
    return {"text": value} if isinstance(value, str) else {"int": str(value)}


def rows_of(labels, number=0, script=b""):
    """By name: the row, and the path to the field that holds its metadata. `labels` has one label."""
    ((label, value),) = labels.items()
    tx = transaction(labels, number=number, witnesses={3: [script]} if script else None)
    tx_id, wire, key = id_of(tx), cbor2.dumps(tx).hex(), str(label)
    pair, plain, schema = cbor2.dumps(labels).hex(), {key: value}, {key: detailed(value)}
    ogmios = {
        "id": tx_id,
        "spends": "inputs",
        "inputs": [],
        "outputs": [],
        "scripts": {"s": {"cbor": script.hex()}},
    }
    ogmios["metadata"] = {
        "hash": cbor2.loads(bytes.fromhex(wire))[0][7].hex(),
        "labels": {key: {"json": value}},
    }
    praos = {"type": "praos", "era": "conway", "id": BLOCK, "ancestor": BLOCK, "height": 9, "slot": 7}
    forward = {"direction": "forward", "block": {**praos, "transactions": [ogmios]}, "tip": "origin"}
    old = {
        "id": tx_id,
        "body": {"outputs": []},
        "witness": {},
        "metadata": {"hash": "", "body": {"blob": schema}},
    }
    babbage = {"body": [old], "headerHash": BLOCK, "header": {"blockHeight": 9, "slot": 7}}
    wsp = {"type": "jsonwsp/response", "version": "1.0", "servicename": "ogmios"}
    context = {"block_hash": BLOCK, "slot": 7, "tx_hash": tx_id}
    entry = {"label": key, "map_json": value}
    details = {"hash": tx_id, "fee": 1, "metadata": [entry]}
    rpc = {"hash": base64.b64encode(bytes.fromhex(tx_id)).decode(), "inputs": [{}], "successful": True}
    rpc["auxiliary"] = {"metadata": [{"label": key, "value": utxorpc(value)}]}
    event = {"event": "apply", "point": {"slot": 7, "hash": BLOCK}}
    adder = {
        "type": "input.transaction",
        "timestamp": "2024-03-01T10:00:00Z",
        "context": {"transactionHash": tx_id},
    }
    auxiliary = {
        "metadata": {key: json.dumps(schema[key])},
        "native_scripts": None,
        "prefer_alonzo_format": False,
    }
    maestro = {"tx_hash": tx_id, "scripts_successful": True, "inputs": [], "metadata": plain}
    scan = {"hash": BLOCK, "data": [{"label": key, "value": json.dumps(value)}]}
    return {
        "text envelope": ({"type": "Tx ConwayEra", "description": "", "cborHex": wire}, "cborHex"),
        "blockfrost": ({"tx_hash": tx_id, "label": key, "json_metadata": value}, "json_metadata"),
        "blockfrost cbor": ({"tx_hash": tx_id, "cbor_metadata": None, "metadata": pair}, "metadata"),
        "blockfrost transaction": ({"tx_hash": tx_id, "cbor": wire}, "cbor"),
        "koios": ({"tx_hash": tx_id, "metadata": plain}, "metadata"),
        "koios tx_info": ({"tx_hash": tx_id, "fee": "1", "inputs": [], "metadata": plain}, "metadata"),
        "koios 0": ({"tx_hash": tx_id, "metadata": [{"key": key, "json": value}]}, "metadata 0 json"),
        "db-sync": ({"hash": "\\x" + tx_id, "key": label, "bytes": "\\x" + pair}, "bytes"),
        "db-sync json": ({"hash": "\\x" + tx_id, "key": label, "json": value}, "json"),
        "kupo": ({"hash": BLOCK, "transaction_id": tx_id, "schema": schema}, "schema"),
        "ogmios": ({"jsonrpc": "2.0", "result": forward}, "result block transactions 0 metadata labels"),
        "ogmios mempool": (
            {"jsonrpc": "2.0", "result": {"transaction": ogmios}},
            "result transaction metadata labels",
        ),
        "ogmios 5": (
            {
                **wsp,
                "methodname": "RequestNext",
                "result": {"RollForward": {"block": {"babbage": babbage}, "tip": 0}},
            },
            "result RollForward block babbage body 0 metadata body blob",
        ),
        "ogmios 5 mempool": ({**wsp, "methodname": "NextTx", "result": old}, "result metadata body blob"),
        "oura 1": ({"context": context, "metadata": entry, "fingerprint": None}, "metadata map_json"),
        "oura 1 transaction": (
            {"context": context, "transaction": details},
            "transaction metadata 0 map_json",
        ),
        "oura 1 block": (
            {"context": context, "block": {"hash": BLOCK, "cbor_hex": None, "transactions": [details]}},
            "block transactions 0 metadata",
        ),
        "oura 2": ({**event, "record": {"hex": block([tx]).hex()}}, "record hex"),
        "oura 2 utxorpc": ({**event, "record": rpc}, "record auxiliary metadata"),
        "utxorpc block": (
            {"header": {"slot": "7"}, "body": {"tx": [rpc]}},
            "body tx 0 auxiliary metadata 0 value",
        ),
        "adder": (
            {**adder, "payload": {"blockHash": BLOCK, "inputs": [], "metadata": plain}},
            "payload metadata",
        ),
        "adder cbor": (
            {**adder, "payload": {"blockHash": BLOCK, "transactionCbor": wire}},
            "payload transactionCbor",
        ),
        "maestro": ({"data": maestro, "last_updated": {"block_slot": 8}}, "data metadata"),
        "maestro cbor": ({"data": wire, "last_updated": {"block_slot": 8}}, "data"),
        "yaci store": ({"txHash": tx_id, "label": key, "body": json.dumps(value), "slot": 7}, "body"),
        "yaci store api": ({"tx_hash": tx_id, "label": key, "metadata": pair, "block_number": 9}, "metadata"),
        "cardanoscan": (
            {"hash": tx_id, "blockHash": BLOCK, "fees": "1", "inputs": [], "metadata": scan},
            "metadata data",
        ),
        "cardano-graphql": (
            {"data": {"transactions": [{"hash": tx_id, "metadata": [{"key": key, "value": value}]}]}},
            "data transactions 0 metadata 0 value",
        ),
        "cardano-wallet": (
            {"id": tx_id, "status": "in_ledger", "inputs": [], "metadata": schema},
            "metadata",
        ),
        "cardano-wallet signed": (
            {"transaction": base64.b64encode(bytes.fromhex(wire)).decode()},
            "transaction",
        ),
        "serialization-lib": (
            {"body": {}, "witness_set": {}, "is_valid": True, "auxiliary_data": auxiliary},
            "auxiliary_data metadata",
        ),
    }


NAMES = list(rows_of({674: {"msg": ["a"]}}))
