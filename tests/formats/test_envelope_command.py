"""Blockchain Commons' own `envelope` command, from the crate bc-envelope-cli.

It is run where it is installed.
"""

import shutil

import pytest

from cip83.formats.components import PrivateKeyBase, PrivateKeys, PublicKeys, SymmetricKey
from cip83.formats.envelope import Envelope
from support import run, succeed

pytestmark = pytest.mark.skipif(
    not shutil.which("envelope"), reason="envelope is missing (cargo install bc-envelope-cli)"
)
HELLO = Envelope.leaf("Hello")


def envelope(*arguments):
    return succeed("envelope", *arguments).out.strip()


def text_in(written):
    return envelope("extract", "string", written)


def test_symmetric_keys():
    for key in (SymmetricKey.generate(), SymmetricKey.from_ur(envelope("generate", "key"))):
        assert text_in(envelope("decrypt", "--key", key.to_ur(), HELLO.encrypt(key).to_ur())) == "Hello"
        assert (
            Envelope.from_ur(envelope("encrypt", "--key", key.to_ur(), HELLO.to_ur())).decrypt(key).value
            == "Hello"
        )


@pytest.mark.parametrize("derivation", ["argon2id", "pbkdf2", "scrypt"])
def test_passphrases(derivation):
    theirs = envelope("encrypt", "--password", "s3cret", "--password-derivation", derivation, HELLO.to_ur())
    assert Envelope.from_ur(theirs).unlock([], [b"s3cret"]).subject.value == "Hello"
    key = SymmetricKey.generate()
    ours = HELLO.encrypt(key).add_passphrase(b"s3cret", key)
    assert text_in(envelope("decrypt", "--password", "s3cret", ours.to_ur())) == "Hello"


@pytest.mark.parametrize("scheme", ["schnorr", "ecdsa", "ed25519"])
def test_recipients_and_signatures(scheme):
    made_there = PrivateKeys.from_ur(envelope("generate", "prvkeys", "--signing", scheme))
    for keys in (made_there, PrivateKeyBase.generate().private_keys(scheme)):
        private, public, key = keys.to_ur(), keys.public_key(), SymmetricKey.generate()
        assert PublicKeys.from_ur(envelope("generate", "pubkeys", private)) == public
        ours = HELLO.encrypt(key).add_recipient(public.agreement, key)
        assert text_in(envelope("decrypt", "--recipient", private, ours.to_ur())) == "Hello"
        theirs = Envelope.from_ur(envelope("encrypt", "--recipient", public.to_ur(), HELLO.to_ur()))
        assert theirs.unlock([keys.agreement]).subject.value == "Hello"
        envelope("verify", "--verifier", public.to_ur(), HELLO.sign(keys.signing).to_ur())
        assert run("envelope", "verify", "--verifier", public.to_ur(), HELLO.to_ur()).returncode
        assert Envelope.from_ur(envelope("sign", "--signer", private, HELLO.to_ur())).verify(public.signing)
