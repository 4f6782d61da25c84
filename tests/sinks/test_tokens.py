"""All the money: payments without a memo, and tokens by name."""

import csv
import io

import cbor2

import cip83
from cip83.formats import bech32
from cip83.sinks import tokens
from support import cli, data, scan
from support.chain import SHOP, SHOP_BYTES, block, memo, payment, transaction
from support.live import items_in

MAINNET_BYTES = b"\x01" + SHOP_BYTES[1:]
MAINNET = bech32.encode("addr", MAINNET_BYTES)
POLICY, NAME = (bytes.fromhex(part) for part in next(iter(tokens.BUILT_IN)).split("."))


def paying(policy, number):
    return transaction(
        memo("x"), number=number, extra={1: [[MAINNET_BYTES, [1_190_000, {policy: {NAME: 25_000_000}}]]]}
    )


def test_published_fingerprints():
    assert (
        tokens.fingerprint(f"{POLICY.hex()}.{NAME.hex()}") == "asset12ffdj8kk2w485sr7a5ekmjjdyecz8ps2cm5zed"
    )
    empty_name = "7eae28af2208be856f7a119668ae52a49b73725e326dc16579dcc373."
    assert tokens.fingerprint(empty_name) == "asset1rjklcrnsdzqp65wjgrg55sy9723kw09mlgvlc3"


def test_a_copy_under_another_policy_is_never_added_to_the_real_token():
    wire, copy = (
        block([paying(POLICY, 1), paying(bytes(28), 2), paying(POLICY, 3)]),
        f"{'00' * 28}.{NAME.hex()}",
    )
    done = cli("scan", "--address", MAINNET, stdin=wire)
    assert (
        done.out.count("25.000000 USDM") == 2
        and tokens.fingerprint(copy) in done.out
        and "50.000000 USDM" in done.err
    )
    rows = csv.DictReader(
        io.StringIO(
            cli("scan", "--address", MAINNET, "--token", f"Toy={copy}:2", "--format", "csv", stdin=wire).out
        )
    )
    assert [row["tokens"] for row in rows] == ["25.000000 USDM", "250000.00 Toy", "25.000000 USDM"]
    for wrong in (f"usdm={copy}:6", "Toy=abc:6", f"Toy={copy}:20"):
        cli("scan", "--address", MAINNET, "--token", wrong, stdin=wire, status=2)


def test_payments_without_a_memo_come_only_with_the_flag():
    others = [transaction(), payment(None, 3, valid=False)]
    wire = block([payment(None, 5), *others]) + block([payment({1: "other"}, 6), payment(memo("a"), 7)])
    assert [row["status"] for row in scan("--address", SHOP, stdin=wire).rows] == ["plain"]
    done = scan("--address", SHOP, "--all-payments", stdin=wire)
    assert [(row["status"], row["mode"], row["paid"][0]["lovelace"]) for row in done.rows] == [
        ("no-memo", None, 5),
        ("no-memo", None, 6),
        ("plain", "plain", 7),
    ]
    assert (
        "2 payment(s) without a memo" in done.err
        and "--address" in scan("--all-payments", stdin=wire, status=2).err
    )


def test_all_payments_are_watched_and_taken_back(live, ledger):
    def to_tip():
        options = {"addresses": SHOP, "all_payments": True, "confirmations": 1, "cursor": "cursor"}
        return [
            (r.status, r.rolled_back)
            for r in cip83.watch(live.source(), start="origin", until_tip=True, **options)
        ]

    ledger.grow(empty=1)
    ledger.grow(payment(None, 5), transaction())
    assert to_tip() == [("no-memo", False)]
    ledger.cut(1)
    ledger.grow(empty=1)
    assert to_tip() == [("no-memo", True)]


def test_real_blocks_give_every_payment_that_cbor2_finds():
    path = data("cardano/chunks/dingo-00291.chunk")
    bodies = [body for wire in items_in(path.read_bytes()) for body in cbor2.loads(wire)[1][1]]
    paid = [{output[0] for output in body[1]} for body in bodies]
    busiest = max(set().union(*paid), key=lambda address: (sum(address in one for one in paid), address))
    results = list(cip83.scan(path, addresses=bech32.encode("addr_test", busiest), all_payments=True))
    assert sum(bool(result.paid) for result in results) == sum(busiest in one for one in paid) > 5
