import hashlib
import json
import os
from dataclasses import replace
from functools import cache

import cbor2
import cwt
import pytest
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from cryptography.hazmat.primitives.keywrap import aes_key_unwrap
from pycose.keys import SymmetricKey as PycoseKey
from pycose.messages import CoseMessage

import cip83
from cip83.formats import components, cose
from cip83.formats.cose import algorithms
from support import ROOT, node_peer
from support.chain import payload_of

TEXT = b"This is the content."
KEY = cose.Key.symmetric(bytes(range(32)), b"k")


def family(kind):
    return pytest.mark.parametrize(
        "alg", [a for a in algorithms.TABLE if isinstance(a, kind)], ids=lambda a: a.name
    )


@cache
def pair(kind, owner=b"them"):
    return cose.Key.generate(kind, owner)


def key_for(alg):
    kind = next(iter(alg.kinds()))
    kind = {-35: "P-384", -36: "P-521"}.get(alg.id, kind)
    return cose.Key.symmetric(os.urandom(alg.key_size or 32), b"them") if kind == "symmetric" else pair(kind)


def theirs(key, alg):
    return cwt.COSEKey.new({**cbor2.loads(key.to_cbor()), 3: alg})


def again(message, **options):
    return cose.Message.from_cbor(message.to_cbor(**options))


@family(algorithms.Aead)
def test_ciphers_both_ways_with_cwt(alg):
    key, peer = key_for(alg), cwt.COSE.new()
    ours = cose.encrypt0(TEXT, key, alg.name, external=b"aad").to_cbor()
    assert peer.decode(ours, theirs(key, alg.id), external_aad=b"aad") == TEXT
    headers = {4: b"them", 5: os.urandom(alg.nonce_size)}
    wire = peer.encode_and_encrypt(TEXT, theirs(key, alg.id), {1: alg.id}, headers)
    assert cose.Message.from_cbor(wire).decrypt(key) == TEXT


@family(algorithms.Mac)
def test_macs(alg):
    key = key_for(alg)
    ours = cose.mac0(TEXT, key, alg.id)
    assert again(ours, tagged=False).verify(key) == TEXT
    with pytest.raises(cip83.VerificationError):
        ours.verify(key, external=b"other")
    if alg.hash:  # cwt has no CBC-MAC.
        assert cwt.COSE.new().decode(ours.to_cbor(), theirs(key, alg.id)) == TEXT
        wire = cwt.COSE.new().encode_and_mac(TEXT, theirs(key, alg.id), {1: alg.id}, {4: b"them"})
        assert cose.Message.from_cbor(wire).verify(key) == TEXT


@family(algorithms.Signing)
def test_signatures_both_ways_with_cwt(alg):
    key, peer = key_for(alg), cwt.COSE.new()
    for ours in (cose.sign1(TEXT, key, alg.id), cose.sign(TEXT, [cose.Signer(key, alg.id)])):
        assert peer.decode(ours.to_cbor(), theirs(key.public_key(), alg.id)) == TEXT
    signer = cwt.Signer.new(theirs(key, alg.id), {1: alg.id}, {4: b"them"})
    one = peer.encode_and_sign(TEXT, theirs(key, alg.id), {1: alg.id}, {4: b"them"})
    for wire in (one, peer.encode_and_sign(TEXT, signers=[signer])):
        assert cose.Message.from_cbor(wire).verify(key.public_key()) == TEXT
        with pytest.raises(cip83.VerificationError):
            cose.Message.from_cbor(wire.replace(b"content", b"Content")).verify(key.public_key())


@family(algorithms.Management)
def test_every_way_of_managing_keys(alg):
    key = key_for(alg)
    sender = pair(key.kind, b"us") if getattr(alg, "static", False) else None
    to = [
        cose.Recipient(
            key if key.kind == "symmetric" else key.public_key(), alg.id, cose.Context(sender=sender)
        )
    ]
    encrypted, authenticated = again(cose.encrypt(TEXT, to)), again(cose.mac(TEXT, to), tagged=False)
    assert encrypted.decrypt(key) == authenticated.verify(key) == TEXT
    other = (
        cose.Key.symmetric(bytes(len(key.private))) if key.kind == "symmetric" else pair(key.kind, b"other")
    )
    with pytest.raises(cip83.LockedError):
        encrypted.decrypt(other)


@pytest.mark.parametrize("number", [-6, -3, -4, -5, -10, -11, -25, -27, -29, -30, -31, -32, -33, -34])
def test_recipients_both_ways_with_cwt(number):
    alg, peer, context = algorithms.by_id(number), cwt.COSE.new(), {"alg": "A256GCM"}
    key, agrees = key_for(alg), isinstance(alg, algorithms.Agreement)
    sender = pair("P-256", b"us") if getattr(alg, "static", False) else None
    # cwt wants the symmetric key of a direct recipient marked with the content's algorithm.
    peer_key = theirs(key, 3 if isinstance(alg, algorithms.Direct) else number)
    if agrees and alg.wrap:
        context = {"alg": alg.wrap.name}
    ours = cose.encrypt(TEXT, [cose.Recipient(key, number, cose.Context(sender=sender))], "A256GCM")
    assert peer.decode(ours.to_cbor(), peer_key, context=context) == TEXT

    if number == -27:  # Without a nonce, cwt sends a salt that it does not use.
        context["apu"] = {"nonce": "once"}
    derives = agrees or number in (-10, -11)
    recipient = cwt.Recipient.new(
        {1: number} if derives else {},
        {4: b"them", **({} if derives else {1: number}), **({-20: b"salt"} if number in (-10, -11) else {})},
        sender_key=theirs(sender, number)
        if sender
        else peer_key
        if isinstance(alg, algorithms.KeyWrap)
        else None,
        recipient_key=theirs(key.public_key(), number) if agrees else None,
        context=context if derives else None,
    )
    content = (
        peer_key if isinstance(alg, algorithms.Direct) else cwt.COSEKey.generate_symmetric_key("A256GCM")
    )
    wire = peer.encode_and_encrypt(TEXT, content, {1: 3}, {5: os.urandom(12)}, [recipient])
    assert cose.Message.from_cbor(wire).decrypt(key) == TEXT


def test_four_libraries_open_our_memo_under_a_key():
    wire = payload_of(cip83.encrypt(["Grüße"], "cose", key=KEY.private))
    texts = [cwt.COSE.new().decode(wire, theirs(replace(KEY, kid=None), 3))]
    message = CoseMessage.decode(wire)
    message.key = PycoseKey(KEY.private)
    texts.append(message.decrypt())
    texts += node_peer("cose.cjs", "cose-js", [{"message": wire.hex(), "key": KEY.private.hex()}])[0]
    assert [json.loads(text) for text in texts] == [["Grüße"]] * 4


def test_cwt_opens_our_memo_to_a_recipient():
    secret = cip83.generate_key()
    wire = payload_of(cip83.encrypt(["Grüße"], "cose", to=cip83.public_key(secret)))
    key = cose.Key.okp("X25519", private=components.from_ur(secret).agreement.data)
    assert json.loads(cwt.COSE.new().decode(wire, theirs(key, -25), context={"alg": "A256GCM"})) == ["Grüße"]


def test_a_memo_to_several_opens_by_the_letter_of_rfc_9053():
    """No library that we know has key wrap on X25519, so this stands in for a peer."""
    secrets = [cip83.generate_key(), cip83.generate_key()]
    message = cbor2.loads(payload_of(cip83.encrypt(["Grüße"], "cose", to=map(cip83.public_key, secrets))))
    protected, headers, ciphertext, recipients = message.value
    for secret, (own, own_headers, wrapped) in zip(secrets, recipients, strict=True):
        assert (message.tag, cbor2.loads(own)) == (96, {1: -31})
        private = X25519PrivateKey.from_private_bytes(components.from_ur(secret).agreement.data)
        shared = private.exchange(X25519PublicKey.from_public_bytes(own_headers[-1][-2]))
        info = cbor2.dumps([-5, [None] * 3, [None] * 3, [256, own]])
        key = aes_key_unwrap(HKDF(SHA256(), 32, None, info).derive(shared), wrapped)
        assert cbor2.loads(protected) == {1: 3, -674_083: hashlib.sha256(b"cip83/cose/1" + key).digest()}
        text = AESGCM(key).decrypt(headers[5], ciphertext, cbor2.dumps(["Encrypt", protected, b""]))
        assert text.decode() == '["Grüße"]'


def test_verifies_pycardano_cip8():
    from pycardano import PaymentSigningKey
    from pycardano.cip import cip8

    signed = cip8.sign("Invoice 42", PaymentSigningKey.generate(), attach_cose_key=True)
    message = cose.Message.from_cbor(bytes.fromhex(signed["signature"]))
    assert message.verify(cose.Key.from_cbor(bytes.fromhex(signed["key"]))) == b"Invoice 42"
    with pytest.raises(cip83.VerificationError):
        message.verify(pair("Ed25519"))
    assert cip83.inspect(signed["signature"]).structure[0] == "COSE_Sign1: 10 bytes"


def test_detached_content_and_partial_iv():
    key = cose.Key.symmetric(bytes(32), base_iv=b"12345678")
    made = cose.encrypt0(TEXT, key, unprotected={6: b"\x01"})
    detached = again(made, detached=True)
    assert detached.content is None and detached.decrypt(key, content=made.content) == TEXT
    signed = again(cose.sign1(TEXT, pair("Ed448")), detached=True)
    assert signed.verify(pair("Ed448"), content=TEXT) == TEXT
    with pytest.raises(cip83.UsageError, match="detached"):
        signed.verify(pair("Ed448"))


def nested(depth):
    return [cose.Recipient(nested(depth - 1), "A128KW") if depth > 1 else cose.Recipient(pair("X25519"), -25)]


def test_nested_recipients_up_to_the_limit():
    assert again(cose.encrypt(TEXT, nested(4))).decrypt(pair("X25519")) == TEXT
    with pytest.raises(cip83.UsageError, match="limit of 4"):
        cose.encrypt(TEXT, nested(5))


def test_naming_a_sender_accepts_no_anonymous_message():
    anonymous = cose.mac(TEXT, [cose.Recipient(pair("X25519"), "ECDH-ES+HKDF-256")])
    with pytest.raises(cip83.Cip83Error):
        anonymous.verify(pair("X25519"), context=cose.Context(sender=pair("X25519", b"us").public_key()))


def test_keys_and_key_sets():
    keys = [KEY, *(pair(kind) for kind in ("P-521", "X448", "Ed25519", "RSA")), pair("P-256").public_key()]
    wire = cbor2.loads(cose.write_key_set(keys))
    assert [key.to_item() for key in cose.read_key_set(cbor2.dumps([{1: 99}, *wire]))] == wire
    assert repr(KEY) == "<COSE key symmetric (secret)>"


WRAP, DIRECT = [b"", {1: -5}, bytes(40)], [b"", {1: -6}, b""]


@pytest.mark.parametrize(
    ("protected", "unprotected", "recipients", "reason"),
    [
        ("a201030103", {}, [WRAP], "twice"),
        ("a10103", {1: 3}, [WRAP], "twice"),
        ("a3010302811863186300", {}, [WRAP], "critical"),
        ("a10103", {2: [1]}, [WRAP], "must be protected"),
        ("a10103", {}, [WRAP, DIRECT], "direct"),
        ("a10103", {}, [WRAP] * 257, "256"),
        ("a10103", {}, [[*WRAP, [WRAP] * 200]] * 2, "256"),
        ("a10103", {}, [], "256"),
    ],
)
def test_refusals(protected, unprotected, recipients, reason):
    item = [bytes.fromhex(protected), {5: bytes(12), **unprotected}, bytes(20), recipients]
    with pytest.raises(cip83.MalformedError, match=reason):
        cose.Message.from_cbor(cbor2.dumps(cbor2.CBORTag(96, item))).decrypt(KEY)


def test_a_key_of_the_wrong_type_is_refused():
    signed = cose.sign1(TEXT, pair("P-256"), "ES256")
    for attempt in (
        lambda: signed.verify(pair("Ed25519")),
        lambda: signed.verify(replace(pair("P-256"), alg=-35)),
        lambda: cose.sign1(TEXT, pair("P-256").public_key(), "ES256"),
        lambda: cose.mac0(TEXT, KEY).verify(pair("P-256").public_key()),
        lambda: cose.encrypt0(TEXT, KEY, "A128GCM"),
        lambda: cose.encrypt0(TEXT, replace(KEY, operations=(4,))),
        lambda: cose.encrypt(TEXT, [cose.Recipient(pair("Ed25519"), -25)]),
        lambda: cose.encrypt(TEXT, nested(1)).decrypt(KEY),
    ):
        with pytest.raises(cip83.UsageError, match="wrong type"):
            attempt()
    with pytest.raises(cip83.UsageError, match="direct"):
        cose.encrypt(TEXT, [cose.Recipient(KEY, "direct"), cose.Recipient(KEY, "A256KW")])


def test_the_docs_list_every_algorithm():
    page = (ROOT / "docs/cose.md").read_text(encoding="utf-8")
    assert [alg.name for alg in algorithms.TABLE if f"`{alg.name}` ({alg.id})" not in page] == []
