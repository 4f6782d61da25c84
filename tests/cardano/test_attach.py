import json
from pathlib import Path

import cbor2
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cip83
from support import cli, data, node_peer, write
from support.chain import ADDRESS, SIGNED, blake, memo, transaction
from support.ledger import pieces

MEMO = cip83.encrypt(["Invoice 42"], passphrase="pw")


def entries(wire):
    found = pieces(wire)
    return {cbor2.loads(key): value for key, value in zip(found[::2], found[1::2], strict=True)}


def auxiliary_parts(wire):
    """The other labels, and the scripts."""
    if wire == b"\xf6":
        return {}, []
    if wire[0] == 0xD9:
        parts = entries(wire[3:])
        labels, scripts = parts.pop(0, b"\xa0"), list(parts.items())
    else:
        labels, *scripts = pieces(wire) if wire[0] >> 5 == 4 else [wire]
    return {label: value for label, value in entries(labels).items() if label != 674}, scripts


def coin_of(output):
    return output[1] if isinstance(output[1], int) else output[1][0]


def coins(body):
    return [coin_of(output) for output in cbor2.loads(body)[1]]


def check_result(before, result, payer):
    old, new = pieces(before), pieces(result.cbor)
    old_body, new_body = entries(old[0]), entries(new[0])
    for key in (old_body.keys() | new_body.keys()) - {1, 2, 7, 16, 17}:
        assert new_body[key] == old_body[key]
    if 17 in old_body and 16 in old_body:
        held = [cbor2.loads(body[17]) + coin_of(cbor2.loads(body[16])) for body in (old_body, new_body)]
        assert held[0] == held[1] and 2 * cbor2.loads(new_body[17]) >= 3 * result.fee
    assert cbor2.loads(new_body[7]) == blake(new[-1]) and result.tx_id == blake(new[0]).hex()
    assert auxiliary_parts(new[-1]) == auxiliary_parts(old[-1])
    assert (
        entries(new[1]) == {k: v for k, v in entries(old[1]).items() if k not in (0, 2)}
        and new[2:-1] == old[2:-1]
    )
    assert (
        cbor2.loads(new_body[2]) - cbor2.loads(old_body[2])
        == result.fee_change
        == 44 * max(0, result.added_bytes)
    )
    expected = coins(old[0])
    expected[payer] -= result.fee_change
    assert coins(new[0]) == expected
    for number, (left, right) in enumerate(zip(pieces(old_body[1]), pieces(new_body[1]), strict=True)):
        old_coin, new_coin = (cbor2.dumps(coin_of(cbor2.loads(output))) for output in (left, right))
        assert right == (left.replace(old_coin, new_coin, 1) if number == payer else left)


def unsigned(wire):
    parts = pieces(wire)
    kept = {key: value for key, value in entries(parts[1]).items() if key not in (0, 2)}
    parts[1] = bytes([0xA0 + len(kept)]) + b"".join(bytes([key]) + value for key, value in kept.items())
    return wire[:1] + b"".join(parts)


def test_every_real_transaction_and_emurgos_library_agrees():
    done, refused = [], {}
    for path in sorted(data("cardano/tx").glob("*.tx")):
        wire = bytes.fromhex(path.read_text())
        payer = (
            0 if "byron" in path.name else max(enumerate(coins(pieces(wire)[0])), key=lambda pair: pair[1])[0]
        )
        try:
            result = cip83.attach_to_transaction(
                path, MEMO, pay_from_output=payer, drop_signatures=True, replace=True, allow_plutus=True
            )
        except cip83.Cip83Error as error:
            refused[path.name] = str(error)
            assert ("Byron" if "byron" in path.name else "collateral") in str(error), path.name
            continue
        check_result(wire, result, payer)
        assert cip83.decrypt(result.cbor, passphrase="pw", strict=True).lines == ["Invoice 42"]
        done.append((path.name, unsigned(wire), result))
    assert (len(done), len(refused)) == (54, 2), refused

    wires = [wire.hex() for _, before, result in done for wire in (before, result.cbor)]
    seen = node_peer("csl.cjs", "@emurgo/cardano-serialization-lib-nodejs", wires)
    for (name, _, result), old, new in zip(done, seen[::2], seen[1::2], strict=True):
        assert new["id"] == result.tx_id, name
        assert new["declaredHash"] == new["computedHash"], name
        assert int(new["minimumFee"]) - int(old["minimumFee"]) == 44 * result.added_bytes, name
        assert sum(map(int, [new["fee"], *new["coins"]])) == sum(map(int, [old["fee"], *old["coins"]])), name


@given(
    fee=st.sampled_from([0, 23, 255, 65_000, 2**32 - 1_000]) | st.integers(0, 10**7),
    change=st.sampled_from([2**32 + 5, 45 * 10**15]) | st.integers(2 * 10**6, 10**12),
    lines=st.lists(st.text(max_size=16), min_size=1, max_size=30),
    others=st.none()
    | st.dictionaries(st.integers(0, 2**64 - 1).filter((674).__ne__), st.integers(0, 9), max_size=24),
    form=st.sampled_from([lambda m: m, lambda m: [m, []], lambda m: cbor2.CBORTag(259, {0: m} if m else {})]),
)
def test_attach_keeps_the_balance(fee, change, lines, others, form):
    wire = cbor2.dumps(transaction(None if others is None else form(others), fee=fee, change=change))
    result = cip83.attach_to_transaction(wire, memo(*lines), change_address=ADDRESS)
    check_result(wire, result, 1)
    assert result.added_bytes == len(result.cbor) - len(wire)


def test_inspect_foretells_the_cost():
    result = cip83.attach_to_transaction(cbor2.dumps(transaction()), MEMO, pay_from_output=1)
    told = json.loads(cli("inspect", "--json", stdin=json.dumps(MEMO)).out)
    assert (told["added_bytes"], told["added_fee"]) == (result.added_bytes, result.fee_change)


def test_the_transaction_comes_out_in_the_form_it_came_in():
    wire, memo_file = cbor2.dumps(transaction(witnesses=SIGNED)), write("memo", MEMO)
    expected = cip83.attach_to_transaction(wire, MEMO, pay_from_output=1, drop_signatures=True)
    arguments = ("attach", "-", "--memo", memo_file, "--pay-from-output", 1, "--drop-signatures")
    done = cli(*arguments, stdin=wire)
    assert done.stdout == expected.cbor
    assert expected.tx_id in done.err and f"(+{expected.fee_change:,})" in done.err
    assert (
        cli(*arguments, stdin=f"0x{wire.hex().upper()}\r\n".encode("utf-16")).out
        == expected.cbor.hex() + "\n"
    )
    envelope = {"type": "Witnessed Tx ConwayEra", "description": "mine", "cborHex": wire.hex()}
    written = json.loads(cli(*arguments, stdin=json.dumps(envelope)).out)
    assert written == {
        "type": "Unwitnessed Tx ConwayEra",
        "description": "mine",
        "cborHex": expected.cbor.hex(),
    }


def test_the_envelopes_of_cardano_cli():
    for path in sorted(data("cardano/envelopes").glob("*")):
        if "TxWitness" not in path.name and "TxUnsignedShelley" not in path.name:
            result = cip83.attach_to_transaction(path, MEMO, keep_fee=True, drop_signatures=True)
            assert result.fee_change == 0 and cip83.validate(result.cbor).valid, path.name


def test_protocol_parameters():
    wire = cbor2.dumps(transaction()).hex()
    parameters = {"txFeePerByte": 100, "txFeeFixed": 1, "maxTxSize": 16_384, "utxoCostPerByte": 4_310}
    arguments = (
        "attach",
        "--memo",
        write("memo", MEMO),
        "--pay-from-output",
        1,
        "--protocol-params",
        "params",
    )
    write("params", parameters)
    out = bytes.fromhex(cli(*arguments, stdin=wire).out)
    assert cbor2.loads(out)[0][2] - 200_000 == 100 * (len(out) - len(wire) // 2)
    write("params", {})
    assert "txFeePerByte" in cli(*arguments, stdin=wire, status=2).err


PAY = ["--pay-from-output", "1"]
PLUTUS = {5: [[0, 0, 0, [1, 1]]]}


@pytest.mark.parametrize(
    ("tx", "metadata", "arguments", "status", "reason"),
    [
        (transaction(witnesses=SIGNED), MEMO, PAY, 1, "--drop-signatures"),
        (transaction(memo("old")), MEMO, PAY, 1, "--replace"),
        (transaction(), {674: {"msg": "string"}}, PAY, 1, "msg-not-array"),
        (transaction(change=850_000), MEMO, PAY, 1, "under its minimum"),
        (transaction(), memo(*["a" * 64] * 244), [*PAY, "--signers", "2"], 1, "once signed"),
        (transaction(witnesses=PLUTUS), MEMO, PAY, 1, "Plutus"),
        (transaction(extra={7: bytes(32)}), MEMO, PAY, 1, "missing"),
        (transaction(), MEMO, [], 2, "who pays"),
        (transaction(), MEMO, [*PAY, "--keep-fee"], 2, "who pays"),
        (transaction(), MEMO, ["--pay-from-output", "2"], 2, "no output 2"),
        (transaction(), MEMO, ["--change-address", "61" + "00" * 28], 2, "no output goes"),
        (
            transaction(extra={1: [transaction()[0][1][1]] * 2}),
            MEMO,
            ["--change-address", ADDRESS],
            2,
            "choose one",
        ),
        ([1, 2, 3], MEMO, PAY, 2, "not a transaction"),
    ],
)
def test_refusals_say_why_and_write_nothing(tx, metadata, arguments, status, reason):
    write("tx", cbor2.dumps(tx)), write("memo", metadata), write("out", "as it was")
    assert reason in cli("attach", "tx", "--memo", "memo", *arguments, "-o", "out", status=status).err
    assert Path("out").read_text() == "as it was" and len(list(Path().iterdir())) == 3


def test_keep_fee_suits_plutus_and_warns_of_a_low_fee():
    result = cip83.attach_to_transaction(
        cbor2.dumps(transaction(witnesses=PLUTUS, fee=156_000)), MEMO, keep_fee=True
    )
    assert result.fee == 156_000 and "too low" in result.warnings[0]


def test_a_transaction_may_be_exactly_as_large_as_the_limit():
    def attach(most):
        parameters = cip83.FeeParameters(max_tx_size=most)
        unsigned = cbor2.dumps(transaction())
        return cip83.attach_to_transaction(
            unsigned, memo("a"), keep_fee=True, signers=1, parameters=parameters
        )

    signed = cbor2.loads(attach(16_384).cbor)
    signed[1] = {0: cbor2.CBORTag(258, [[bytes(32), bytes(64)]])}
    # The ledger leaves the validity flag out of a transaction's size.
    size = len(cbor2.dumps(signed)) - 1
    assert attach(size).cbor == attach(16_384).cbor
    with pytest.raises(cip83.AttachError, match="1 more than the limit"):
        attach(size - 1)
