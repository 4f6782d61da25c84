import pytest

import cip83
from cip83.formats import bytewords, cbor, ur
from support import data_json, node_peer
from support.chain import payload_of


def test_bytewords_vectors():
    vectors = data_json("formats/bytewords.json")
    assert bytewords.encode(bytes(range(256)), "standard").split()[:256] == vectors["words"]
    for vector in vectors["vectors"]:
        for style in ("standard", "uri", "minimal"):
            assert bytewords.encode(bytes.fromhex(vector["data"]), style) == vector[style]
            assert bytewords.decode(vector[style].upper()).hex() == vector["data"]


def test_ur_vectors():
    vectors = data_json("formats/ur.json")
    for vector in vectors["single"]:
        content = bytes.fromhex(vector["cbor"])
        assert ur.decode(vector["ur"]) == ur.decode(vector["ur"].upper()) == (vector["type"], content)
        assert ur.encode(vector["type"], content) == vector["ur"]
    parts = vectors["multipart"]["parts"]
    assert ur.decode("\n".join(reversed(parts)))[1].hex() == vectors["multipart"]["cbor"]
    with pytest.raises(cip83.MalformedError, match="part 2 of 3"):
        ur.decode(parts[0] + parts[2])


def test_a_changed_word_fails_the_checksum():
    with pytest.raises(cip83.MalformedError, match="checksum"):
        ur.decode(ur.encode("bytes", b"\x00\x00").replace("aeae", "aead"))


def test_bc_ur_reads_ours():
    public = cip83.public_key(cip83.generate_key())
    memos = {
        "encrypted": cip83.encrypt("hi", "crypto-msg", key=bytes(32)),
        "crypto-sealed": cip83.encrypt("hi", "sealed", to=public),
        "envelope": cip83.encrypt("hi", "envelope", to=public),
    }
    texts = [cip83.serialize(memo, "ur").decode().strip() for memo in memos.values()]
    *read, key = node_peer("ur.cjs", "@ngraveio/bc-ur", [*texts, public])
    assert read == [
        [kind, cbor.encode(cbor.decode(payload_of(memo)).value).hex()] for kind, memo in memos.items()
    ]
    assert key == ["crypto-pubkeys", ur.decode(public)[1].hex()]
