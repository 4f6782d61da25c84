import json

import pytest

import cip83
from cip83.formats.xwing import HybridPrivateKey
from support import ROOT, cli, data_json, node_peer, npm_package, run, scan, succeed, tool, write
from support.chain import payload_of, with_payload

LINES = ["Invoice 42", "", "Grüße, 世界 🚀"]
PRIVATE = cip83.generate_key(post_quantum=True)
PUBLIC = cip83.public_key(PRIVATE)


def test_keys_agree_with_the_published_vectors():
    pairs = [(v["sk"], v["pk"]) for v in data_json("formats/hpke/xwing-test-vectors.json")]
    suites = data_json("formats/hpke/hpke-pq-test-vectors.json")
    pairs += [(v["skRm"], v["pkRm"]) for v in suites if v["kem_id"] == 0x647A]
    assert len(pairs) >= 4
    for private, public in pairs:
        assert HybridPrivateKey(bytes.fromhex(private)).public_key().data.hex() == public


def test_keys_agree_with_age():
    ours, *theirs = node_peer("age.mjs", "age-encryption", [PRIVATE, "pq", None])
    assert ours == [PRIVATE, PUBLIC]
    for identity, recipient in theirs:
        saved = f"# created: 2026-01-01\r\n# public key: {recipient}\r\n{identity}\r\n"
        assert cip83.decrypt(cip83.encrypt(LINES, "hpke", to=recipient), key=saved).lines == LINES
    assert cip83.public_key(theirs[0][0]) == theirs[0][1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", [None, "pq"])
def test_both_ways_with_the_node_sample(kind, tmp_path):
    (tmp_path / "node_modules").symlink_to(npm_package("@hpke/core").parents[1])
    sample = (tool("node"), write("memo.mjs", (ROOT / "codesamples/hpke/memo.mjs").read_text()))
    (private, public), (other, _) = node_peer("age.mjs", "age-encryption", [kind, kind])
    made = succeed(*sample, "encrypt", write("public", public), *LINES).out
    assert cip83.decrypt(made, key=private, strict=True).lines == LINES
    ours = cli("encrypt", *LINES, "--mode", "hpke", "--to", "public").out
    assert json.loads(succeed(*sample, "decrypt", write("private", private), stdin=ours).out) == LINES
    assert run(*sample, "decrypt", write("other", other), stdin=ours).returncode


def test_the_payload_is_as_designed_and_smaller_than_sealed():
    classic = cip83.public_key(cip83.generate_key())
    small, large = (payload_of(cip83.encrypt("hi", "hpke", to=key)) for key in (classic, PUBLIC))
    assert (small[:2].hex(), len(small)) == ("0020", 2 + 48 + len('["hi"]'))
    assert (large[:2].hex(), len(large)) == ("647a", 2 + 1_136 + len('["hi"]'))
    assert len(small) < len(payload_of(cip83.encrypt("hi", "sealed", to=classic)))


@pytest.mark.slow
def test_a_post_quantum_key_from_keygen_to_scan():
    public = write("shop.pub", cli("keygen", "--post-quantum", "-o", "shop.key").out)
    assert cli("pubkey", "shop.key").out == public.read_text()
    assert public.read_text().startswith("age1pq1")
    made = write("memo.json", cli("encrypt", "hi", "--mode", "hpke", "--to", public).out)
    assert "post-quantum" in cli("inspect", made).out
    (found,) = scan(made, "--key", write("other.key", PRIVATE), "--key", "shop.key").rows
    assert (found["lines"], found["opened_with"]) == (["hi"], "key:2")
    assert "post-quantum key" in cli("decrypt", made, "--key", "other.key", status=3).err


@pytest.mark.parametrize("mode", ["plain", "basic", "crypto-msg", "sealed", "envelope", "cose"])
def test_the_other_modes_refuse_a_post_quantum_key_by_name(mode):
    for secret in ({"to": PUBLIC}, {"key": PRIVATE}, {"sign_with": PRIVATE}):
        with pytest.raises(cip83.UsageError, match="post-quantum") as caught:
            cip83.encrypt("hi", mode, **secret)
        assert PRIVATE[25:45] not in str(caught.value)


def test_a_changed_post_quantum_memo_never_opens():
    payload = payload_of(cip83.encrypt("pay 10", "hpke", to=PUBLIC))
    for position in [*range(0, len(payload), 7), 1_121]:
        changed = bytearray(payload)
        changed[position] ^= 0x80
        with pytest.raises((cip83.LockedError, cip83.MalformedError)):
            cip83.decrypt(with_payload("hpke", changed), key=PRIVATE)


def test_a_mistyped_key_is_refused_and_not_shown():
    mistyped = PRIVATE[:-1] + ("Q" if PRIVATE[-1] != "Q" else "P")
    with pytest.raises(cip83.Cip83Error) as caught:
        cip83.public_key(mistyped)
    assert PRIVATE[25:45].lower() not in str(caught.value).lower()
