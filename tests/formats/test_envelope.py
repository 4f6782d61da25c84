import os

import pytest

import cip83
from cip83.formats.components import (
    Digest,
    Generation,
    KeyDerivation,
    PrivateKeyBase,
    SigningPublicKey,
    SymmetricKey,
)
from cip83.formats.envelope import Envelope
from support import codes, data_json

h = bytes.fromhex
OLD = Generation.V2022


def keys_of(name, scheme="schnorr", generation=Generation.CURRENT):
    people = data_json("formats/bc_2022.json" if generation is OLD else "formats/bc_keys.json")["identities"]
    material = next(person["key_material"] for person in people if person["name"] == name)
    return PrivateKeyBase(h(material), generation=generation).private_keys(scheme)


def randomness(monkeypatch, *values):
    queue = [h(value) for value in values]
    monkeypatch.setattr(os, "urandom", lambda size: queue.pop(0))


def check_vector(vector, generation, content_key):
    envelope = Envelope.from_cbor(h(vector["cbor"]))
    assert envelope.digest.hex() == vector["digest"]
    assert Envelope.from_ur(vector["ur"]) == envelope
    if "tag-24" not in vector["name"]:
        assert (envelope.to_cbor().hex(), envelope.to_ur()) == (vector["cbor"], vector["ur"])
    for name in vector.get("signers", ()):
        scheme = vector.get("scheme", "schnorr")
        assert envelope.verify(keys_of(name, scheme, generation).signing.public_key())
        assert not envelope.verify(keys_of("other", scheme, generation).signing.public_key())
    if content_key:
        opened = envelope.decrypt(SymmetricKey(h(content_key)))
        assert opened.digest == envelope.digest
        if generation is not OLD:
            assert opened.subject.to_cbor().hex() == vector["decrypted_subject_cbor"]
        for name in vector.get("recipients", ()):
            assert envelope.unlock([keys_of(name, generation=generation).agreement]) == opened
        if "password" in vector:
            assert envelope.unlock(passphrases=[vector["password"].encode()]) == opened
        if "inner_signer" in vector:
            signer = keys_of(vector["inner_signer"], generation=generation)
            assert opened.unwrap().verify(signer.signing.public_key())
        with pytest.raises(cip83.LockedError):
            envelope.unlock([keys_of("other").agreement, SymmetricKey(bytes(32))], [b"wrong"])


@pytest.mark.parametrize("name", ["reference", "port", "fixed_randomness"])
def test_vectors(name):
    for vector in data_json(f"formats/bc_envelopes_{name}.json")["vectors"]:
        check_vector(vector, Generation.CURRENT, vector.get("content_key"))


def test_vectors_of_2022():
    vectors = data_json("formats/bc_2022.json")
    for vector in vectors["tag49"]:
        check_vector(vector, OLD, vector.get("encrypted") and vectors["inputs"]["content_key"])


def test_rebuilt_byte_for_byte(monkeypatch):
    vectors = data_json("formats/bc_envelopes_fixed_randomness.json")
    given = vectors["inputs"]
    key = SymmetricKey(h(given["content_key"]))
    for vector in vectors["vectors"]:
        made = Envelope.leaf(given["subject_text"])
        if "signers" in vector:
            randomness(monkeypatch, given["schnorr_aux_rand"])
            made = made.sign(keys_of("alice", vector["scheme"]).signing)
        else:
            ephemeral = [given["ephemeral_x25519_private"]] * ("recipients" in vector)
            randomness(monkeypatch, given["content_nonce"], *ephemeral, given["permit_nonce"])
            made = made.encrypt(key)
        if "recipients" in vector:
            made = made.add_recipient(keys_of("bob").agreement.public_key(), key)
        if "password" in vector:
            made = made.add_passphrase(b"test", key, KeyDerivation.from_cbor(h(vector["kdf_params_cbor"])))
        assert made.to_cbor().hex() == vector["cbor"], vector["name"]


def test_2022_rebuilt_byte_for_byte(monkeypatch):
    vectors = data_json("formats/bc_2022.json")
    given = vectors["inputs"]
    key = SymmetricKey(h(given["content_key"]))
    for vector in vectors["tag49"][:8]:
        made = Envelope.leaf(given["subject_text"], OLD)
        if "inner_signer" in vector:
            randomness(monkeypatch, given["schnorr_aux_rand"])
            made = made.sign(keys_of("alice", generation=OLD).signing).wrap()
        if vector.get("encrypted"):
            randomness(monkeypatch, given["every_nonce"])
            made = made.encrypt(key)
        for name in vector.get("signers", ()):
            randomness(monkeypatch, given["schnorr_aux_rand"])
            made = made.sign(keys_of(name, generation=OLD).signing)
        for name in vector.get("recipients", ()):
            randomness(monkeypatch, given["ephemeral_x25519_private"], given["every_nonce"])
            made = made.add_recipient(keys_of(name, generation=OLD).agreement.public_key(), key)
        assert made.to_cbor().hex() == vector["cbor"], vector["name"]


def test_late_august_2022_gets_a_clear_error():
    for vector in data_json("formats/bc_2022.json")["tag200_blake3"]:
        for source in (vector["cbor"], vector["ur"]):
            with pytest.raises(cip83.MalformedError, match="late August 2022"):
                cip83.decrypt(source, key=bytes(32))


def test_ed25519_and_the_old_schnorr_prehash():
    vector = data_json("formats/bc_envelope_ed25519.json")
    envelope = Envelope.from_cbor(h(vector["cbor"]))
    assert (envelope.digest.hex(), envelope.subject_digest.hex()) == (
        vector["digest"],
        vector["signed_digest"],
    )
    assert envelope.verify(SigningPublicKey(h(vector["ed25519_public"]), "ed25519"))
    (old,) = [v for v in data_json("formats/bc_envelopes_reference.json")["vectors"] if "schnorr_public" in v]
    envelope, key = Envelope.from_cbor(h(old["cbor"])), SigningPublicKey(h(old["schnorr_public"]))
    assert envelope.verify(key, legacy_schnorr=True) and not envelope.verify(key)


def test_decrypt_opens_the_urs_of_other_tools():
    vectors = {v["name"]: v for v in data_json("formats/bc_envelopes_reference.json")["vectors"]}
    assert cip83.decrypt(vectors["password-argon2id"]["ur"], passphrase="test").lines == ["Hello."]
    signed = cip83.decrypt(vectors["signed-two-recipients"]["ur"], key=keys_of("carol"))
    assert (signed.lines, codes(signed)) == (["Hello."], [])  # It is signed outside its encryption.
    assert codes(cip83.decrypt(vectors["plain"]["ur"])) == ["not-encrypted"]
    old = data_json("formats/bc_2022.json")["tag49"][6]
    assert cip83.decrypt(old["ur"], key=keys_of("bob", generation=OLD)).lines == ["Hello."]


def test_any_part_can_be_obscured_and_keeps_the_digest():
    key, whole = SymmetricKey.generate(), Envelope.leaf("Alice").add_assertion("knows", "Bob")
    (assertion,) = whole.assertions
    for part in (whole, whole.subject, assertion, assertion.predicate, assertion.object):
        elided, encrypted = (
            Envelope.from_cbor(e.to_cbor()) for e in (whole.elide(part), whole.encrypt(key, part))
        )
        assert elided.digest == encrypted.digest == whole.digest
        assert "ELIDED" in elided.tree() and "ENCRYPTED" in encrypted.tree()
        assert encrypted.decrypt(key) == whole


def test_content_with_another_digest_is_refused():
    key = SymmetricKey.generate()
    forged = key.encrypt(Envelope.leaf("pay 9").to_cbor(), Digest(Envelope.leaf("pay 1").digest).to_cbor())
    with pytest.raises(cip83.MalformedError, match="digest"):
        Envelope.from_cbor(b"\xd8\xc8" + forged.to_cbor()).decrypt(key)


def test_the_number_of_passphrase_locks_is_capped():
    key = SymmetricKey.generate()
    envelope = Envelope.leaf("hi").encrypt(key)
    for number in range(9):
        envelope = envelope.add_passphrase(b"x", key, KeyDerivation("hkdf", bytes([number]) * 16, (0,)))
    assert codes(cip83.validate(envelope.to_ur())) == ["kdf-cost"]
