"""A result's `tx_index` and `fee`: given where the source says, and never guessed."""

import gzip
import io
import json

import cbor2
import pytest

import cip83
from support import CASES, data, write
from support.chain import SHOP, block, dijkstra_block, memo, payment, transaction, tx_hash, with_subs
from support.dialects import NAMES, rows_of
from support.live_ogmios import block_json
from support.provider_apis import Tx


def paying(number, valid=True, body=()):
    tx = payment(memo(f"memo {number}"), 5, number=number, valid=valid)
    tx[0].update(body)
    return tx


TRANSACTIONS = [
    transaction(),
    paying(1, body={2: 170_001, 17: 300_000}),
    paying(2, valid=False, body={17: 300_002}),
    paying(3, valid=False),
]
EXPECTED = [(1, 170_001), (2, 300_002), (3, None)]


def found_in(source, **options):
    return [(result.tx_index, result.fee) for result in cip83.scan(source, **options)]


@pytest.mark.parametrize("build", [block, dijkstra_block])
def test_a_block(build):
    assert found_in(build(TRANSACTIONS), addresses=SHOP) == EXPECTED
    assert found_in(build(TRANSACTIONS)) == [(1, None), (2, None), (3, None)]


def test_a_transaction_alone_has_no_position():
    assert found_in(cbor2.dumps(TRANSACTIONS[1]), addresses=SHOP) == [(None, 170_001)]


def test_a_fee_that_is_no_number_loses_no_payment():
    assert found_in(block([paying(0, body={2: "1"})]), addresses=SHOP) == [(0, None)]


@pytest.mark.parametrize(("valid", "fee"), [(True, 200_000), (False, 300_000)])
def test_a_sub_transaction_has_its_parents_position_and_no_fee(valid, fee):
    parent = with_subs(paying(1, valid, {17: 300_000}), paying(2, body={17: 1}))
    assert found_in(dijkstra_block([transaction(), parent]), addresses=SHOP) == [(1, fee), (1, None)]


@pytest.mark.parametrize("options", [(), ("cbor",)])
def test_a_node_and_ogmios(ledger, live, options):
    live.options = options
    ledger.grow(*TRANSACTIONS)
    results = cip83.watch(live.source(), addresses=SHOP, start="origin", confirmations=1, until_tip=True)
    assert [(result.tx_index, result.fee) for result in results] == EXPECTED


def test_a_users_own_list_of_transactions_gives_no_positions(ledger):
    ledger.grow(*TRANSACTIONS)
    some = {"height": 1, "transactions": block_json(ledger.blocks[-1])["transactions"][2:]}
    assert found_in(write("in", some), addresses=SHOP) == [(None, 300_002), (None, None)]


@pytest.mark.parametrize(("spent", "fee"), [("inputs", 7), ("collaterals", 9)])
def test_ogmios_5(spent, fee):
    reply, _ = rows_of(memo("a"))["ogmios 5"]
    listed = reply["result"]["RollForward"]["block"]["babbage"]["body"]
    body = {"outputs": [{"address": SHOP, "value": {"coins": 5}}], "fee": 7, "totalCollateral": 9}
    listed.append({**listed[0], "body": body, "inputSource": spent})
    assert found_in(write("in", reply), addresses=SHOP) == [(1, fee)]


@pytest.mark.parametrize("name", NAMES)
def test_of_rows_that_name_no_position_only_whole_blocks_give_one(name):
    is_block = name in ("ogmios", "ogmios 5", "oura 1 block", "oura 2", "utxorpc block")
    assert found_in(write("in", rows_of(memo("a"))[name][0])) == [(0 if is_block else None, None)]


@pytest.mark.parametrize(
    ("name", "holder", "key", "index"),
    [
        ("db-sync", (), "block_index", 7),
        ("koios tx_info", (), "tx_block_index", 7),
        ("maestro", ("data",), "block_tx_index", 7),
        ("cardano-graphql", ("data", "transactions", 0), "blockIndex", 7),
        ("adder", ("context",), "transactionIdx", 7),
        ("adder cbor", ("context",), "transactionIdx", 7),
        ("oura 1", ("context",), "tx_idx", 7),
        ("oura 1 block", ("context",), "tx_idx", 0),
        ("koios", (), "tx_index", None),
    ],
)
def test_a_row_that_names_it(name, holder, key, index):
    inside = row = rows_of(memo("a"))[name][0]
    for step in holder:
        inside = inside[step]
    inside[key] = 7
    assert found_in(write("in", row)) == [(index, None)]


def test_yoroi_names_it_and_adders_mempool_has_none():
    assert found_in(CASES / "reading/yoroi-history.json")[0] == (0, None)
    event = json.loads((CASES / "reading/adder.jsonl").read_text())
    assert found_in(write("in", {**event, "type": "mempool.transaction"})) == [(None, None)]


def test_an_export_of_db_sync():
    wires = [cbor2.dumps(paying(number, valid=False)).hex() for number in range(2)]
    table = f"bytes,fee,block_index\n\\x{wires[0]},300000,12\n\\x{wires[1]},0,3"
    assert found_in(write("in.csv", table), addresses=SHOP) == [(12, 300_000), (3, None)]
    assert found_in([{"hash": tx_hash(1), "key": 674, "json": {"msg": ["a"]}, "fee": 5}]) == [(None, None)]


CHAIN = [Tx(0, 1, has_memo=False), Tx(1, 1, pays=5), Tx(2, 1, pays=5, valid=False)]


@pytest.mark.parametrize("server", ["blockfrost"], indirect=True)
def test_blockfrost(server):
    server.chain = CHAIN
    assert found_in(server.source(addresses=SHOP)) == [(1, 200_000), (2, 300_000)]
    by_id = server.source(txs=[tx.hash for tx in CHAIN])
    assert found_in(by_id, addresses=SHOP) == [(1, 200_000), (2, 300_000)]
    assert found_in(server.source()) == [(1, None)]
    server.keeps_cbor = False
    assert found_in(server.source(addresses=SHOP)) == [(1, 200_000)]


@pytest.mark.parametrize("server", ["koios"], indirect=True)
def test_koios(server):
    server.chain = CHAIN
    assert set(found_in(server.source(addresses=SHOP))) == {(1, 200_000), (2, None)}


def test_mainnet():
    path = data("mainnet/conway.chunk.gz")
    chunk, fees = gzip.decompress(path.read_bytes()), {}
    stream = io.BytesIO(chunk)
    while stream.tell() < len(chunk):
        _, (header, bodies, *_) = cbor2.load(stream)
        fees |= {(header[0][0], index): body[2] for index, body in enumerate(bodies)}
    address = "addr1v9u7va2sktlnz8dp3qadpnxxlv4m03672jy6elmntlxxs7q9nnwl9"
    results = list(cip83.scan(path, addresses=address, all_payments=True))
    assert len(results) > 10
    assert [result.fee for result in results] == [fees[result.block, result.tx_index] for result in results]
