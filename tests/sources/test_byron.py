"""Following a chain through Byron, whose blocks hold no memo."""

import base58
import cbor2
import pytest

import cip83
from support import data, live_ogmios
from support.chain import SHOP
from support.live import NodeServer, two_byron_epochs_and_a_memo


def watched(source):
    results = cip83.watch(source, start="origin", confirmations=1, until_tip=True, cursor="cursor")
    return [result.lines for result in results]


@pytest.mark.parametrize(("magic", "epoch_slots"), [(1, 21_600), (141, 360), (42, 100)])
def test_a_node_of_any_epoch_length(ledger, magic, epoch_slots):
    two_byron_epochs_and_a_memo(ledger, epoch_slots)
    whole = ledger.blocks.copy()
    del ledger.blocks[5:]
    with NodeServer(ledger) as server:
        server.magic = magic
        assert watched(cip83.Node(server.path, network=magic)) == []
        ledger.blocks[:] = whole
        assert watched(cip83.Node(server.path, network=magic)) == [["a"]]


def test_ogmios_with_boundary_blocks_and_the_key_cbor_twice(ledger, monkeypatch):
    def block_json(found, flags):
        common = {
            "era": "byron",
            "id": found.hash.hex(),
            "ancestor": found.previous.hex(),
            "height": found.height,
        }
        if found.wire[1] == 0:
            return {"type": "ebb", **common}
        if found.wire[1] == 1:
            tx = {
                "id": "00" * 32,
                "spends": "inputs",
                "inputs": [],
                "outputs": [],
                "cbor": "80",
                "CBOR": "81",
            }
            return {"type": "bft", **common, "slot": found.slot, "transactions": [tx]}
        return later(found, flags)

    two_byron_epochs_and_a_memo(ledger, 21_600)
    later = live_ogmios.block_json
    monkeypatch.setattr(live_ogmios, "block_json", block_json)
    with live_ogmios.OgmiosServer(ledger) as server:
        encode, server.checks = server.encode, 0
        server.encode = lambda reply: encode(reply).replace("CBOR", "cbor")
        assert watched(server.source()) == [["a"]] and server.connections == 1


def test_a_real_byron_block_that_pays_an_address_is_an_error_for_all_payments():
    wire = bytes.fromhex(data("cardano/blocks/pallas-byron2.block").read_text())
    _, (_, (transactions, *_), _) = cbor2.loads(wire)
    (_, outputs, _), _ = transactions[0]
    address = base58.b58encode(cbor2.dumps(outputs[-1][0])).decode()
    (result,) = cip83.scan(wire, addresses=address, all_payments=True)
    assert "start after Byron" in result.problems[0].message
    assert [*cip83.scan(wire, addresses=address), *cip83.scan(wire, addresses=SHOP, all_payments=True)] == []
