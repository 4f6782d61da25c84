"""The working group's examples, and those of the first draft."""

import base64
import json
from collections import Counter

import pytest

import cip83
from cip83.formats import cose
from cip83.formats.cose import draft01
from support import cli, data, data_json

KINDS = {
    "encrypted": "Encrypt0",
    "enveloped": "Encrypt",
    "mac0": "Mac0",
    "mac": "Mac",
    "sign0": "Sign1",
    "sign": "Sign",
}
CURVES = {"P-256": 1, "P-384": 2, "P-521": 3, "X25519": 4, "Ed25519": 6, "Ed448": 7}
FIELDS = {"oct": ["k"], "RSA": ["n", "e", "d", "p", "q", "dp", "dq", "qi"], "EC": ["crv", "x", "y", "d"]}


def key_of(jwk, base_iv=None):
    fields = {name.lower(): value for name, value in jwk.items()}
    item = {1: {"OKP": 1, "EC": 2, "RSA": 3, "oct": 4}[jwk["kty"]], 5: base_iv}
    for label, name in enumerate(FIELDS.get(jwk["kty"], FIELDS["EC"]), 1):
        if name == "crv":
            item[-label] = CURVES[jwk["crv"]]
        elif f"{name}_hex" in fields:
            item[-label] = bytes.fromhex(fields[f"{name}_hex"])
        elif name in fields:
            item[-label] = base64.urlsafe_b64decode(fields[name] + "==")
    return cose.Key.from_item(item)


def open_case(case):
    """What each recipient or signer gets from the message."""
    name = next(name for name in KINDS if name in case["input"])
    spec = case["input"][name]
    message = cose.Message.from_cbor(bytes.fromhex(case["output"]["cbor"]), KINDS[name])
    base_iv = None
    if "partialIV_hex" in spec.get("unprotected", {}):
        whole = bytes.fromhex(spec["unsent"]["IV_hex"])
        base_iv = (int.from_bytes(whole, "big") ^ int(spec["unprotected"]["partialIV_hex"], 16)).to_bytes(
            len(whole), "big"
        )
    for party in spec.get("recipients") or spec.get("signers") or [spec]:
        party = party["recipients"][0] if party is not spec and "recipients" in party else party
        unsent = [party.get("unsent", {}).get(n) for n in ("apu_id", "apv_id", "pub_other", "priv_other")]
        sender = key_of(party["sender_key"]).public_key() if "sender_key" in party else None
        yield (message.decrypt if name in ("encrypted", "enveloped") else message.verify)(
            key_of(party["key"], base_iv),
            external=bytes.fromhex(party.get("external", spec.get("external", ""))),
            context=cose.Context(*(text and text.encode() for text in unsent), sender=sender),
            understood=spec.get("protected", {}).get("crit", ()),
        )


def test_all_244_cases():
    outcomes = Counter()
    for path in sorted(data("formats/cose_examples").glob("*.json")):
        for name, case in json.loads(path.read_text()).items():
            try:
                right = set(open_case(case)) == {case["input"]["plaintext"].encode()}
                outcome = "opened" if right else "misread"
            except cip83.Cip83Error as error:
                outcome = "refused" if case.get("fail") else repr(error)
            assert outcome == ("refused" if case.get("fail") else "opened"), f"{path.name}: {name}"
            outcomes[outcome] += 1
    assert outcomes == {"opened": 204, "refused": 40}


def test_inspect_knows_every_valid_example():
    for path in sorted(data("formats/cose_examples").glob("*.json")):
        for name, case in json.loads(path.read_text()).items():
            if not case.get("fail"):
                kind = next(KINDS[key] for key in KINDS if key in case["input"])
                assert cip83.inspect(case["output"]["cbor"]).structure[0].startswith(f"COSE_{kind}:"), name
    nested = data_json("formats/cose_examples/RFC8152.json")["Appendix_B"]["output"]["cbor"]
    assert "            protected alg: ECDH-ES+HKDF-256" in cli("inspect", stdin=nested).out.splitlines()


@pytest.mark.slow
def test_the_first_draft():
    keys = {
        name: key_of(jwk)
        for name, jwk in data_json("formats/rfc7520_keys.json")["used_by_draft_examples"].items()
    }
    opened = []
    for vector in data_json("formats/cose_draft01.json")["vectors"]:
        for form in (name for name in vector if name.startswith("cbor")):
            wire, payload = bytes.fromhex(vector[form]), bytes.fromhex(vector["payload"])
            message = draft01.Message.from_cbor(wire)
            assert "draft-schaad-cose-01" in cli("inspect", stdin=wire).out
            for name in set(vector["keys"]) - {"peregrin-p256"}:
                arguments = (keys[name], keys["peregrin-p256"].public_key())
                method = "decrypt" if message.kind == "Encrypt" else "verify"
                if (vector["name"], name) == ("C.6", "bilbo-p521"):
                    with pytest.raises(cip83.VerificationError, match="without hashing"):
                        message.verify(*arguments)
                    continue
                assert getattr(message, method)(*arguments) == payload
                opened.append(vector["name"])
                target = payload[:8] if payload[:8] in wire else bytes.fromhex("656d6a73")
                changed = draft01.Message.from_cbor(wire.replace(target, bytes(len(target))))
                with pytest.raises((cip83.VerificationError, cip83.LockedError)):
                    getattr(changed, method)(*arguments)
    assert sorted(set(opened)) == [f"C.{number}" for number in range(1, 7)]
