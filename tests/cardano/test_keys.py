import os

import pytest
from nacl.signing import VerifyKey
from pycardano import ExtendedSigningKey, HDWallet, PaymentSigningKey, PaymentVerificationKey
from pycardano.crypto import bech32

import cip83
from cip83.api import keys
from cip83.formats.components import Digest, Generation
from cip83.formats.envelope import Envelope
from support import cli, write
from support.chain import ADDRESS


def in_bech32(prefix, raw):
    return bech32.bech32_encode(prefix, bech32.convertbits(raw, 8, 5), bech32.Encoding.BECH32)


def extended(number):
    wallet = HDWallet.from_entropy(f"{number:032x}").derive_from_path(f"m/1852'/1815'/0'/0/{number}")
    return ExtendedSigningKey.from_hdwallet(wallet)


@pytest.mark.parametrize("number", range(12))
def test_a_payment_key_receives_and_signs(number):
    secret = extended(number) if number else PaymentSigningKey.generate()
    public = secret.to_verification_key()
    raw = secret.payload[:64] + secret.payload[96:] if number else secret.payload
    typed = public.to_non_extended() if number else public
    forms = [
        (secret, public),
        (write("skey", secret.to_json()), write("vkey", PaymentVerificationKey(typed.payload).to_json())),
        (in_bech32("addr_xsk" if number else "addr_sk", raw), in_bech32("addr_vk", public.payload[:32])),
    ]
    for own, theirs in forms:
        for mode in ("sealed", "cose"):
            assert cip83.decrypt(cip83.encrypt("hi", mode, to=theirs), key=own).lines == ["hi"]
        made = cip83.encrypt("hi", "envelope", to=theirs, sign_with=own)
        assert cip83.verify(made, key=own, signer=theirs).lines == ["hi"]
        assert cip83.public_key(own) == cip83.public_key(theirs)
    signature, digest = keys.signing_key(secret).sign_hash_of(b"x", Generation.CURRENT), Digest.of(b"x").data
    assert VerifyKey(public.payload[:32]).verify(digest, signature.data) == digest
    assert signature.data == secret.sign(digest)


@pytest.mark.parametrize("secret", [PaymentSigningKey.generate(), extended(1)], ids=["plain", "extended"])
def test_a_payment_key_never_signs_a_chosen_digest(secret):
    key, tx_id = keys.signing_key(secret), os.urandom(32)
    with pytest.raises(cip83.UsageError, match="transaction id"):
        key.sign(tx_id)
    for wire in (b"\xd8\xc8\x58\x20", b"\xd8\x31\xd8\x38\x58\x20"):
        with pytest.raises(cip83.UsageError, match="transaction id"):
            Envelope.from_cbor(wire + tx_id).sign(key)


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (ADDRESS, "only a hash"),
        ("Ae2tdPwUPEZFRbyhz3cpfC2CumGzNkFBN2L42rcUc2yjQpEkxDbkPodpMAi", "only a hash"),
        (in_bech32("addr_vk", b"\1" + bytes(31)), "low-order"),
        (in_bech32("addr_vk", bytes(range(32)))[:-1] + "q", "checksum"),
        (in_bech32("addr_sk", bytes(32)), "is private"),
    ],
)
def test_what_cannot_be_a_recipient(given, reason):
    done = cli("encrypt", "hi", "--mode", "sealed", "--to", given, status=2)
    assert reason in done.err and given not in done.err


def test_keygen_is_private_and_never_overwrites(tmp_path):
    public = cli("keygen", "-o", "key").out
    content = (tmp_path / "key").read_bytes()
    assert (tmp_path / "key").stat().st_mode & 0o777 == 0o600
    assert cli("pubkey", "key").out == public
    assert "never overwritten" in cli("keygen", "--symmetric", "-o", "key", status=2).err
    assert "never overwritten" in cli("encrypt", "hi", "-o", "key", status=2).err
    assert (tmp_path / "key").read_bytes() == content


def test_errors_never_quote_a_key():
    secret = cip83.generate_key()
    for given in (secret, write("cut", secret[:-5]), write("odd", "ab" * 31)):
        done = cli("decrypt", "--key", given, stdin="{}", status=2)
        assert secret[20:40] not in done.err and "abab" not in done.err
