"""The JavaScript module, in Node and in Chromium, against the conformance suite, Python and openssl."""

import json
import random
import shutil

import cbor2
import pytest

import cip83
from cip83.memo import lines as python_lines
from support import FIXTURES, ROOT, codes, openssl, succeed, tool, write
from support.browser import chromium, serving
from support.chain import basic, payload_of

WEB = ROOT / "src/cip83/web"
IN_NODE = f"""
import * as module from "{(WEB / "cip83.mjs").as_uri()}";
import {{ run }} from "{(ROOT / "tests/web/calls.mjs").as_uri()}";
import {{ text }} from "node:stream/consumers";
console.log(await run(module, await text(process.stdin)));
"""
IN_A_PAGE = """async (calls) => {
  const { run } = await import("/tests/web/calls.mjs");
  return run(await import("/src/cip83/web/cip83.mjs"), calls);
}"""


@pytest.fixture(scope="module", params=["node", "chromium"])
def call(request):
    if request.param == "node":
        command = (tool("node"), "--input-type=module", "-e", IN_NODE)
        yield lambda calls: json.loads(succeed(*command, stdin=json.dumps(calls)).out)
        return
    with chromium() as browser, serving({"": ROOT}) as url:
        page = browser.new_page()
        page.goto(url)
        yield lambda calls: json.loads(page.evaluate(IN_A_PAGE, json.dumps(calls)))


def as_maps(value):
    if isinstance(value, dict):
        return {"$map": [[as_maps(key), as_maps(held)] for key, held in value.items()]}
    if isinstance(value, list):
        return [as_maps(item) for item in value]
    if isinstance(value, bytes):
        return {"$bytes": list(value)}
    return {"$int": str(value)} if type(value) is int and abs(value) > 2**50 else value


def applicable_cases():
    """Left out: faults of a file or a transaction, which no object has, and what the other modes check."""
    of_files = {"unreadable", "duplicate-key", "invalid-utf8", "aux-hash-mismatch"}
    for case in json.loads((FIXTURES / "conformance.json").read_text(encoding="utf-8"))["cases"]:
        if not of_files & set(case["errors"]):
            is_json = "json" in case
            value = (
                json.loads(case["json"].lstrip("\ufeff"))
                if is_json
                else as_maps(cbor2.loads(bytes.fromhex(case["cbor"])))
            )
            yield case, value, cip83.inspect(case["json"]).mode if is_json and case["status"] else "plain"


def codes_in(found, severity):
    return {problem["code"] for problem in found["problems"] if problem["severity"] == severity}


def test_the_conformance_suite(call):
    cases = list(applicable_cases())
    reports = call([["validate", value] for _, value, _ in cases])
    options = [{"passphrase": case["passphrase"]} if case.get("passphrase") else {} for case, _, _ in cases]
    memos = call([["decrypt", value, option] for (_, value, _), option in zip(cases, options, strict=True)])
    for (case, _, mode), report, memo in zip(cases, reports, memos, strict=True):
        if mode not in ("plain", "basic", None):
            assert codes_in(report, "error") == {"unknown-enc"} and memo == {"rejected": "unknown-enc"}
            continue
        assert (report["valid"], codes_in(report, "error")) == (case["valid"], set(case["errors"])), case[
            "name"
        ]
        assert codes_in(report, "warning") == set(case["warnings"]) - {"not-for-cardano-cli"}
        if case["lines"]:
            assert memo["lines"] == case["lines"] and codes_in(memo, "warning") == set(
                case.get("opened_problems", ())
            )
        else:
            assert memo["rejected"] in (case["errors"] or ["locked"]), case["name"]
    assert len(cases) > 65


PIECES = [
    "a",
    " ",
    "word ",
    "é",
    "e\u0301",
    "世",
    "\u3000",
    "🚀",
    "👩‍👩‍👧",
    "🇩🇪",
    "0x",
    "ab" * 8,
    '"',
    "\\",
    "\n",
    "\r\n",
]


@pytest.mark.slow
def test_against_python_and_openssl(call):
    rng = random.Random(83)
    texts = ["".join(rng.choices(PIECES, k=rng.randint(1, 90))) for _ in range(300)]
    split = [python_lines.prepare(text) for text in texts]
    assert call([["splitLines", text] for text in texts]) == split
    options = {"passphrase": "pä ss 🔑"}
    for made, lines in zip(call([["encrypt", text, options] for text in texts[:20]]), split, strict=False):
        assert cip83.decrypt(made, strict=True, **options).lines == lines
        assert json.loads(openssl("-d", stdin=payload_of({674: made["674"]}), **options)) == lines
    theirs = [basic(openssl(stdin=json.dumps(lines), **options)) for lines in split[:10]]
    ours = [cip83.encrypt(text, **options) for text in texts[10:20]]
    assert [memo["lines"] for memo in call([["decrypt", one, options] for one in theirs + ours])] == split[
        :20
    ]
    assert call([["sizeOf", one] for one in ours]) == [len(cbor2.dumps(one)) for one in ours]


def test_random_metadata_has_the_same_problems_as_in_python(call):
    rng = random.Random(20)
    ciphertext = cip83.encrypt("x" * 50, passphrase="pw")[674]["msg"]
    scalars = [
        "a",
        "é" * 33,
        "0xab",
        "basic",
        "plain",
        "",
        1,
        -5,
        1.5,
        None,
        True,
        *ciphertext,
        ciphertext[0][:40],
    ]

    def value(depth):
        kind = rng.random()
        if depth and kind < 0.35:
            return [value(depth - 1) for _ in range(rng.randrange(3))]
        if depth and kind < 0.5:
            return {rng.choice(["k", "7", "x" * 65]): value(depth - 1)}
        return rng.choice([*scalars, ciphertext])

    labels = [
        {key: value(2) for key in rng.sample(["msg", "msg", "enc", "other"], rng.randint(1, 3))}
        for _ in range(600)
    ]
    labels = [
        label
        for label in labels
        if not isinstance(label.get("enc"), str) or label["enc"] in ("basic", "plain")
    ]
    labels += [{"enc": "basic", "msg": value(1)} for _ in range(100)]
    documents = [{"674": label, **({"1": value(2)} if rng.random() < 0.2 else {})} for label in labels]
    for document, found in zip(documents, call([["validate", one] for one in documents]), strict=True):
        expected = cip83.validate(json.dumps(document))
        assert [problem["code"] for problem in found["problems"]] == codes(expected), document


def test_forms_limits_and_wrong_calls(call):
    bare = {"msg": ["hi"]}
    detailed = {"map": [{"k": {"string": "msg"}, "v": {"list": [{"string": "hi"}]}}]}
    forms = [
        bare,
        as_maps(bare),
        {"674": detailed},
        detailed,
        {"$map": [[{"$int": "674"}, bare]]},
        as_maps({"674": bare}),
    ]
    assert [memo["lines"] for memo in call([["decrypt", form] for form in forms])] == [["hi"]] * len(forms)
    wrong = [
        ["decrypt", {"msg": [0] * 100_001}],
        ["decrypt", None],
        ["encrypt", "x" * 16_300, {"mode": "plain"}],
        ["encrypt", "hi", {"mode": "cose"}],
        ["encrypt", "hi", {"password": "mistyped"}],
        ["encrypt", "hi", "a passphrase in place of the options"],
        ["encrypt", "hi", {"passphrase": ""}],
        ["encrypt", "\ud83d"],
    ]
    expected = ["unreadable", "no-memo", "too-large", "unknown-enc", *["TypeError"] * 3, "invalid-utf8"]
    assert [outcome["rejected"] for outcome in call(wrong)] == expected


@pytest.mark.slow
def test_the_packed_package_installs_and_imports_elsewhere():
    shutil.copytree(WEB, "web")
    (packed,) = json.loads(succeed(tool("npm"), "pack", "--json", cwd="web").out)
    assert {file["path"] for file in packed["files"]} == {"cip83.mjs", "cip83.d.mts", "package.json"}
    assert packed["version"] == cip83.__version__
    write("app/package.json", {})
    succeed(tool("npm"), "install", "--offline", "--no-audit", f"../web/{packed['filename']}", cwd="app")
    write("app/use.mjs", 'import { encrypt } from "cip83"; console.log(JSON.stringify(await encrypt("hi")));')
    assert cip83.decrypt(succeed(tool("node"), "app/use.mjs").out).lines == ["hi"]
