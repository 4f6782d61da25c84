"""What the memo page makes of pasted text, in Node: all of a memo's lines, or no green outcome."""

import base64
import json
import random

import cbor2
import pytest

import cip83
from cip83.modes import registry
from support import CASES, openssl, succeed, tool
from support.chain import basic, payload_of
from support.module import WEB

READ = f"""
import {{ decrypt }} from "{(WEB / "cip83.mjs").as_uri()}";
import {{ fromPasted }} from "{(WEB / "pasted.mjs").as_uri()}";
import {{ json }} from "node:stream/consumers";

async function read(pasted) {{
  const {{ metadata, note, fault }} = fromPasted(pasted);
  const {{ lines, problems }} = await decrypt(metadata, {{ passphrase: "pw" }});
  const green = !fault && problems.every(({{ severity }}) => severity !== "error");
  return {{ lines, green, said: fault || note || "" }};
}}
const refused = (failure) => ({{ lines: null, green: false, said: failure.message }});
const answers = (await json(process.stdin)).map((pasted) => read(pasted).catch(refused));
console.log(JSON.stringify(await Promise.all(answers)));
"""
LINES = ["Invoice 42", 'Pay "Bob", {100} ada', "Not\u00a0before \u201c1 March\u201d"]
PLAIN = {674: {"msg": LINES, "app": "Shop"}}
MEMO = cip83.encrypt(LINES, passphrase="pw")
BASE64 = "".join(MEMO[674]["msg"])


def read(*texts):
    done = succeed(tool("node"), "--input-type=module", "-e", READ, stdin=json.dumps(texts))
    return json.loads(done.out)


def as_json(value, indent=None):
    return json.dumps(value, indent=indent, ensure_ascii=False)


@pytest.mark.parametrize(
    ("name", "lines", "said"),
    [
        ("lost-quote.txt", None, "not valid JSON (a string is not closed, on line 5)"),
        ("heading.txt", ["Invoice 42"], "picked out"),
        ("heading-one-line.txt", ["Invoice 42", "Thanks"], "picked out"),
        ("curly-quotes.txt", None, "quotes are curly"),
        ("32-bytes.txt", ["Invoice 20240042"], ""),
    ],
)
def test_the_cases(name, lines, said):
    [answer] = read((CASES / "pasted" / name).read_text(encoding="utf-8"))
    assert (answer["lines"], answer["green"]) == (lines, bool(lines))
    assert said in answer["said"]


def damaged(rng, text):
    for at in range(len(text) + 1):
        yield text[:at]
        yield text[:at] + text[at + 1 :]
        for char in ('"', *rng.sample("{}[],:\\\n 0ax\u201c\u00a0", 3)):
            yield text[:at] + char + text[at + 1 :]
            yield text[:at] + char + text[at:]


def from_fragment(text):
    return json.loads("{" + text + "}")


def from_hex(text):
    return cbor2.loads(bytes.fromhex("".join(text.split())))


def lines_in(text, decode):
    """Of damaged text that is itself a memo."""
    try:
        value = decode(text)
        return value.get("674", value.get(674, value))["msg"]
    except (ValueError, KeyError, TypeError, AttributeError, cbor2.CBORDecodeError):
        return None


@pytest.mark.parametrize(
    ("frame", "good", "decode"),
    [
        ("%s", as_json(PLAIN), json.loads),
        ("%s", as_json(PLAIN, 2), json.loads),
        ("Label 674\n%s\nCopy", as_json(PLAIN[674], 2), json.loads),
        ("```json\n%s\n```", as_json(PLAIN, 2), json.loads),
        ("%s", as_json(PLAIN[674], 2)[1:-1], from_fragment),
        ("Bytes:\n%s\nCopy", cbor2.dumps(PLAIN).hex(), from_hex),
        pytest.param("%s", as_json(MEMO), json.loads, marks=pytest.mark.slow),
    ],
    ids=["one line", "indented", "headed", "fenced", "fragment", "hex", "encrypted"],
)
def test_damage_at_any_place_gives_all_the_lines_or_no_green_outcome(frame, good, decode):
    texts = [good, *damaged(random.Random(83), good)]
    answers = read(*(frame % text for text in texts))
    assert answers[0]["green"]
    for text, answer in zip(texts, answers, strict=True):
        own_lines = None if "U2F" in good else lines_in(text, decode)
        assert not answer["green"] or answer["lines"] == (own_lines or LINES), text


def test_broken_json_is_named_with_its_line_in_what_was_pasted():
    faults = {
        '{"msg": ["a",]}': "a comma has nothing after it, on line 1",
        '{"674": {"msg": ["a }"]}': "its end is missing",
        '{"msg": ["a"]},': "a comma has nothing after it, on line 1",
        '\nMetadata\n{"msg": [\n"a\n]}': "a string is not closed, on line 4",
        "\u201cmsg\u201d: [\u201ca\u201d]": "quotes are curly",
        as_json(MEMO).replace('"', "\u201c"): "quotes are curly",
        as_json(MEMO) + ",": "a comma has nothing after it",
        as_json({"msg": ["Pay Bob", BASE64]})[:-1]: "not valid JSON",
    }
    for said, answer in zip(faults.values(), read(*faults), strict=True):
        assert said in answer["said"] and not answer["green"]


def test_a_view_is_green_only_if_it_says_that_the_whole_memo_is_encrypted():
    mixed, whole = read(f"msg:\n0: Pay Bob\n1: {BASE64}", f"enc: basic\nmsg:\n0: {BASE64}")
    assert (mixed["lines"], mixed["green"]) == (LINES, False) and "plain lines" in mixed["said"]
    assert (whole["lines"], whole["green"]) == (LINES, True)
    assert not read(f"enc: Basic\nmsg:\n0: {BASE64}")[0]["green"]


def test_an_indent_of_no_break_spaces_is_mended_and_the_text_is_not():
    [answer] = read(as_json(PLAIN, "\u00a0"))
    assert answer["lines"] == LINES and "picked out" in answer["said"]


def test_two_memos_are_never_shown_as_one():
    forms = [as_json(PLAIN, 2), as_json(MEMO), cbor2.dumps(PLAIN).hex(), BASE64]
    texts = [one + between + other for one in forms for other in forms for between in ("\n", "\nand\n")]
    for text, answer in zip(texts, read(*texts), strict=True):
        assert answer["lines"] is None and "more than one memo" in answer["said"], text


def test_only_the_real_other_modes_go_to_the_command():
    others = [name for name in registry.names() if name not in ("plain", "basic")]
    names = [*others, "Basic", "basic ", "aes", ""]
    answers = read(*(as_json({**MEMO[674], "enc": name}) for name in names))
    sent = [name for name, answer in zip(names, answers, strict=True) if "cip83 decrypt" in answer["said"]]
    assert sent == others
    assert 'write "basic"' in answers[len(others)]["said"]


def test_the_passphrase_tells_a_cut_from_a_long_salt():
    payload = payload_of(MEMO)
    cuts = [base64.b64encode(payload[:size]).decode() for size in range(40, len(payload), 16)]
    for answer in read(*cuts):
        assert "the passphrase is right, but the end is missing" in answer["said"]
    anothers = openssl(stdin=as_json(LINES), passphrase="other")
    [answer] = read(as_json(basic(anothers[:-8])))
    assert "16-byte salt" in answer["said"]
