import csv
import os
import sys
from dataclasses import replace

import pytest

import cip83
from cip83.formats import cbor, components, ur
from cip83.formats.components import (
    ARID,
    AgreementPublicKey,
    Digest,
    EncryptedMessage,
    Generation,
    KeyDerivation,
    Password,
    PrivateKeyBase,
    PrivateKeys,
    Signature,
    SigningPrivateKey,
    SigningPublicKey,
    SymmetricKey,
)
from support import data, data_json

h = bytes.fromhex


def test_bcr_2022_001_in_every_layout(monkeypatch):
    vector = data_json("formats/bc_encrypted_message.json")
    key = SymmetricKey(h(vector["key"]))
    monkeypatch.setattr(os, "urandom", lambda size: h(vector["nonce"]))
    made = key.encrypt(h(vector["plaintext"]), h(vector["aad"]))
    old = replace(made, generation=Generation.V2022)
    ours = {"current": made, "mid-2022": old, "march-2022": replace(old, march_2022=True)}
    for form in vector["encodings"]:
        if form["layout"] == "late-august-2022":
            with pytest.raises(cip83.MalformedError, match="late August 2022"):
                cip83.decrypt(form["cbor"], key=key)
            continue
        message = ours.pop(form["layout"])
        assert (message.to_cbor().hex(), message.to_ur()) == (form["cbor"], form["ur"])
        assert EncryptedMessage.from_cbor(h(form["cbor"])) == EncryptedMessage.from_ur(form["ur"]) == message
        for source in (form["ur"], form["ur"].upper(), form["cbor"], h(form["cbor"])):
            assert cip83.decrypt(source, key=key).text.encode() == h(vector["plaintext"])
    assert not ours


def test_keys_from_a_base():
    for person in data_json("formats/bc_keys.json")["identities"]:
        base = PrivateKeyBase(h(person["key_material"]))
        keys = base.private_keys()
        assert base.to_ur() == person["ur_base"]
        assert keys.to_ur() == person["ur_private_keys"]
        assert keys.public_key().to_ur() == cip83.public_key(person["ur_base"]) == person["ur_public_keys"]
        assert PrivateKeys.from_ur(ur.encode("crypto-prvkeys", cbor.encode(base.data))) == keys
        for scheme in ("schnorr", "ecdsa", "ed25519"):
            assert base.private_keys(scheme).signing.public_key().data.hex() == person[f"{scheme}_public"]


def test_keys_and_password_of_2022():
    vectors = data_json("formats/bc_2022.json")
    for person in vectors["identities"]:
        public = (
            PrivateKeyBase(h(person["key_material"]), generation=Generation.V2022).private_keys().public_key()
        )
        assert public.signing.data.hex() == person["schnorr_public"]
        assert public.agreement.data.hex() == person["x25519_public"]
    v = vectors["password"]
    password = Password(v["n"], v["r"], v["p"], h(v["salt"]), h(v["hash"]), generation=Generation.V2022)
    assert password.matches(v["password"]) and not password.matches("other")
    assert cbor.decode(password.to_cbor()).tag == 701


def test_signature_vectors():
    for vector in data_json("formats/bc_keys.json")["signatures"]:
        key = SigningPrivateKey(h(vector["private_key"]), vector["scheme"])
        signature, message = Signature.from_cbor(h(vector["cbor"])), h(vector["message"])
        assert key.public_key().verify(signature, message)
        assert not key.public_key().verify(signature, message + b"!")
        if vector["deterministic"]:
            assert key.sign(message) == signature


def test_bip340(monkeypatch):
    rows = list(csv.DictReader(data("formats/bip340_vectors.csv").read_text().splitlines()))
    assert len(rows) == 19
    for row in rows:
        signature, message = Signature(h(row["signature"])), h(row["message"])
        good = SigningPublicKey(h(row["public key"])).verify(signature, message)
        assert good == (row["verification result"] == "TRUE"), row["index"]
        if row["secret key"] and len(message) == 32:
            monkeypatch.setattr(os, "urandom", lambda size, row=row: h(row["aux_rand"]))
            assert SigningPrivateKey(h(row["secret key"])).sign(message) == signature


def test_component_urs_are_written_back_as_they_came():
    for vector in data_json("formats/ur.json")["single"]:
        if vector["type"] != "seed":
            assert components.from_ur(vector["ur"]).to_ur() == vector["ur"]


@pytest.mark.parametrize("generation", Generation)
@pytest.mark.parametrize("scheme", ["schnorr", "ecdsa", "ed25519"])
def test_every_component_has_both_forms(generation, scheme):
    base = PrivateKeyBase.generate(generation)
    keys = base.private_keys(scheme)
    public, signature = keys.public_key(), keys.signing.sign(bytes(32))
    sealed = public.agreement.seal(b"hi")
    assert keys.agreement.unseal(sealed) == b"hi"
    assert public.signing.verify(signature, bytes(32))
    secret = [base, keys.signing, keys.agreement, SymmetricKey.generate(generation)]
    secret.append(Password.create("pw", n=8, generation=generation))
    others = [public, public.signing, public.agreement, sealed, sealed.message, signature]
    for item in (*secret, *others, ARID.generate(generation), Digest.of(b"", generation)):
        assert type(item).from_cbor(item.to_cbor()) == item
        assert type(item).from_ur(item.to_ur(), generation) == item
    assert all(repr(item).endswith("(secret)>") for item in (*secret, keys))


@pytest.mark.parametrize(
    "point",
    [
        "00" * 32,
        "01" + "00" * 31,
        "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800",
        "ff" * 32,
    ],
)
def test_low_order_and_non_canonical_points_are_refused(point):
    with pytest.raises(cip83.MalformedError):
        AgreementPublicKey(h(point))


@pytest.mark.parametrize(
    ("method", "numbers"), [("scrypt", (30, 8, 1)), ("scrypt", (1, 2**20, 1)), ("pbkdf2", (10**9, 0))]
)
def test_cost_is_capped_before_any_work(method, numbers):
    with pytest.raises(cip83.MalformedError, match="limit"):
        KeyDerivation(method, bytes(16), numbers)


def test_without_coincurve_only_its_schemes_fail(monkeypatch):
    monkeypatch.setitem(sys.modules, "coincurve", None)
    with pytest.raises(cip83.UsageError, match="secp256k1 extra"):
        SigningPrivateKey(b"\1" * 32).public_key()
    assert cip83.public_key(cip83.generate_key()).startswith("ur:crypto-pubkeys/")
