import json

import pytest

import cip83
from cip83.formats import components, ur
from cip83.formats.envelope import Envelope
from support import cli, codes, write
from support.chain import payload_of, with_payload

SHOP, ALICE, EVE = (cip83.generate_key() for _ in range(3))
LINES = ["Invoice 42", "12 Secret Street", "", "Invoice 42"]
KEY = components.SymmetricKey(bytes(32))


def order(**options):
    return cip83.encrypt(LINES, "envelope", to=cip83.public_key(SHOP), **options)


@pytest.mark.slow
def test_verify_says_who_wrote_it():
    key, signed = write("shop.key", SHOP), json.dumps(order(sign_with=ALICE))
    arguments = ("verify", "--key", key, "--signer")
    assert "2: 12 Secret Street" in cli(*arguments, cip83.public_key(ALICE), stdin=signed).out
    assert cli(*arguments, cip83.public_key(EVE), stdin=signed, status=1).out == ""
    assert "not signed" in cli(*arguments, cip83.public_key(ALICE), stdin=json.dumps(order()), status=1).err
    cli("verify", "--signer", cip83.public_key(ALICE), stdin=signed, status=3)
    cli("verify", "--key", key, stdin=signed, status=2)


def test_an_unchecked_signature_is_called_that_and_is_hidden_on_chain():
    made = order(sign_with=ALICE)
    assert (
        codes(cip83.decrypt(made, key=SHOP))
        == codes(next(cip83.scan(made, keys=SHOP)))
        == ["signature-unchecked"]
    )
    tree = "\n".join(cip83.inspect(made).structure)
    assert "hasRecipient" in tree and "signed" not in tree


def test_a_signature_on_the_subject_alone_does_not_vouch_for_the_lines():
    signed = Envelope.leaf("memo").sign(components.from_ur(ALICE).signing)
    forged = signed.add_assertion(1, "Pay Eve").wrap().encrypt(KEY)
    with pytest.raises(cip83.VerificationError):
        cip83.verify(with_payload("envelope", forged.to_cbor()), key=KEY, signer=cip83.public_key(ALICE))


@pytest.mark.slow
def test_an_auditor_sees_only_the_disclosed_lines():
    made = write("memo.json", order(sign_with=ALICE))
    cli("disclose", made, "--key", write("shop.key", SHOP), "--line", 4, "--line", 3, "-o", "proof")
    done = cli("verify", made, "--proof", "proof")
    assert done.out == "3: \n4: Invoice 42\n" and "not checked" in done.err
    checked = cli("verify", made, "--proof", "proof", "--signer", cip83.public_key(ALICE), "--json")
    assert json.loads(checked.out) == {"lines": [None, None, "", "Invoice 42"], "signer_checked": True}
    assert b"Secret" not in Envelope.from_ur(made.with_name("proof").read_text()).to_cbor()
    cli("verify", made, "--proof", "proof", "--signer", cip83.public_key(EVE), status=1)
    assert "does not belong" in cli("verify", write("twin", order()), "--proof", "proof", status=1).err
    assert "1 to 4" in cli("disclose", made, "--key", "shop.key", "--line", 5, status=2).err


def test_a_proof_cannot_be_edited():
    made = order()
    proof = Envelope.from_ur(cip83.disclose(made, [1], key=SHOP))
    edited = ur.encode("envelope", proof.to_cbor()[2:].replace(b"Invoice 42", b"Invoice 43"))
    hidden_position = proof.elide(next(a for a in proof.unwrap().assertions if a.predicate.value == 2))
    for forged in (
        edited,
        *(e.to_ur() for e in (proof.add_assertion(5, "extra"), proof.elide(), hidden_position)),
    ):
        with pytest.raises(cip83.VerificationError):
            cip83.verify(made, proof=forged)


def test_an_author_cannot_keep_two_lines_at_one_position():
    content = Envelope.leaf("memo").add_assertion(1, "10 ada").add_assertion(1, "99 ada").wrap()
    made = with_payload("envelope", content.encrypt(KEY).to_cbor())
    with pytest.raises(cip83.VerificationError):
        cip83.verify(made, proof=content.elide(Envelope.leaf("99 ada")).to_ur())


def test_no_public_digest_can_be_guessed():
    memos = [order(), order()]
    assert len({Envelope.from_cbor(payload_of(made)).subject_digest for made in memos}) == 2
    proofs = [Envelope.from_ur(cip83.disclose(made, [2], key=SHOP)).unwrap() for made in memos]
    hidden = [
        slot.object.digest for proof in proofs for slot in proof.assertions if slot.object.kind == "elided"
    ]
    assert len(set(hidden)) == 6 and Envelope.leaf("Invoice 42").digest not in hidden


def test_encrypt_warns_where_a_split_line_moves_the_numbers_of_a_proof():
    flags = ("--mode", "envelope", "--to", cip83.public_key(SHOP))
    assert "line 2 is over 64 bytes" in cli("encrypt", *flags, stdin=f"Ann\n{'é' * 33}\nBob").err
    assert "split" not in cli("encrypt", *flags, "Ann", "é" * 32).err


def test_a_proof_that_hides_every_line_proves_nothing():
    made = order()
    proof = Envelope.from_ur(cip83.disclose(made, [1], key=SHOP))
    shown = next(one.object for one in proof.unwrap().assertions if one.predicate.value == 1)
    with pytest.raises(cip83.VerificationError, match="discloses no line"):
        cip83.verify(made, proof=proof.elide(shown).to_ur())


def test_a_proof_fits_a_memo_whose_ciphertext_was_wrapped():
    made = order()
    wrapped = Envelope.from_cbor(payload_of(made)).wrap()
    proof = cip83.disclose(made, [1], key=SHOP)
    assert cip83.verify(with_payload("envelope", wrapped.to_cbor()), proof=proof).lines[0] == "Invoice 42"
