"""The forms that `attach` takes, and data that a body already names."""

import base64
import json

import cbor2
import pytest

import cip83
from support import CASES, cli, codes, write
from support.chain import SIGNED, id_of, memo, transaction

WRITING = CASES / "writing"


def attach(name, *flags, **options):
    flags = flags if "--keep-fee" in flags else ("--pay-from-output", 1, *flags)
    return cli("attach", WRITING / name, "--memo", WRITING / "memo.json", *flags, **options)


def test_the_advice_to_put_data_back_works():
    assert "attach --keep-fee" in cli("validate", WRITING / "hash-only.hex", status=1).out
    before = cbor2.loads(bytes.fromhex((WRITING / "hash-only.hex").read_text()))
    done = attach("hash-only.hex", "--keep-fee")
    assert id_of(before) in done.err and cbor2.loads(bytes.fromhex(done.out)) == [
        *before[:3],
        memo("Order 7"),
    ]
    assert "attach" not in cli("validate", stdin=cbor2.dumps(before[0]), status=1).out


@pytest.mark.parametrize("payer", [{"keep_fee": True}, {"pay_from_output": 1}])
@pytest.mark.parametrize("form", [lambda m: m, lambda m: [m, []], lambda m: cbor2.CBORTag(259, {0: m})])
def test_data_is_put_back_in_the_form_that_was_hashed_and_signatures_hold(form, payer):
    unsorted = {674: {"msg": ["a"], "id": 1}}
    whole = transaction(form(unsorted), witnesses=SIGNED)
    for given in (json.dumps(unsorted), cbor2.dumps(form(unsorted))):
        result = cip83.attach_to_transaction(cbor2.dumps([*whole[:3], None]), given, **payer)
        assert result.cbor == cbor2.dumps(whole) and result.fee_change == 0


def test_a_body_that_names_no_hash_is_said_to_name_none():
    assert "names none" in cli("validate", WRITING / "no-hash.hex", status=1).out
    assert cip83.validate(attach("no-hash.hex", "--replace").out).valid


def test_cardano_wallets_base64_comes_back_as_base64():
    expected = bytes.fromhex(attach("tx.hex").out)
    assert base64.b64decode(attach("wallet.b64").out) == expected
    reply = json.dumps({"transaction": (WRITING / "wallet.b64").read_text().strip(), "fee": {"quantity": 1}})
    done = cli("attach", "--memo", WRITING / "memo.json", "--pay-from-output", 1, stdin=reply)
    assert json.loads(done.out) == {"transaction": base64.b64encode(expected).decode()}


def test_rosettas_wrapper_is_named():
    assert "Rosetta" in attach("rosetta.hex", status=2).err
    assert "Rosetta" in cli("validate", WRITING / "rosetta.hex", status=2).out


def test_three_elements_are_warned_of():
    assert "Alonzo" in attach("three-elements.hex").err and "Alonzo" not in attach("tx.hex").err


def test_pycardanos_type_no_longer_says_signed():
    assert json.loads(attach("signed-pycardano.json", "--drop-signatures").out)["type"] == "Tx ConwayEra"


def test_every_flag_that_is_needed_is_named_at_once():
    tx = cbor2.dumps(transaction(memo("a"), witnesses={**SIGNED, 5: [[0, 0, 0, [1, 1]]]}))
    with pytest.raises(cip83.AttachError, match=r"drop_signatures=.*replace=.*allow_plutus="):
        cip83.attach_to_transaction(tx, memo("longer"), pay_from_output=1)


def test_a_repeated_label_is_an_error_and_stays_readable():
    path = WRITING / "dup-label.hex"
    assert not cip83.validate(path).valid and codes(cip83.validate(path)) == ["duplicate-key"]
    assert cip83.decrypt(path).lines == next(cip83.scan(path)).lines == ["Invoice 42"]


def test_signed_keys_are_numbers_and_signed_labels_are_none():
    result = cip83.attach_to_transaction(WRITING / "tx.hex", WRITING / "plus-key.json", keep_fee=True)
    assert cbor2.loads(result.cbor)[3][1] == {49170: "x", 0: "y"}
    for label in ("+1", "-0"):
        assert codes(cip83.validate({"674": {"msg": ["a"]}, label: 1})) == ["bad-label"]


def test_the_prices_of_scripts_come_from_the_protocol_parameters():
    given = {
        "txFeePerByte": 1,
        "txFeeFixed": 0,
        "maxTxSize": 1,
        "utxoCostPerByte": 1,
        "collateralPercentage": 200,
    }
    prices = {"priceMemory": 0.07, "priceSteps": {"numerator": 1, "denominator": 4}}
    parameters = cip83.FeeParameters.from_cardano_cli({**given, "executionUnitPrices": prices})
    assert parameters.minimum_fee(10, 100, 4) == 18 and parameters.collateral_for(5) == 10
    with pytest.raises(cip83.InputError, match="priceSteps"):
        cip83.FeeParameters.from_cardano_cli({**given, "executionUnitPrices": {"priceMemory": 1}})


@pytest.mark.parametrize(
    "line", [(WRITING / "refund.txt").read_text().strip(), "0x" + "ab" * 70, "a" * 64 + "0x"]
)
def test_our_own_split_makes_no_bytes(line):
    written = cli("encrypt", "--mode", "plain", stdin=line).out
    assert "".join(cip83.decrypt(written, strict=True).lines) == line


def test_no_field_of_a_text_envelope_speaks_of_the_old_transaction():
    old = json.loads((CASES / "writing/hydra-tx.json").read_text())
    path = write("tx.json", old | {"fee": "200000", "description": f"Payment {old['txId']}"})
    done = cli("attach", path, "--memo", CASES / "writing/memo.json", "--pay-from-output", 1)
    new = json.loads(done.out)
    assert old["txId"] not in done.out and new["txId"] in done.err and "fee" not in new


@pytest.mark.parametrize("around", ["// a comment\n{}", "```json\n{}\n```", "const memo = {};"])
def test_metadata_inside_other_text_is_not_encrypted_as_text(around):
    path = write("in", around.format('{"674": {"msg": ["Order 7"]}}'))
    for given in (path, CASES / "writing/commented.json"):
        assert "--text" in cli("encrypt", "-i", given, status=2).err
    assert "674" in cli("decrypt", stdin=cli("encrypt", "-i", path, "--text").out).out
