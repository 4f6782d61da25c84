"""The Dijkstra era: real blocks of two networks, and made ones for what those lack."""

import csv
import re

import cbor2
import pytest

import cip83
from cip83.cardano import block_walk
from cip83.cardano.transaction import blake2b_256
from support import cli, codes, data, scan, write
from support.chain import (
    SHOP,
    SHOP_BYTES,
    blake,
    dijkstra_block,
    id_of,
    memo,
    payment,
    transaction,
    with_subs,
    without_fee,
)
from support.live import NodeServer


def real(name):
    return bytes.fromhex(data(f"dijkstra/{name}").read_text())


def sub_id(sub):
    return blake(cbor2.dumps(without_fee(sub[0]))).hex()


@pytest.mark.parametrize("native", [True, False])
def test_real_blocks_have_the_ids_that_pallas_gives_them(monkeypatch, native):
    monkeypatch.setattr(block_walk, "NATIVE", native and block_walk.NATIVE)
    rows = list(csv.DictReader(data("dijkstra/INDEX.tsv").read_text().splitlines(), delimiter="\t"))
    for row in (row for row in rows if row["file"].endswith(".block") and "certifying" not in row["what"]):
        found, _ = block_walk.parse_block(real(row["file"]))
        link = found.link()
        assert (link.hash, link.height, link.slot) == (row["block_id"], int(row["height"]), int(row["slot"]))
        ids = [blake2b_256(view.body).hex() for view in found.transactions(only_memos=False)]
        assert found.check_hash() and ids == (re.findall("[0-9a-f]{64}", row["what"]) or ids[:24])
        assert len(list(cip83.scan(real(row["file"])))) == ("labels: 674" in row["what"])


@pytest.mark.parametrize("name", ["dijkstra-subtx.tx", "dijkstra-indef-bytes1.tx"])
def test_a_memo_is_attached_to_each_real_form_and_the_sub_transactions_stay(name):
    wire = real(name)
    with pytest.raises(cip83.NoMemoError):
        cip83.decrypt(wire)
    attached = cip83.attach_to_transaction(wire, memo("hi"), keep_fee=True, drop_signatures=True)
    before, after = (cip83.cardano.transaction.Transaction.parse(one) for one in (wire, attached.cbor))
    assert [sub.data for sub in after.sub_transactions()] == [sub.data for sub in before.sub_transactions()]
    assert cip83.decrypt(attached.cbor).lines == ["hi"] and cip83.validate(attached.cbor).problems == []
    assert cip83.inspect(attached.cbor).valid and not any(
        "three elements" in one for one in attached.warnings
    )
    assert len(cbor2.loads(attached.cbor)) == len(cbor2.loads(wire))


@pytest.mark.parametrize("valid", [True, False])
def test_each_part_has_its_own_memo_payment_and_signers(valid):
    pays, silent = payment(memo("sub"), 7, number=1), payment(None, 9, number=2)
    signed = payment(memo("own"), 3, number=3, own=True)
    parent = with_subs(transaction(memo("parent"), valid=valid), pays, silent, signed)
    wire = dijkstra_block([parent], leios=True)
    assert [(r.tx_hash, r.parent_tx_hash, r.lines, r.scripts_failed) for r in cip83.scan(wire)] == [
        (id_of(parent), None, ["parent"], not valid),
        (sub_id(pays), id_of(parent), ["sub"], not valid),
        (sub_id(signed), id_of(parent), ["own"], not valid),
    ]
    found = [
        (r.lines, [p["lovelace"] for p in r.paid], r.own)
        for r in cip83.scan(wire, addresses=SHOP, all_payments=True)
    ]
    expected = [(["sub"], [7], False), (None, [9], False), (["own"], [3], True)]
    assert found == (expected if valid else [(["sub"], [], False), (["own"], [], True)])


def test_an_address_in_chunks_is_paid():
    tx = payment(None, 5)
    whole = cbor2.dumps(SHOP_BYTES)
    chunked = b"\x5f" + cbor2.dumps(SHOP_BYTES[:30]) + cbor2.dumps(SHOP_BYTES[30:]) + b"\xff"
    wire = dijkstra_block([tx], leios=True, certifies=True).replace(whole, chunked)
    (result,) = cip83.scan(wire, addresses=SHOP, all_payments=True)
    assert result.paid == [{"address": SHOP, "index": 1, "lovelace": 5}]


def test_a_sub_transaction_alone_is_read_and_takes_no_memo():
    tx = transaction(memo("hi"))
    wire = cbor2.dumps([without_fee(tx[0]), {}, tx[3]])
    assert cip83.decrypt(wire).lines == ["hi"]
    with pytest.raises(cip83.AttachError, match="top-level"):
        cip83.attach_to_transaction(wire, memo("x"), keep_fee=True, replace=True)


def test_another_layout_size_or_hash_is_an_error():
    good = dijkstra_block([transaction(memo("hello"))])
    era, (header, body) = cbor2.loads(good)
    august = [[], *body]
    header[0][6:8] = len(cbor2.dumps(august)), blake(cbor2.dumps(august))
    for wire, cause in (
        (cbor2.dumps([era, [header, august]]), "laid out"),
        (good.replace(b"hello", b"jello"), "hash"),
        (good.replace(b"\x65hello", b"\x64hell"), "size"),
        (b"\x82\x07" + good[2:], "laid out"),
        (b"\x82\x09" + good[2:], "after Dijkstra"),
    ):
        (result,) = cip83.scan(wire)
        assert codes(result) == ["unreadable"] and cause in result.problems[0].message


def test_certifying_blocks_on_disk_are_counted_in_one_error():
    unfilled, sound = real("dijkstra9.block"), dijkstra_block([transaction(memo("a"))])
    done = scan(write("chunk", (unfilled + sound) * 7), "-q", status=2)
    assert len(done.rows) == 7 and done.err.count("\n") == 1
    assert "this and 6 more blocks" in done.err and "watch --node" in done.err


def test_a_node_gives_filled_blocks_and_an_unfilled_one_stops_the_watch(ledger):
    ledger.add(dijkstra_block([payment(memo("filled"), 5)], leios=True, certifies=True))
    ledger.add(dijkstra_block([], leios=True, certifies=True))
    ledger.add(dijkstra_block([payment(memo("behind"), 5)]))
    with NodeServer(ledger) as server:
        done = cli("watch", *server.flags, "--from", "origin", "--until-tip", "--confirmations", 2, status=2)
    assert "filled" in done.out and "endorser block" in done.err and "1 memo(s) still wait" in done.err


@pytest.mark.slow
def test_a_block_of_twelve_mebibytes(ledger):
    plain = [transaction(number=number, witnesses={0: [[bytes(32), bytes(64)]]}) for number in range(54_000)]
    ledger.add(dijkstra_block([*plain, payment(memo("last"), 5)], leios=True, certifies=True))
    wire = ledger.blocks[0].wire
    assert 12 * 2**20 > len(wire) > 11.5 * 2**20
    with NodeServer(ledger) as server:
        watched = list(cip83.watch(server.source(), start="origin", confirmations=1, until_tip=True))
    for results in (watched, cip83.scan(wire), cip83.scan(wire.hex())):
        assert [result.lines for result in results] == [["last"]]


def test_ogmios_past_the_fork_says_that_memos_may_be_missing(caplog):
    labels = {"hash": "00" * 32, "labels": {"674": {"json": {"msg": ["sub"]}}}}
    sub = {
        "id": "22" * 32,
        "outputs": [{"address": SHOP, "value": {"ada": {"lovelace": 5}}}],
        "metadata": labels,
    }
    parent = {"id": "11" * 32, "spends": "inputs", "subTransactions": [sub]}
    row = {
        "era": "dijkstra",
        "id": "33" * 32,
        "ancestor": "44" * 32,
        "height": 1,
        "slot": 2,
        "transactions": [parent],
    }
    (result,) = cip83.scan(row, addresses=SHOP)
    assert (result.tx_hash, result.parent_tx_hash, result.paid[0]["lovelace"]) == ("22" * 32, "11" * 32, 5)
    assert "memos may be missing" in caplog.text
