"""The JavaScript module, in Node and in Chromium, against the conformance suite, Python and openssl."""

import json
import random
import shutil
from contextlib import nullcontext

import cbor2
import pytest

import cip83
from cip83.memo import lines as python_lines
from support import CASES, FIXTURES, openssl, succeed, tool, write
from support.chain import basic, payload_of
from support.module import WEB, in_chromium, in_node


@pytest.fixture(scope="module", params=["node", "chromium"])
def call(request):
    with nullcontext(in_node) if request.param == "node" else in_chromium() as caller:
        yield caller


def as_maps(value):
    if isinstance(value, dict):
        return {"$map": [[as_maps(key), as_maps(held)] for key, held in value.items()]}
    if isinstance(value, list):
        return [as_maps(item) for item in value]
    if isinstance(value, bytes):
        return {"$bytes": list(value)}
    return {"$int": str(value)} if type(value) is int and abs(value) > 2**50 else value


def applicable_cases():
    for case in json.loads((FIXTURES / "conformance.json").read_text(encoding="utf-8"))["cases"]:
        if "aux-hash-mismatch" not in case["errors"] and case["name"] != "unreadable: cut JSON":
            is_read = "json" in case and case["status"]
            value = {"$parse": case.get("json") or case["cbor"]}
            yield case, value, cip83.inspect(case["json"]).mode if is_read else "plain"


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
            told = {case.get("near_miss", {}).get("code")} & {"truncated-ciphertext", "plaintext-not-utf8"}
            assert memo["rejected"] in (case["errors"] or told or ["locked"]), case["name"]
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


def case(name):
    return (CASES / "memos" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "name", ["js-serialized.json", "js-bare-ciphertext.json", "js-rows.json", "fix-stringified.json"]
)
def test_neither_ciphertext_nor_serialized_metadata_is_taken_for_text(call, name):
    forms = [
        json.loads(case(name)),
        case(name),
        {"$parse": case(name)},
        {"$bytes": list(case(name).encode())},
    ]
    for memo in call([["decrypt", form, {"passphrase": ["other", "pw"]}] for form in forms]):
        assert (memo["lines"], memo["mode"], memo["openedWith"]) == (["Invoice 31"], "basic", "passphrase:2")


def test_what_it_cannot_read_is_refused(call):
    sealed = cip83.encrypt("hi", "sealed", to=cip83.public_key(cip83.generate_key()))
    refused = {
        "unknown-enc": [
            "".join(sealed[674]["msg"]),
            sealed[674]["msg"],
            cip83.serialize(sealed, "ur").decode(),
        ],
        "unreadable": ["ab" * 32, case("typhon-tx.hex")[:200], '{"674": {"msg": [', {"status_code": 404}],
        "no-memo": [case("typhon-tx.hex"), [], [{"tx_hash": "ab" * 32, "metadata": None}]],
        "metadata-unavailable": [[{"label": "674", "json_metadata": None}]],
        "msg-missing": [case("label-twice.hex")],
    }
    for code, inputs in refused.items():
        assert call([["decrypt", one] for one in inputs]) == [{"rejected": code}] * len(inputs)


def test_a_lost_end_is_told_from_a_wrong_passphrase(call):
    calls = [["decrypt", case("last-line-lost.json"), {"passphrase": word}] for word in ("pw", "wrong")]
    assert call(calls) == [{"rejected": "truncated-ciphertext"}, {"rejected": "locked"}]


def test_it_says_when_the_public_passphrase_opened_a_memo(call):
    public = cip83.encrypt("hi", passphrase="cardano")
    calls = [
        ["decrypt", public],
        ["decrypt", public, {"passphrase": ["a", "cardano"]}],
        ["decrypt", {"msg": ["a"]}],
    ]
    assert [memo["openedWith"] for memo in call(calls)] == ["default", "default", None]


@pytest.mark.parametrize(
    "prelude",
    [
        "delete globalThis.crypto;",
        "crypto.subtle.decrypt = async () => { throw new DOMException('no', 'NotSupportedError'); };",
        "globalThis.TextDecoder = class { constructor() { throw new RangeError('no fatal'); } };",
        "delete globalThis.atob;",
    ],
)
def test_a_missing_feature_of_the_runtime_is_never_taken_for_a_fault_of_the_memo(prelude):
    script = f"""
        import {{ decrypt }} from "{(WEB / "cip83.mjs").as_uri()}";
        {prelude}
        await decrypt({case("memo.json")}, {{ passphrase: "pw" }}).catch((error) => console.log(error.name));
    """
    assert succeed(tool("node"), "--input-type=module", "-e", script).out.strip() not in ("", "Cip83Error")


@pytest.mark.parametrize(
    ("options", "warns"), [("{ passphrase: undefined }", True), ('{ passphrase: "cardano" }', False)]
)
def test_the_public_passphrase_is_warned_of_unless_it_is_named(options, warns):
    script = f'import {{ encrypt }} from "{(WEB / "cip83.mjs").as_uri()}"; await encrypt("x", {options});'
    assert ("anyone can read" in succeed(tool("node"), "--input-type=module", "-e", script).err) == warns


def test_with_a_fixed_salt_it_writes_what_openssl_does():
    for one in json.loads((FIXTURES / "conformance.json").read_text(encoding="utf-8"))["cases"]:
        if "salt" in one:
            prelude = f"crypto.getRandomValues = () => Buffer.from('{one['salt']}', 'hex');"
            options = {"passphrase": one.get("passphrase", "cardano")}
            assert in_node([["encrypt", one["lines"], options]], prelude) == [json.loads(one["json"])]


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
        ["encrypt", "0xdeadbeef", {"mode": "plain"}],
        ["parse", {"msg": ["an object"]}],
        ["decrypt", {"blob": {"674": {"msg": ["in an SDK's own object"]}}}],
        ["decrypt", {"674": "{ msg: [ 'printed' ] }"}],
    ]
    expected = ["unreadable", "no-memo", "too-large", "unknown-enc", *["TypeError"] * 3, "invalid-utf8"]
    expected += ["line-not-text", "TypeError", "unreadable", "not-a-map"]
    assert [outcome["rejected"] for outcome in call(wrong)] == expected


@pytest.mark.slow
def test_the_packed_package_installs_and_imports_elsewhere():
    shutil.copytree(WEB, "web")
    (packed,) = json.loads(succeed(tool("npm"), "pack", "--json", cwd="web").out)
    assert {file["path"] for file in packed["files"]} == {"cip83.mjs", "cip83.d.mts", "package.json"} | {
        f"lib/{path.name}" for path in (WEB / "lib").iterdir()
    }
    assert packed["version"] == cip83.__version__
    write("app/package.json", {})
    succeed(tool("npm"), "install", "--offline", "--no-audit", f"../web/{packed['filename']}", cwd="app")
    write("app/use.mjs", 'import { encrypt } from "cip83"; console.log(JSON.stringify(await encrypt("hi")));')
    assert cip83.decrypt(succeed(tool("node"), "app/use.mjs").out).lines == ["hi"]
