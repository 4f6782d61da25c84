import cbor2
import pycardano as pc
import pytest

import cip83
from support.chain import ADDRESS, blake
from support.offline import OfflineContext

SCRIPT = pc.ScriptPubkey(pc.VerificationKeyHash(bytes(28)))
OTHER = {721: {"name": "token"}}
MEMO = cip83.encrypt(["Invoice 42"], passphrase="pw")


def builder_with(data):
    key = pc.PaymentSigningKey.generate()
    address = pc.Address(key.to_verification_key().hash(), network=pc.Network.TESTNET)
    builder = pc.TransactionBuilder(OfflineContext())
    builder.add_input_address(address)
    builder.add_output(pc.TransactionOutput(pc.Address.decode(ADDRESS), 2_000_000))
    builder.auxiliary_data = data and pc.AuxiliaryData(data)
    return builder, key, address


@pytest.mark.parametrize(
    "data",
    [
        None,
        pc.Metadata(OTHER),
        pc.ShelleyMarryMetadata(pc.Metadata(OTHER), [SCRIPT]),
        pc.AlonzoMetadata(pc.Metadata(OTHER), [SCRIPT]),
        pc.AlonzoMetadata(native_scripts=[SCRIPT]),
    ],
    ids=["none", "shelley", "mary", "alonzo", "scripts only"],
)
def test_build_sign_serialise_and_decrypt(data):
    builder, key, address = builder_with(data)
    before = builder.auxiliary_data.to_cbor() if data else b""
    cip83.attach(builder, MEMO)
    tx = builder.build_and_sign([key], change_address=address)
    wire = tx.to_cbor()
    body, _, _, auxiliary = cbor2.loads(wire)
    assert body[7] == blake(cbor2.dumps(auxiliary))
    assert 0 <= body[2] - (44 * len(wire) + 155_381) < 44 * 10
    assert body[2] + sum(output.amount.coin for output in tx.transaction_body.outputs) == OfflineContext.FUNDS
    for kept in (cbor2.dumps(OTHER)[1:], SCRIPT.to_cbor()):
        assert (kept in wire) == (kept in before)
    for source in (tx, tx.auxiliary_data, tx.auxiliary_data.data, wire, tx.to_cbor_hex(), builder):
        assert cip83.decrypt(source, passphrase="pw").lines == ["Invoice 42"]
        assert cip83.validate(source).problems == []
    assert next(cip83.scan([tx], passphrases="pw")).tx_hash == str(tx.id)


def test_an_existing_memo_is_replaced_only_on_request():
    original = pc.Metadata({674: {"msg": ["old"]}})
    builder, _, _ = builder_with(original)
    with pytest.raises(cip83.AttachError, match="replace=True"):
        cip83.attach(builder, MEMO)
    with pytest.raises(cip83.MalformedError):
        cip83.attach(builder, {674: {"msg": "string"}}, replace=True)
    cip83.attach(builder, MEMO, replace=True)
    assert cip83.decrypt(builder, passphrase="pw").lines == ["Invoice 42"]
    assert cip83.decrypt(original).lines == ["old"]
