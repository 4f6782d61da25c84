"""Python and the JavaScript module get the same inputs. docs/javascript.md lists where they may differ."""

import gzip
import json
import random

import cbor2
import pytest

import cip83
from cip83.formats import cbor
from support import CASES, data
from support.chain import transaction, tx_hash
from support.live import items_in
from support.live_ogmios import detailed, inside
from support.module import in_node

#: What only Python reports.
PYTHONS_OWN = {"not-for-cardano-cli", "aux-hash-mismatch", "tx-hash-mismatch"}
CIPHERTEXT = cip83.encrypt("x" * 90, passphrase="pw")[674]["msg"]
SPACED = [
    [CIPHERTEXT[0][:9] + space, CIPHERTEXT[0][9:], *CIPHERTEXT[1:]] for space in " \n\x85\x1c\ufeff\xa0"
]
SCALARS = ["a", "é" * 33, "0xab", "basic", "plain", "", 1, -5, 2**64 - 1, 2**64, 1.5, 1.0, None, True]
SCALARS += [*CIPHERTEXT, CIPHERTEXT[0][:40], '{"msg":["x"]}', '{"674":{"msg":[1]}}', "a1636d7367816178"]
SCALARS += [json.dumps('{"msg":["x"]}'), "{'msg': ['x']}", '{"msg":["x', f'["{CIPHERTEXT[0][:30]}"]']


def pythons_answer(source):
    problems = [problem for problem in cip83.validate(source).problems if problem.code not in PYTHONS_OWN]
    try:
        lines = cip83.decrypt(source, passphrase="pw")
        lines = None if {"long-salt", "line-by-line"} & {p.code for p in lines.problems} else lines.lines
    except cip83.Cip83Error:
        lines = None
    return sorted((problem.code, problem.severity) for problem in problems), lines


def modules_answers(sources):
    calls = [call for one in sources for call in (["validate", one], ["decrypt", one, {"passphrase": "pw"}])]
    outcomes = iter(in_node(calls))
    for report, memo in zip(outcomes, outcomes, strict=True):
        problems = report.get("problems", [{"code": report.get("rejected"), "severity": "error"}])
        assert report.get("valid", False) == all(problem["severity"] != "error" for problem in problems)
        found = sorted((one["code"], one["severity"]) for one in problems if one["code"] not in PYTHONS_OWN)
        yield found, memo.get("lines")


def assert_agreement(texts):
    answers = modules_answers([{"$parse": text} for text in texts])
    differences = [
        (text[:400], expected, found)
        for text, found in zip(texts, answers, strict=True)
        if (expected := pythons_answer(text)) != found
    ]
    assert differences[:5] == []


def random_value(rng, depth):
    kind = rng.random()
    if depth and kind < 0.35:
        return [random_value(rng, depth - 1) for _ in range(rng.randrange(3))]
    if depth and kind < 0.5:
        keys = rng.sample(["k", "7", "+7", "674", "x" * 65], rng.randint(1, 2))
        return {key: random_value(rng, depth - 1) for key in keys}
    return rng.choice([*SCALARS, CIPHERTEXT, CIPHERTEXT[:2], rng.choice(SPACED)])


def random_label(rng):
    if rng.random() < 0.15:
        return random_value(rng, 2)
    if rng.random() < 0.2:
        return {"enc": "basic", "msg": rng.choice([CIPHERTEXT, *SPACED, random_value(rng, 1)])}
    return {
        key: random_value(rng, 2) for key in rng.sample(["msg", "msg", "enc", "other"], rng.randint(1, 3))
    }


def is_metadatum(value):
    if isinstance(value, dict | list):
        return all(map(is_metadatum, value.values() if isinstance(value, dict) else value))
    return type(value) in (str, int)


def forms_of(rng, label):
    labels = {674: label, **({1: random_value(rng, 2)} if rng.random() < 0.2 else {})}
    yield json.dumps(labels, ensure_ascii=rng.random() < 0.5)
    yield json.dumps(labels).replace('"other"', rng.choice(['"msg"', '"enc"'])).replace('"1":', '"674":')
    yield cbor2.dumps(labels).hex()
    yield cbor2.dumps(rng.choice([[labels, []], cbor2.CBORTag(259, {0: labels})])).hex()
    yield cbor2.dumps(transaction(labels, valid=rng.random() < 0.8)).hex()
    yield json.dumps([{"label": "674", "json_metadata": label}])
    yield json.dumps([{"label": "674", "cbor_metadata": None, "metadata": cbor2.dumps({674: label}).hex()}])
    yield json.dumps([{"tx_hash": tx_hash(1), "metadata": {674: label}}])
    if is_metadatum(label):
        yield json.dumps({674: detailed(label)})
        yield json.dumps({674: json.dumps(detailed(label), separators=(",", ":"))})


def test_generated_inputs():
    rng = random.Random(20)
    assert_agreement([form for _ in range(200) for form in forms_of(rng, random_label(rng))])


def damaged(rng, data):
    at = rng.randrange(4, len(data))
    return rng.choice([data[:at], data[:at] + data[at + 1 :], data[:at] + rng.randbytes(1) + data[at + 1 :]])


def has_bytes_left_over(wire):
    try:
        return cbor.skip(wire) < len(wire)
    except cip83.MalformedError:
        return False


def test_damaged_inputs():
    """Only Python reads several items in a row, which damage can leave."""
    rng, texts = random.Random(83), []
    for _ in range(600):
        labels = {
            674: rng.choice([{"enc": "basic", "msg": CIPHERTEXT}, {"msg": ["Grüße", "x"], "n": [1, {}]}])
        }
        wire = damaged(rng, cbor2.dumps(labels))
        texts += [] if has_bytes_left_over(wire) else [wire.hex()]
        text = json.dumps(labels)
        texts.append(text[:4] + damaged(rng, text[4:].encode()).decode("latin-1"))
    assert_agreement(texts)


def test_the_cases():
    assert_agreement([path.read_text(encoding="utf-8") for path in sorted((CASES / "memos").iterdir())])


@pytest.mark.slow
def test_the_real_memos_of_a_mainnet_chunk():
    texts = []
    for wire in items_in(gzip.decompress(data("mainnet/conway.chunk.gz").read_bytes())):
        _, bodies, witnesses, auxiliary, _ = inside(wire[2:])
        pairs = inside(auxiliary)
        for index, held in zip(map(cbor2.loads, pairs[::2]), pairs[1::2], strict=True):
            tx = b"\x84" + inside(bodies)[index] + inside(witnesses)[index] + b"\xf5" + held
            texts += [tx.hex()] * len(list(cip83.scan(tx)))
    assert len(texts) == 1_168
    assert_agreement(texts)
