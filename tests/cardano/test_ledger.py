"""What `attach` writes, signed and given to Scalus's ledger and to the hardware wallets' check."""

import json
import random
import re

import cbor2
import pycardano as pc
import pytest

import cip83
from support import CASES, cli, write
from support.chain import memo
from support.ledger import OWNER, SCRIPTED, SEED, pieces, signed, submit, tight_payment
from support.offline import OfflineContext

pytestmark = pytest.mark.slow

WRITING = CASES / "writing"
PRIVATE = cip83.generate_key()
LOCKS = {
    "plain": {},
    "basic": {"passphrase": "pw"},
    "crypto-msg": {"key": cip83.generate_key(symmetric=True)},
    "sealed": {"to": cip83.public_key(PRIVATE)},
    "envelope": {"to": cip83.public_key(PRIVATE), "sign_with": PRIVATE},
    "cose": {"to": cip83.public_key(PRIVATE)},
    "hpke": {"to": cip83.public_key(PRIVATE)},
}


def case(name):
    return bytes.fromhex((WRITING / name).read_text())


def edited(wire, change):
    """`change` is given the body's entries, still encoded."""
    body, *rest = pieces(wire)
    found = pieces(body)
    entries = {cbor2.loads(key): value for key, value in zip(found[::2], found[1::2], strict=True)}
    change(entries)
    encoded = [bytes([key]) + value for key, value in sorted(entries.items())]
    return b"".join([wire[:1], bytes([0xA0 + len(entries)]), *encoded, *rest])


def with_fee_moved(wire, amount):
    """So much more fee, taken from output 1."""

    def change(entries):
        first, (address, coin) = cbor2.loads(entries[1])
        entries[1] = cbor2.dumps([first, [address, coin - amount]])
        entries[2] = cbor2.dumps(cbor2.loads(entries[2]) + amount)

    return edited(wire, change)


def test_the_ledger_refuses_a_fee_one_lovelace_short_and_a_wrong_hash():
    utxos, wire = tight_payment(50_000_000)
    good = cip83.attach_to_transaction(wire, memo("Order 7"), pay_from_output=1).cbor
    tried = [good, with_fee_moved(good, -1), good.replace(b"Order 7", b"Order 8")]
    accepted, short, altered = (error for error, _ in submit((utxos, signed(one)) for one in tried))
    assert accepted is None and "fee" in short.lower() and "auxiliary" in altered.lower()


def test_every_mode_is_here():
    assert {mode["name"] for mode in json.loads(cli("modes", "--json").out)["modes"]} == set(LOCKS)


def test_every_mode_through_the_command():
    utxos, wire = tight_payment(50_000_000)
    submitted = []
    for mode, lock in LOCKS.items():
        write("memo.json", cip83.serialize(cip83.encrypt("Grüße\nOrder 7", mode, **lock)))
        done = cli("attach", "--memo", "memo.json", "--pay-from-output", 1, stdin=wire)
        assert "warning" not in done.err
        submitted.append((utxos, signed(done.stdout)))
    assert submit(submitted) == [(None, [])] * len(LOCKS)


def test_every_mode_through_pycardano():
    class Mainnet(OfflineContext):
        network = pc.Network.MAINNET

    submitted, address = [], pc.Address.from_primitive(OWNER)
    for mode, lock in LOCKS.items():
        for count in (1, 23, 24):
            builder = pc.TransactionBuilder(Mainnet(), ttl=200_000, validity_start=0)
            builder.add_input_address(address)
            builder.add_output(pc.TransactionOutput(address, 2_000_000))
            cip83.attach(builder, cip83.encrypt(["Order 7"] * count, mode, **lock))
            wire = builder.build_and_sign([pc.PaymentSigningKey(SEED)], change_address=address).to_cbor()
            submitted.append(({(bytes(32), 0): [OWNER, Mainnet.FUNDS]}, wire))
    assert [error for error, _ in submit(submitted)] == [None] * len(submitted)


def test_amounts_and_sizes_around_each_width_pay_to_the_lovelace():
    chance, submitted = random.Random(83), []
    shapes = [(1, 0), (1, 23), (1, 24), (1, 64), (23, 1), (24, 1), (255, 1), (256, 1), (240, 64)]
    for count, length in shapes:
        near_edge = 2**32 + 2_167_000 + chance.randrange(3_000)
        for funds in (chance.randrange(5 * 10**6, 10**9), near_edge, 45 * 10**15):
            utxos, wire = tight_payment(funds)
            result = cip83.attach_to_transaction(wire, memo(*["x" * length] * count), pay_from_output=1)
            assert result.warnings == ()
            spare = result.fee_change - 44 * result.added_bytes  # Where paying narrows the change.
            assert 0 <= spare <= (4 * 44 if funds == near_edge else 0)
            too_low = with_fee_moved(result.cbor, -spare - 1)
            submitted += [(utxos, signed(result.cbor)), (utxos, signed(too_low))]
    verdicts = submit(submitted)
    assert verdicts[::2] == [(None, [])] * (len(submitted) // 2)
    assert all("fee" in error.lower() for error, _ in verdicts[1::2])


def test_canonical_in_canonical_out():
    unsorted = json.loads((WRITING / "memo-extra.json").read_text())["674"]
    encrypted = cip83.serialize(cip83.encrypt({674: unsorted, 1: {"bb": 0, "a": 0}}, passphrase="pw"), "cbor")
    memos = [WRITING / "memo-extra.json", {674: unsorted}, encrypted, cbor2.dumps({674: unsorted})]
    results = [cip83.attach_to_transaction(case("tx.hex"), one, pay_from_output=1) for one in memos]
    results.insert(0, cip83.attach_to_transaction(case("tx-4295-ada.hex"), memo("a"), pay_from_output=1))
    *canonical, kept = (faults for _, faults in submit(({}, result.cbor) for result in results))
    assert canonical == [[]] * 4 and "canonical" in str(kept).lower()
    assert ["hardware wallet" in str(result.warnings) for result in results] == [False] * 4 + [True]
    assert results[-1].cbor.endswith(memos[-1])


def test_plutus_with_tight_collateral_is_accepted():
    arguments = ("attach", WRITING / "plutus-tight-collateral.hex", "--memo", WRITING / "memo.json")
    assert "--allow-plutus" in cli(*arguments, "--pay-from-output", 1, status=1).err
    done = cli(*arguments, "--pay-from-output", 1, "--allow-plutus")
    assert "evaluate the scripts again" in done.err and "reference scripts" in done.err
    wire, before = bytes.fromhex(done.out), cbor2.loads(case("plutus-tight-collateral.hex"))[0]
    old_collateral = edited(
        wire, lambda body: body.update({key: cbor2.dumps(before[key]) for key in (16, 17)})
    )
    (accepted, _), (refused, _) = submit((SCRIPTED, signed(one)) for one in (wire, old_collateral))
    assert accepted is None and "collateral" in refused.lower()


@pytest.mark.parametrize("dropped", [(17,), (16, 17)])
def test_collateral_without_a_total_is_named(dropped):
    wire = edited(case("plutus-tight-collateral.hex"), lambda body: [body.pop(key) for key in dropped])
    result = cip83.attach_to_transaction(wire, memo("Order 7"), pay_from_output=1, allow_plutus=True)
    assert f"{-(-result.fee * 3 // 2):,} lovelace of collateral" in str(result.warnings)
    assert submit([(SCRIPTED, signed(result.cbor))])[0][0] is None


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (
            lambda body: body.update({16: cbor2.dumps([OWNER, 850_000])}),
            "collateral return .* under its minimum",
        ),
        (lambda body: body.pop(16), "needs .* of collateral"),
    ],
)
@pytest.mark.parametrize("allowed", [True, False])
def test_collateral_that_cannot_grow_is_refused_and_no_flag_is_advised(change, reason, allowed):
    wire = edited(case("plutus-tight-collateral.hex"), change)
    with pytest.raises(cip83.AttachError, match=reason) as caught:
        cip83.attach_to_transaction(wire, memo("Order 7"), pay_from_output=1, allow_plutus=allowed)
    assert "--" not in str(caught.value)


def test_keep_fee_names_the_true_shortfall_of_a_script_transaction():
    done = cli(
        "attach", WRITING / "plutus-budget.hex", "--memo", WRITING / "memo-encrypted.json", "--keep-fee"
    )
    assert "2,552 lovelace too low" in done.err and "id changed" in done.err
    assert re.search(r"added bytes cost [\d,]+ lovelace", done.err)
    wire = bytes.fromhex(done.out)
    (enough, _), (short, _) = submit(
        (SCRIPTED, signed(with_fee_moved(wire, more))) for more in (2_552, 2_551)
    )
    assert enough is None and "fee" in short.lower()


def test_a_fee_that_is_exact_in_the_transactions_own_style_of_sets_gets_no_warning():
    untagged, memo = CASES / "memos/typhon-tx.hex", CASES / "memos/memo.json"
    assert cip83.attach_to_transaction(untagged, memo, pay_from_output=1).warnings == ()
    body, *rest = cbor2.loads(bytes.fromhex(untagged.read_text()))
    tagged = cbor2.dumps([{**body, 0: cbor2.CBORTag(258, body[0]), 2: body[2] + 3 * 44}, *rest])
    assert "88 lovelace too low" in cip83.attach_to_transaction(tagged, memo, pay_from_output=1).warnings[0]
