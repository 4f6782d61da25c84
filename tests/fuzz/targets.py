"""One target for each parser of ours. Whatever the input, only a Cip83Error may come out."""

import contextlib
import io
import json
from pathlib import Path

import cbor2

import cip83
from cip83.cardano.key_files import parse_key
from cip83.formats import cbor, components, cose, ur
from cip83.formats.cose import draft01
from cip83.formats.envelope import Envelope
from cip83.memo import writing
from cip83.sinks.reports import Layout, csv, jsonl, screen, table
from support import chain
from support.twins import assert_addresses_agree, assert_twins_agree, assert_walks_agree

SUITE = json.loads((Path(__file__).parents[2] / "fixtures/conformance.json").read_text(encoding="utf-8"))
PRIVATE, SHARED = (components.from_ur(SUITE["keys"][name]) for name in ("private", "symmetric"))
COSE_KEYS = [cose.Key.symmetric(SHARED.data), cose.Key.okp("X25519", private=PRIVATE.agreement.data)]
COSE_KEYS += [cose.Key.generate("P-256"), cose.Key.generate("Ed25519")]
TX = chain.transaction(chain.memo("hi"), witnesses=chain.SIGNED)


def refusals():
    return contextlib.suppress(cip83.Cip83Error)


def files(data):
    cip83.validate(data)
    results = list(cip83.scan(io.BytesIO(data), jobs=1))
    for report in (
        jsonl.JsonLines(),
        csv.Csv(Layout()),
        table.Table(Layout()),
        screen.Screen(Layout(), 40, True),
    ):
        report.rows(results)
    with refusals():
        json.dumps(cip83.inspect(data).to_dict())
    with refusals():
        writing.serialize({674: {"msg": cip83.decrypt(data, key=[PRIVATE, SHARED]).lines}}, "detailed")


def sealed(data):
    """A block whose header fits these bytes, so they get past its hash. A bar parts its four lists."""
    parts = data.split(b"|")
    header = cbor2.loads(chain.block([]))[1][0]
    covered = data if len(parts) == 1 else b"".join(map(chain.blake, parts))
    header[0][6:8] = sum(map(len, parts)), chain.blake(covered)
    return (b"\x82\x08\x82" if len(parts) == 1 else b"\x82\x07\x85") + cbor2.dumps(header) + b"".join(parts)


def twins(data):
    assert_twins_agree(data)
    assert_walks_agree(data)
    assert_walks_agree(sealed(data))
    assert_addresses_agree(data)


def spans(data):
    if cbor.NATIVE:
        assert_twins_agree(data)
    with refusals():
        cbor.children(data, 0)
    with refusals():
        cbor.fields(data)
    with refusals():
        cbor.decode_deterministic(data)
    with refusals():
        cbor.skip(data)
    try:
        cbor.decode(data)
    except cip83.Cip83Error:
        return
    assert cbor.skip(data) == len(data)


def transactions(data):
    for payer in ({"pay_from_output": 1}, {"change_address": chain.ADDRESS}):
        try:
            result = cip83.attach_to_transaction(
                data, chain.memo("new"), **payer, replace=True, drop_signatures=True
            )
        except cip83.Cip83Error:
            continue
        assert "aux-hash-mismatch" not in [problem.code for problem in cip83.validate(result.cbor).problems]


def blocks(data):
    jsonl.JsonLines().rows(list(cip83.scan(b"\x82" + data, jobs=1)))


def urs(data):
    text = data.decode("latin-1")
    kinds = ("crypto-prvkeys", "crypto-pubkeys", "crypto-sealed", "signature", "password", "encrypted")
    for candidate in (text, *(ur.encode(kind, data) for kind in kinds), ur.encode("bytes/1-1", data)):
        with refusals():
            components.from_ur(candidate).to_cbor()
    with refusals():
        parse_key(text, "the key")


def envelopes(data):
    cip83.validate(chain.with_payload("envelope", data))
    with refusals():
        envelope = Envelope.from_cbor(data)
        envelope.tree()
        envelope.verify(PRIVATE.signing.public_key())
        envelope.to_cbor()
    with refusals():
        cip83.decrypt(chain.with_payload("envelope", data), key=[PRIVATE, SHARED])
    with refusals():
        cip83.verify(chain.with_payload("envelope", data), proof=ur.encode("envelope", data[2:]))


def cose_messages(data):
    for read in (cose.Key.from_cbor, cose.read_key_set):
        with refusals():
            read(data)
    for kind in (cose.Message, draft01.Message):
        with refusals():
            message = kind.from_cbor(data)
            message.describe()
            for key in COSE_KEYS:
                with refusals():
                    (message.decrypt if message.kind.startswith("Encrypt") else message.verify)(key)


def payloads(mode):
    values = (json.loads(case["json"])["674"] for case in SUITE["cases"] if case["name"].startswith(mode))
    return [chain.payload_of({674: value}) for value in values]


def seeds(target):
    texts = [
        case["json"].encode() if "json" in case else bytes.fromhex(case["cbor"]) for case in SUITE["cases"]
    ]
    keys = [text.encode() for text in SUITE["keys"].values()]
    proofs = [Envelope.from_ur(case["proof"]).to_cbor() for case in SUITE["cases"] if "proof" in case]
    return {
        files: [
            *texts,
            b"key,bytes\n674,\\x" + cbor2.dumps(TX[3]).hex().encode(),
            json.dumps([chain.row(0, TX[3][674])]).encode(),
        ],
        twins: [
            cbor2.dumps(TX),
            bytes.fromhex("bf7f6161ff9f5f4100fff93c00c1f6ffff"),
            b"\x81" * 70,
            chain.block([]) + chain.block([TX]),
            chain.dijkstra_block([chain.with_subs(TX, TX)], leios=True),
            b"|".join(map(cbor2.dumps, cbor2.loads(chain.block([TX, chain.transaction()]))[1][1:])),
            cbor2.dumps(cbor2.loads(chain.dijkstra_block([TX, chain.transaction()]))[1][1]),
        ],
        spans: [cbor2.dumps(TX)],
        transactions: [cbor2.dumps(TX), cbor2.dumps(chain.transaction(cbor2.CBORTag(259, {0: {1: 2}})))],
        blocks: [2 * chain.block([TX, chain.transaction(valid=False)])[1:]],
        urs: [*keys, *(ur.decode(key.decode())[1] for key in keys if key.startswith(b"ur:"))],
        envelopes: payloads("envelope") + proofs,
        cose_messages: [
            *payloads("cose"),
            cose.write_key_set(COSE_KEYS),
            cose.sign1(b"x", COSE_KEYS[3]).to_cbor(),
        ],
    }[target]


TARGETS = {
    target.__name__: target
    for target in (files, twins, spans, transactions, blocks, urs, envelopes, cose_messages)
}
