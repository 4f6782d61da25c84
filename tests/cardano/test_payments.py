import csv
import hashlib
import io
import json

import cbor2
import pycardano as pc
import pytest

import cip83
from cip83.cardano import addresses, block_walk, networks
from cip83.cardano.outputs import outputs_of
from cip83.cardano.payments import CborTransfer
from support import cli, data, data_json, scan, write
from support.chain import (
    ADDRESS,
    SHOP,
    SHOP_BYTES,
    SHOP_KEY,
    SHOP_STAKE,
    json_lines,
    memo,
    payment,
    row,
    transaction,
)
from support.chain import block as block_of
from support.dialects import rows_of


def shared_transactions():
    for path in sorted([*data("cardano/blocks").iterdir(), *data("cardano/chunks").iterdir()]):
        wire, pos = path.read_bytes(), 0
        wire = wire if wire[0] >= 0x80 else bytes.fromhex(wire.decode())
        while pos < len(wire) and "dijkstra" not in path.name:
            found, pos = block_walk.parse_block(wire, pos)
            if found:
                yield from ((view.body, view.witnesses()) for view in found.transactions(only_memos=False))


def byron_root(key, chain_code, attributes):
    """As CIP-19's CDDL has it: the hash of the address's type, its key and its attributes."""
    spending = cbor2.dumps([0, [0, key + chain_code], attributes])
    return hashlib.blake2b(hashlib.sha3_256(spending).digest(), digest_size=28).digest()


@pytest.mark.slow
def test_every_shared_output_and_signer_as_pycardano_reads_it():
    compared = byron = bootstraps = 0
    for body, witnesses in shared_transactions():
        for ours, raw in zip(outputs_of(body), cbor2.loads(body)[1], strict=True):
            value = pc.Value(raw[1]) if isinstance(raw[1], int) else pc.Value.from_primitive(raw[1])
            held = value.multi_asset.items()
            assets = {
                f"{policy}.{name.payload.hex()}": n
                for policy, names in held
                for name, n in names.items()
                if n
            }
            assert (ours.coin, ours.assets()) == (value.coin, assets)
            theirs = pc.Address.from_primitive(raw[0][: len(ours.address)])
            assert (
                len(ours.address) > 200 or addresses.parse(str(theirs)).raw == ours.address
            )  # pycardano's cap.
            compared, byron = compared + 1, byron + (raw[0][0] == 0x82)
        signed = cbor2.loads(witnesses)
        keys = {pc.VerificationKey(witness[0]).hash().payload for witness in signed.get(0, ())}
        keys |= {
            byron_root(key, chain_code, cbor2.loads(attributes))
            for key, _, chain_code, attributes in signed.get(2, ())
        }
        scripts = {pc.NativeScript.from_primitive(script).hash().payload for script in signed.get(1, ())}
        keys |= scripts - {*cbor2.loads(body).get(9, ())}  # One that mints need not guard an input.
        assert keys == CborTransfer(body, lambda held=witnesses: held).signers()
        bootstraps += 2 in signed
    assert compared > 5_000 and byron and bootstraps


def test_the_addresses_of_cip_19():
    vectors = data_json("cardano/addresses/cip19-vectors.json")
    for name, network in (("mainnet", "mainnet"), ("testnet", "preview")):
        for kind, text in vectors[name].items():
            (found,) = addresses.parse_all(text.upper(), networks.named(network))
            assert (found.raw[0] >> 4, found.is_stake, found.text) == (int(kind), int(kind) > 13, text)
            assert (found.key_hash is not None) == (kind in ("00", "02", "04", "06"))


BYRON = "Ae2tdPwUPEZFRbyhz3cpfC2CumGzNkFBN2L42rcUc2yjQpEkxDbkPodpMAi"


@pytest.mark.parametrize("text", [SHOP, SHOP_STAKE, BYRON])
def test_any_one_mistyped_letter_is_refused(text):
    addresses.parse(text)
    for at in range(len(text)):
        for wrong in (
            text[:at] + text[at + 1 :],
            text[:at] + ("q" if text[at] != "q" else "p") + text[at + 1 :],
        ):
            with pytest.raises(cip83.UsageError):
                addresses.parse(wrong)


def test_another_network_a_stake_address_and_a_pasted_key_are_refused():
    for options in (
        {"addresses": SHOP, "network": "mainnet"},
        {"addresses": BYRON, "network": "preprod"},
        {"addresses": [SHOP, BYRON]},
        {"addresses": SHOP_STAKE},
        {"addresses": []},
        {"addresses": "61" * 32},
    ):
        with pytest.raises(cip83.UsageError) as caught:
            cip83.scan([b""], **options)
        assert "6161" not in str(caught.value)


def test_a_byron_slot_lasts_20_seconds_and_a_later_one_1():
    mainnet = networks.named("mainnet")
    assert [mainnet.time_of(slot) - 1_596_059_091 for slot in (4_492_799, 4_492_800, 4_492_801)] == [
        -20,
        0,
        1,
    ]
    assert networks.named("preprod").time_of(90_000) == 90_000 + 1_655_683_200


def test_the_magics_and_the_starts_agree_with_the_genesis_files():
    for name, network in networks.NETWORKS.items():
        genesis = data_json(f"cardano/genesis/{name}-shelley-genesis.json")
        start = cip83.parsing.dialects.fields.time_of(genesis["systemStart"])
        assert (network.magic, network.time_of(0)) == (genesis["networkMagic"], start)


def test_only_the_whole_address_counts():
    other_key, other_stake = b"\0" + bytes(28) + SHOP_BYTES[29:], SHOP_BYTES[:29] + bytes(28)
    outputs = [
        [other_key, 1],
        [other_stake, 2],
        {0: SHOP_BYTES, 1: [3, {bytes(28): {b"": 4}}]},
        [SHOP_BYTES + b"!", 5],
    ]
    transactions = [
        transaction(memo("look-alikes"), extra={1: outputs[:2]}),
        transaction(memo("paid"), extra={1: outputs}),
        transaction(memo("spent"), witnesses={0: cbor2.CBORTag(258, [[SHOP_KEY, bytes(64)]])}),
        payment(memo("failed"), 9, valid=False),
    ]
    paid = [
        {"address": SHOP, "index": 2, "lovelace": 3, "assets": {"00" * 28 + ".": 4}},
        {"address": SHOP, "index": 3, "lovelace": 5},
    ]
    for source in (block_of(transactions), [cbor2.dumps(tx).hex() for tx in transactions]):
        found = [(r.lines[0], r.paid, r.own) for r in cip83.scan(source, addresses=pc.Address.decode(SHOP))]
        assert found == [("paid", paid, False), ("spent", [], True), ("failed", [], False)]


def test_ogmios_5():
    found, _ = rows_of(memo("hi"))["ogmios 5 mempool"]
    found["result"]["body"]["outputs"] = [
        {"address": SHOP, "value": {"coins": 3, "assets": {"aa": 1, "aa.bb": 2}}}
    ]
    found["result"]["witness"] = {"signatures": {SHOP_KEY.hex(): ""}, "bootstrap": []}
    (result,) = cip83.scan(found, addresses=SHOP)
    assert result.own and result.paid == [
        {"address": SHOP, "index": 0, "lovelace": 3, "assets": {"aa.": 1, "aa.bb": 2}}
    ]


def test_a_source_without_outputs_is_an_error_and_is_read_again():
    arguments = (write("rows.jsonl", json_lines([row(0, {"msg": ["hi"]})])), "--cursor", "cursor")
    done = scan(*arguments, "--address", ADDRESS, status=2)
    assert "no outputs" in done.err and done.rows == []
    assert [found["lines"] for found in scan(*arguments).rows] == [["hi"]]


def test_the_reports_show_the_date_and_the_ada():
    chunk = block_of([payment(memo("Invoice 1"), 1_234_500_001)], slot=60)
    flags = ("scan", "--address", SHOP, "--network", "preview")
    (found,) = csv.DictReader(io.StringIO(cli(*flags, "--format", "csv", stdin=chunk).out))
    assert (found["ada"], found["date"], found["own"]) == ("1234.500001", "2022-10-25 00:01:00", "false")
    assert json.loads(found["paid"]) == [{"address": SHOP, "index": 1, "lovelace": 1_234_500_001}]
    _, line = cli(*flags, stdin=chunk).out.splitlines()
    assert line.split()[3:] == ["2022-10-25", "00:01:00", "1234.500001", "Invoice", "1"]
