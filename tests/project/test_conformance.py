import json
import os
import re

import cbor2
import jsonschema
import pycddl
import pytest

import cip83
from support import FIXTURES, ROOT, codes

SUITE = json.loads((FIXTURES / "conformance.json").read_text(encoding="utf-8"))
CASES = {case["name"]: case for case in SUITE["cases"]}


def source_of(case):
    return case["json"] if "json" in case else bytes.fromhex(case["cbor"])


def is_metadata_json(case):
    return "json" in case and "not-for-cardano-cli" not in case["warnings"]


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case, keys = CASES[name], SUITE["keys"]
    source, passphrase, key = source_of(case), case.get("passphrase"), keys.get(case.get("key"))
    report = cip83.validate(source)
    assert report.valid == case["valid"]
    for severity in ("error", "warning"):
        assert {problem.code for problem in report.problems if problem.severity == severity} == set(
            case[severity + "s"]
        )

    results = list(cip83.scan(source, passphrases=passphrase, keys=key))
    assert [(r.status, r.lines) for r in results] == [(case["status"], case["lines"])] * bool(case["status"])
    if miss := case.get("near_miss"):
        with pytest.raises(cip83.MalformedError) as caught:
            cip83.decrypt(source, strict=True)
        assert codes(caught.value) == [miss["code"]]
        assert miss["lines"] is None or cip83.decrypt(source).lines == miss["lines"]
    elif case["lines"]:
        memo = cip83.decrypt(source, passphrase=passphrase, key=key)
        of_the_memo = [code for code in codes(report) if code != "not-for-cardano-cli"]
        assert memo.lines == case["lines"] and codes(memo) == of_the_memo + case.get("opened_problems", [])
    else:
        with pytest.raises(cip83.Cip83Error) as caught:
            cip83.decrypt(source, passphrase=passphrase, key=key)
        assert isinstance(caught.value, cip83.LockedError) == (case["status"] == "locked")
    if "proof" in case:
        assert cip83.verify(source, proof=case["proof"], signer=keys[case["signer"]]).lines == [
            case["lines"][0],
            None,
            None,
        ]


def test_the_frozen_key_gives_the_frozen_public_key():
    assert cip83.public_key(SUITE["keys"]["private"]) == SUITE["keys"]["public"]


def test_the_suite_has_every_code_that_the_docs_give_to_validation():
    page = (ROOT / "docs/validation.md").read_text(encoding="utf-8")
    documented = set(
        re.findall(r"^\| `([a-z0-9-]+)`", page.partition("## After decrypting")[0], re.MULTILINE)
    )
    assert documented == {code for case in CASES.values() for code in case["errors"] + case["warnings"]}


def test_the_json_schema():
    validator = jsonschema.Draft202012Validator(json.loads((FIXTURES / "label-674.schema.json").read_text()))
    validator.check_schema(validator.schema)
    refused = (
        "no-memo",
        "not-a-map",
        "msg-",
        "line-not",
        "enc-not",
        "missing-salt",
        "bad-label",
        "line-too-long: 65",
    )
    for name, case in CASES.items():
        if is_metadata_json(case) and (case["valid"] or name.startswith(refused)):
            assert validator.is_valid(json.loads(case["json"])) == case["valid"], name


def test_the_cddl():
    """pycddl has no `any` keys, and lets a wildcard undo a cut. So each half gets a rule it can take."""
    text = (FIXTURES / "label-674.cddl").read_text()
    with_extras, without = (
        pycddl.Schema(text.replace("* any => any", rule)) for rule in ("* tstr => any", "")
    )
    for case in CASES.values():
        if is_metadata_json(case) and case["valid"]:
            with_extras.validate_cbor(cbor2.dumps({674: json.loads(case["json"])["674"]}))
    without.validate_cbor(cbor2.dumps({674: {"msg": ["é" * 32], "enc": "plain"}}))
    for value in (
        "memo",
        {},
        {"msg": "a"},
        {"msg": []},
        {"msg": [[]]},
        {"msg": ["é" * 33]},
        {"msg": ["a"], "enc": []},
    ):
        with pytest.raises(pycddl.ValidationError):
            without.validate_cbor(cbor2.dumps({674: value}))


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "salt" in case])
def test_with_a_fixed_salt_we_write_the_case_byte_for_byte(name, monkeypatch):
    case = CASES[name]
    monkeypatch.setattr(os, "urandom", lambda size: bytes.fromhex(case["salt"]))
    made = cip83.encrypt(case["lines"], passphrase=case.get("passphrase", "cardano"))
    assert made[674] == json.loads(case["json"])["674"]


def test_a_required_case_is_json_in_plain_or_basic():
    labels = [json.loads(case["json"]).get("674") for case in CASES.values() if case["required"]]
    assert {label.get("enc") for label in labels if isinstance(label, dict)} == {None, "plain", "basic"}
