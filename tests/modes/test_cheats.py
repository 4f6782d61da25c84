"""What a stranger or a dishonest author might try, and what the reader is then told."""

import json

import cbor2
import pytest

import cip83
from cip83 import limits
from cip83.formats import components, cose
from cip83.formats.cose import commitment
from cip83.formats.envelope import Envelope
from cip83.modes import envelope_layout
from support import CASES, cli, codes, costly, scan, write
from support.chain import payload_of, transaction, with_payload

PRIVATE = CASES / "private"
KEY = components.SymmetricKey(bytes(32))
SHOP, ALICE, EVE = (cip83.generate_key() for _ in range(3))
LINES = ["Invoice 42", "Cancelled"]


def envelope_memo(envelope):
    return with_payload("envelope", envelope.to_cbor())


def verify_case(name, signer, status):
    return cli(
        "verify", PRIVATE / name, "--key", PRIVATE / "reader.key", "--signer", PRIVATE / signer, status=status
    )


def test_a_signature_outside_the_encryption_credits_nobody():
    assert verify_case("signed-outside.json", "stranger.pub", 1).out == ""
    assert verify_case("signed-outside.json", "author.pub", 0).out


@pytest.mark.parametrize("wrappings", [0, 1, 2])
def test_nor_does_one_on_any_layer_around_it(wrappings):
    made = cip83.encrypt(LINES, "envelope", key=KEY)
    outer = Envelope.from_cbor(payload_of(made))
    for _ in range(wrappings):
        outer = outer.wrap()
    claimed = envelope_memo(outer.sign(components.from_ur(EVE).signing))
    for how in ({"key": KEY}, {"proof": cip83.disclose(made, [1], key=KEY)}):
        with pytest.raises(cip83.VerificationError):
            cip83.verify(claimed, signer=cip83.public_key(EVE), **how)


def test_a_proof_encrypted_again_is_no_whole_memo():
    assert verify_case("proof-as-memo.json", "author.pub", 1).out == ""
    made = cip83.encrypt(LINES, "envelope", key=KEY, sign_with=ALICE)
    again = envelope_memo(Envelope.from_ur(cip83.disclose(made, [1], key=KEY)).encrypt(KEY))
    with pytest.raises(cip83.VerificationError, match="no whole memo"):
        cip83.verify(again, key=KEY, signer=cip83.public_key(ALICE))
    for opened in (cip83.decrypt(again, key=KEY), next(cip83.scan(again, keys=KEY))):
        assert opened.lines == ["Invoice 42"] and "hidden-lines" in codes(opened)


def test_verify_fails_when_the_transaction_names_other_metadata():
    made = cip83.encrypt(LINES, "envelope", key=KEY, sign_with=ALICE)
    honest, swapped = transaction(made), transaction(made, extra={7: bytes(32)})
    for how in (
        {"key": KEY, "signer": cip83.public_key(ALICE)},
        {"proof": cip83.disclose(made, [1], key=KEY)},
    ):
        assert cip83.verify(cbor2.dumps(honest), **how).lines[0] == "Invoice 42"
        with pytest.raises(cip83.VerificationError, match="hash"):
            cip83.verify(cbor2.dumps(swapped), **how)


def test_clear_text_beside_an_old_ciphertext_is_never_decrypted():
    (found,) = scan(PRIVATE / "grafted.json", "--key", PRIVATE / "shared.key").rows
    assert found["status"] == "invalid" and [p["code"] for p in found["problems"]] == ["clear-assertions"]
    old = Envelope.from_cbor(payload_of(cip83.encrypt(LINES, "envelope", key=KEY)))
    for grafted in (
        old.add_assertion(3, "Pay Eve"),
        old.wrap().add_assertion(3, "Pay Eve"),
        old.add(costly.compressed(Envelope.assertion(3, "Pay Eve"))),
        old.add(Envelope.assertion(3, "Pay Eve").encrypt(components.SymmetricKey.generate())),
        Envelope.leaf("Pay Eve").add_assertion(1, old),
    ):
        (result,) = cip83.scan(envelope_memo(grafted), keys=KEY)
        assert result.status != "decrypted"
        assert result.status == "plain" or "Eve" not in str(result.lines)


def test_text_that_poses_as_a_salt_is_not_shown():
    old = Envelope.from_cbor(payload_of(cip83.encrypt(LINES, "envelope", key=KEY)))
    (result,) = cip83.scan(envelope_memo(old.add_assertion(Envelope.known_value(15), "Pay Eve")), keys=KEY)
    assert result.lines == LINES


def test_an_envelope_in_the_clear_is_plain():
    (result,) = cip83.scan(envelope_memo(envelope_layout.build(LINES).wrap()), keys=KEY)
    assert (result.status, result.lines, result.opened_with) == ("plain", LINES, None)


@pytest.mark.parametrize("key", ["two-texts-1.key", "two-texts-2.key"])
def test_a_cose_memo_with_two_texts_is_a_problem_for_both(key):
    assert "no-key-commitment" in cli("decrypt", PRIVATE / "two-texts.json", "--key", PRIVATE / key).err
    (found,) = scan(PRIVATE / "two-texts.json", "--key", PRIVATE / key).rows
    assert [problem["code"] for problem in found["problems"]] == ["no-key-commitment"]


def test_a_commitment_to_another_key_is_refused(monkeypatch):
    to = [cip83.public_key(SHOP), cip83.public_key(ALICE)]
    assert cip83.decrypt(cip83.encrypt(LINES, "cose", to=to), key=ALICE).problems == []
    with monkeypatch.context() as cheating:
        cheating.setattr(commitment, "to_key", lambda key: bytes(32))
        made = cip83.encrypt(LINES, "cose", to=to)
    (result,) = cip83.scan(made, keys=SHOP)
    assert (result.status, result.lines, codes(result)) == ("invalid", None, ["wrong-key-commitment"])


def test_a_commitment_counts_only_where_it_is_protected():
    to = [cose.Recipient(cose.Key.generate("X25519").public_key(), "ECDH-ES+A256KW") for _ in range(2)]
    message = cose.encrypt(b"[]", to, "A256GCM", unprotected={-674_083: bytes(32)})
    assert codes(cip83.validate(with_payload("cose", message.to_cbor()))) == ["no-key-commitment"]


def test_an_envelope_commits_to_its_text_by_its_digest():
    shown, other = (envelope_layout.build([line]).wrap() for line in ("10", "99"))
    forged = KEY.encrypt(other.to_cbor(), components.Digest(shown.digest).to_cbor())
    (result,) = cip83.scan(with_payload("envelope", b"\xd8\xc8" + forged.to_cbor()), keys=KEY)
    assert (result.status, result.lines) == ("invalid", None)


def test_a_proof_says_what_it_shows():
    made = write("memo.json", cip83.encrypt(LINES, "envelope", key=KEY))
    done = cli("verify", made, "--proof", write("proof", cip83.disclose(made, [1], key=KEY)))
    assert "committed to" in done.err and "could read" in done.err


@pytest.mark.parametrize("mode", ["sealed", "envelope", "cose", "hpke"])
def test_a_key_that_is_no_encryption_key_is_refused(mode):
    assert "KES" in cli("encrypt", "x", "--mode", mode, "--to", PRIVATE / "kes.vkey", status=2).err
    vrf = {**json.loads((PRIVATE / "kes.vkey").read_text()), "type": "VrfVerificationKey_PraosVRF"}
    assert "VRF" in cli("encrypt", "x", "--mode", mode, "--to", write("vrf.vkey", vrf), status=2).err


def test_envelopes_of_other_tools_give_their_text():
    compressed = cli("decrypt", PRIVATE / "compressed.ur", "--key", PRIVATE / "shared.key")
    assert compressed.out == "Invoice 42 Invoice 42 Invoice 42\n"
    assert cli("decrypt", PRIVATE / "bcts-recipient.ur", "--key", PRIVATE / "bcts.key").out == "hi\n"


def test_compression_is_unpacked_within_a_limit():
    fits, bomb = (Envelope.leaf("a" * size) for size in (20_000, limits.UNPACKED_BYTES))
    assert cip83.decrypt(envelope_memo(costly.compressed(fits).encrypt(KEY)), key=KEY).text == "a" * 20_000
    for packed, reason in (
        (costly.compressed(bomb), "limit"),
        (costly.compressed(bomb, size=1_000), "damaged"),
    ):
        with pytest.raises(cip83.MalformedError, match=reason):
            cip83.decrypt(envelope_memo(packed.encrypt(KEY)), key=KEY)


def test_the_longest_envelope_that_we_write_is_within_the_limits():
    def written(count):
        try:
            return cip83.encrypt([""] * count, "envelope", key=KEY)
        except cip83.MalformedError:
            return None

    count = next(count for count in range(340, 1_000) if written(count + 1) is None)
    assert cip83.decrypt(written(count), key=KEY).lines == [""] * count


def test_each_costly_memo_fits_a_transaction_and_gives_one_result():
    for name, metadata in costly.memos():
        wire = cbor2.dumps(metadata)
        (result,) = cip83.scan(wire, keys=[costly.SHARED, costly.PRIVATE], jobs=1)
        assert len(wire) < limits.TX_BYTES
        assert ("more than the limit" in str(result.problems)) == ("too many" in name), name


OPENERS = [
    ("basic", {"passphrase": "cardano"}, "default"),
    ("basic", {"passphrase": "second"}, "passphrase:2"),
    ("crypto-msg", {"passphrase": "first"}, "passphrase:1"),
    ("crypto-msg", {"key": KEY}, "key:2"),
    ("envelope", {"key": KEY}, "key:2"),
    ("cose", {"key": KEY}, "key:2"),
    *((mode, {"to": cip83.public_key(SHOP)}, "key:3") for mode in ("sealed", "envelope", "cose", "hpke")),
    ("plain", {}, None),
]


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "secret", "name"), OPENERS)
def test_opened_with_names_the_secret(mode, secret, name):
    made, passphrases, keys = cip83.encrypt("hi", mode, **secret), ["first", "second"], [EVE, KEY, SHOP]
    assert next(cip83.scan(made, passphrases=passphrases, keys=keys)).opened_with == name
    assert cip83.decrypt(made, passphrase=[*passphrases, "cardano"], key=keys).opened_with == name


def test_the_table_and_the_page_show_the_public_passphrase():
    made = write("memo.json", cip83.encrypt("hi", passphrase="cardano"))
    assert "opened with default" in cli("scan", made, "--format", "table", "--pass", "pass:own").out
    assert "default" in cli("scan", made, "--format", "html").out


def test_a_mode_that_was_not_chosen_runs_no_scrypt(monkeypatch):
    memos = [cip83.encrypt("hi", mode, passphrase="pw") for mode in ("basic", "crypto-msg", "envelope")]
    derived = []
    monkeypatch.setattr(components.KeyDerivation, "derive", lambda *arguments: derived.append(arguments))
    results = list(cip83.scan(memos, passphrases="pw", modes=["basic"], jobs=1))
    assert [result.status for result in results] == ["decrypted", "locked", "locked"] and derived == []
