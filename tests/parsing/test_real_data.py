import gzip
import json

import cbor2
import pytest

import cip83
from support import cli, codes, data, index, scan
from support.chain import blake


def test_the_558_memos_and_no_others():
    done = scan(*(data(f"cardano/{name}") for name in ("blocks", "chunks", "tx")), status=2)
    assert done.err.count("error:") == 1 and "dijkstra" in done.err and "not laid out" in done.err

    def ours(row):
        return (
            row["source"].split("cardano/")[-1].split(",")[0],
            row["tx_hash"],
            row.get("slot"),
            row["status"],
            row["lines"],
        )

    def theirs(row):
        lines = row["value"].get("msg")
        return row["file"], row["tx_id"], row.get("slot"), "plain" if lines else "invalid", lines

    expected = [theirs(row) for row in index() if 674 in row["labels"]]
    assert sorted(map(ours, done.rows), key=str) == sorted(expected, key=str)
    assert len({row["tx_hash"] for row in done.rows}) == 558


def test_each_transaction_and_envelope_gives_its_memo_or_a_clear_answer():
    memos = {row["file"]: row["value"] for row in index() if 674 in row["labels"]}
    for path in sorted([*data("cardano/tx").iterdir(), *data("cardano/envelopes").iterdir()]):
        value = memos.get(f"{path.parent.name}/{path.name}")
        if value and "msg" in value:
            assert cip83.decrypt(path, strict=True).lines == value["msg"]
            assert cip83.decrypt(bytes.fromhex(path.read_text())).lines == value["msg"]
            continue
        no_transaction = "TxWitness" in path.name or "TxUnsignedShelley" in path.name
        with pytest.raises(
            cip83.Cip83Error, match="msg" if value else "not a transaction" if no_transaction else "no memo"
        ):
            cip83.decrypt(path)


def test_every_saved_reply():
    found = {}
    for path in sorted(data("cardano/providers").rglob("*.json")):
        replies = json.loads(path.read_text())
        alone = (
            [entry["response"] for entry in replies if "response" in entry]
            if isinstance(replies, list)
            else []
        )
        results = [(result.status, result.tx_hash, result.lines) for result in cip83.scan(path)]
        if alone:
            assert [(r.status, r.tx_hash, r.lines) for r in cip83.scan(alone)] == results, path.name
        found |= {path.name: results} if results else {}
    known = {
        row["tx_id"]: ("plain", row["tx_id"], row["value"].get("msg"))
        for row in index()
        if 674 in row["labels"]
    }
    assert all(result == known[result[1]] for results in found.values() for result in results)
    assert {name: len(results) for name, results in found.items()} == {
        "mainnet-hash-or-number-txs-cbor.json": 2,
        "pallas-u5c_v1alpha.json": 1,
    }


def test_utxorpc_and_the_block_itself_agree():
    paths = (
        data("cardano/providers/utxorpc/pallas-u5c_v1alpha.json"),
        data("cardano/blocks/pallas-u5c1.block"),
    )
    one, other = ({**result.to_dict(), "source": None} for result in cip83.scan(paths))
    assert one == other and one["block_hash"]


def test_ogmios_vectors_with_a_memo_put_in():
    for path in sorted(data("cardano/providers/ogmios").glob("NextBlock*")):
        reply = json.loads(path.read_text())
        block = reply["result"].get("block", {})
        for tx in block.get("transactions", ()):
            tx["metadata"] = {"hash": "00", "labels": {"674": {"json": {"msg": ["hi"]}}}}
        expected = [
            (tx["id"], block["slot"], tx["spends"] == "collaterals") for tx in block.get("transactions", ())
        ]
        assert [(r.tx_hash, r.slot, r.scripts_failed) for r in cip83.scan(reply)] == expected


def test_a_made_up_dijkstra_transaction_and_its_sub_transaction_fail_their_hashes():
    found = [
        (codes(result), "does not have the hash" in result.problems[0].message)
        for result in cip83.scan(data("cardano/synthetic"))
    ]
    assert found == [(["unreadable"], True)] * 2


def test_damage_in_a_chunk_costs_one_block():
    chunk = data("cardano/chunks/dingo-00291.chunk").read_bytes()
    whole = [result.tx_hash for result in cip83.scan(chunk)]
    assert [result.tx_hash for result in cip83.scan(gzip.compress(chunk))] == whole
    start = chunk.rindex(b"\x82\x06\x85\x82\x8a", 0, chunk.index(b"\x19\x02\xa2\xa1", 100_000))
    done = scan(stdin=chunk[: start + 900] + b"\xff" * 8 + chunk[start + 908 : -10], status=2)
    assert (
        len(whole) - 3 <= len(done.rows) < len(whole)
        and f"byte {start}:" in done.err
        and "complete copy" in done.err
    )


def test_a_changed_memo_no_longer_matches_its_hash():
    wire = bytes.fromhex(data("cardano/tx/pallas-babbage5.tx").read_text())
    assert cbor2.loads(wire)[0][7] == blake(cbor2.dumps(cbor2.loads(wire)[3]))
    assert "aux-hash-mismatch" in cli("validate", stdin=wire.replace(b"Withdraw", b"Deposit "), status=1).out
