"""The node's messages, against recorded ones and another project's codecs."""

import cbor2
import pytest

import cip83
from cip83.sources.chain import ORIGIN
from cip83.sources.chain_sync import node
from support import cli, data, node_peer
from support.chain import memo, transaction
from support.live import NodeServer

PEER = ("ouroboros.cjs", "@harmoniclabs/ouroboros-miniprotocols-ts")


def watched(server):
    return [r.lines for r in cip83.watch(server.source(), start="origin", confirmations=1, until_tip=True)]


def test_recorded_messages_give_the_hash_that_names_them():
    paths = sorted(data("cardano/following/ouroboros").glob("rollforward_*"))
    for path in paths:
        _, wrapped, tip = cip83.formats.cbor.decode(bytes.fromhex(path.read_text()))
        assert node.next_block(wrapped.value, node._tip(tip), None, 21_600).link.hash == path.stem[-64:]
    assert len(paths) == 2


def test_the_golden_block_of_every_era():
    found = {
        path.name: node.next_block(cip83.formats.cbor.decode(path.read_bytes()).value, ORIGIN, None, 21_600)
        for path in data("cardano/following/ouroboros").glob("Block_*")
    }
    assert [name for name, step in found.items() if not step.has_point] == ["Block_Byron_EBB"]
    assert (found["Block_Conway"].link.height, found["Block_Conway"].link.slot, len(found)) == (3, 9, 8)


def test_another_projects_codecs_read_what_we_send(ledger):
    ledger.grow(empty=2)
    first = ledger.blocks[0]
    with NodeServer(ledger) as server:
        list(cip83.watch(server.source(), start=f"{first.slot}.{first.hash.hex()}", until_tip=True))
    assert node_peer(*PEER, {"read": [segment.hex() for segment in server.received[:3]]}) == [
        {"protocol": 0, "versions": 25, "magics": [1]},
        {"protocol": 5, "points": [{"blockHeader": {"hash": first.hash.hex(), "slot": first.slot}}]},
        {"protocol": 5, "next": True},
    ]


def test_we_read_what_another_projects_codecs_write(ledger):
    class Foreign(NodeServer):
        def encode(self, message):
            wire = cbor2.dumps(message)
            is_handshake = message[0] == 1 and len(message) == 3
            return wire if is_handshake else bytes.fromhex(node_peer(*PEER, {"write": wire.hex()}))

    ledger.grow(empty=1)
    ledger.grow(transaction(memo("hi")))
    first = ledger.blocks[0]
    with Foreign(ledger) as server:
        results = cip83.watch(
            server.source(), start=f"{first.slot}.{first.hash.hex()}", confirmations=1, until_tip=True
        )
        assert [result.lines for result in results] == [["hi"]]


@pytest.mark.parametrize("segment", [1, 7, 12_288])
def test_messages_span_segments(ledger, segment):
    ledger.grow(*(transaction(memo("x" * 64), number=number) for number in range(99)))
    with NodeServer(ledger) as server:
        server.segment = segment
        assert watched(server) == [["x" * 64]] * 99


def test_the_socket_comes_from_the_environment_and_a_first_failure_stops_it(ledger):
    with NodeServer(ledger) as server:
        cli("watch", "--network", "preprod", "--until-tip", env={"CARDANO_NODE_SOCKET_PATH": server.path})
        server.encode = lambda message: b"\xff"
        assert "does not answer as a cardano-node" in cli("watch", *server.flags, status=2).err
    assert "cannot connect" in cli("watch", *server.flags, status=2).err
    assert "CARDANO_NODE_SOCKET_PATH" in cli("watch", status=2).err


def test_a_message_past_the_limit(ledger):
    with NodeServer(ledger) as server:
        server.encode = lambda message: cbor2.dumps([bytes(18 * 2**20)])
        with pytest.raises(cip83.ProviderError, match="limit"):
            watched(server)
