"""What does the memo in this transaction say?"""

import cbor2
import pytest

import cip83
from support import CASES, cli, write
from support.chain import ADDRESS, id_of, memo, transaction
from support.provider_apis import Tx


def holding(server, metadata):
    tx, value = Tx(1, 1), transaction(metadata)
    tx.hash, tx.cbor, server.chain = id_of(value), cbor2.dumps(value).hex(), [tx]
    return tx.hash


@pytest.mark.slow
def test_an_id_or_a_link_is_read_with_the_usual_exit_codes(server):
    tx_id = holding(server, cip83.encrypt("Invoice 42", passphrase="s3cret"))
    for typed in (tx_id.upper(), f"{tx_id}#1", f"https://explorer.invalid/transaction/{tx_id}?tab=metadata"):
        assert cli("decrypt", *server.flags, typed, "--pass", "pass:s3cret").out == "Invoice 42\n"
    cli("decrypt", *server.flags, tx_id, status=3)
    assert "basic" in cli("inspect", *server.flags, tx_id).out
    assert "knows no transaction" in cli("validate", *server.flags, tx_id, "00" * 32, status=2).out
    assert "64 hex digits" in cli("decrypt", *server.flags, "tx.json", status=2).err
    assert "s3cret" not in str(server.requests)


def test_in_python(server):
    assert cip83.decrypt(server.source(txs=[holding(server, memo("hi"))])).to_dict()["lines"] == ["hi"]
    assert not cip83.validate(server.source(txs=holding(server, {674: {"msg": "hi"}}))).to_dict()["valid"]
    with pytest.raises(cip83.NoMemoError):
        cip83.inspect(server.source(txs=holding(server, None)))
    with pytest.raises(cip83.UsageError, match="txs="):
        cip83.decrypt(server.source())


def test_without_a_provider_the_error_shows_the_command():
    said = cli("decrypt", f"https://explorer.invalid/tx/{'ab' * 32}/utxos", status=2).err
    assert f"cip83 decrypt --provider koios {'ab' * 32}" in said


def test_attach_lists_the_outputs_and_names_the_one_that_paid():
    tx = write("tx", cbor2.dumps(transaction()))
    arguments = ("attach", tx, "--memo", CASES / "writing/memo.json", "-o", "out")
    refused = cli(*arguments, status=2).err
    assert f"output 1: 10,000,000 lovelace to {ADDRESS}" in refused and "--pay-from-output" in refused
    assert "paid by output 1: 9,99" in cli(*arguments, "--change-address", ADDRESS).err


def test_a_line_of_a_payroll_is_disclosed_and_verified_by_id(server):
    tx_id = holding(server, cip83.encrypt(["Ann 10", "Bob 12"], "envelope", passphrase="s3cret"))
    cli("disclose", *server.flags, tx_id, "--pass", "pass:s3cret", "--line", "2", "-o", "proof")
    shown = cli("verify", *server.flags, tx_id, "--proof", "proof").out
    assert "2: Bob 12" in shown and "Ann" not in shown
