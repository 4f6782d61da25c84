"""What was given, or read, is used whole or refused."""

import csv
import io
import json
from itertools import combinations

import cbor2
import click
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import cip83
from cip83.cardano import native_scripts
from cip83.cli import main
from support import CASES, FIXTURES, cli, scan, write
from support.chain import block, memo, transaction, tx_hash
from support.receiver import SECRET, Receiver

#: Each flag that takes a value must be in one of these. `--mode` repeats where it is a list.
USES_ALL = "--address --address-file --key --line --memo --mode --pass --sign-with --status --to --token --tx"
LAST_WINS = "--confirmations --encoding --format --jobs --mode --signers"
REFUSES_A_SECOND = """--base-url --change-address --cursor --database --from --grep --health --input --network
    --node --ogmios --openssl --output --pay-from-output --proof --protocol-params --provider --signer --since
    --until --webhook --webhook-secret"""


def options_with_values():
    context = click.Context(main)
    for name in main.list_commands(context):
        for option in main.get_command(context, name).params:
            if isinstance(option, click.Option) and not option.is_flag:
                flag = next(flag for flag in option.opts if flag.startswith("--"))
                yield pytest.param(name, flag, option, id=f"{name} {flag}")


@pytest.mark.parametrize(("command", "flag", "option"), options_with_values())
def test_every_flag_has_chosen_what_a_second_value_does(command, flag, option):
    assert flag in (USES_ALL if option.multiple else f"{LAST_WINS} {REFUSES_A_SECOND}").split()
    done = CliRunner().invoke(main, [command, option.opts[0], "a", f"{flag}=b", "--help"])
    assert ("is given 2 times" in done.output) == (flag in REFUSES_A_SECOND.split())
    assert done.exit_code == 2 * (flag in REFUSES_A_SECOND.split())


@pytest.mark.parametrize("flag", ["--key", "--sign-with"])
def test_a_memo_is_not_written_with_only_one_of_two_keys(flag):
    for name in "ab":
        cli("keygen", *["--symmetric"] * (flag == "--key"), "-o", name)
    lock = ("--pass", "pass:pw") * (flag != "--key")
    assert "one" in cli("encrypt", "x", "--mode", "envelope", *lock, flag, "a", flag, "b", status=2).err


NFT = {"721": {"ab" * 28: {"Token": {"name": "A token", "msg": ["not a memo"]}}}}


def attached(*files, status=0):
    flags = (flag for file in files for flag in ("--memo", file))
    return cli("attach", FIXTURES / "tx.json", *flags, "--pay-from-output", 1, status=status)


def test_the_labels_of_several_files_are_all_attached():
    write("nft.json", NFT), write("memo.json", memo("hi")), write("raw.cbor", cbor2.dumps({1: b"\0"}))
    write("both.json", {**NFT, **memo("hi"), "1": "0x00"})
    merged = attached("nft.json", "memo.json", "raw.cbor").out
    assert merged == attached("both.json").out
    auxiliary = cbor2.loads(bytes.fromhex(json.loads(merged)["cborHex"]))[3]
    assert [*getattr(auxiliary, "value", {0: auxiliary})[0]] == [1, 674, 721]


@pytest.mark.parametrize(
    ("content", "status", "said"),
    [
        (memo("again"), 2, "label 674 is in memo.json and in other.json"),
        ({"721": "x" * 65}, 1, "721"),
        ("{", 2, "other.json: "),
        ({}, 2, "other.json: "),
    ],
)
def test_a_second_file_that_cannot_be_used_is_an_error(content, status, said):
    write("memo.json", memo("hi")), write("other.json", content)
    assert said in attached("memo.json", "other.json", status=status).err


def test_a_kept_fee_counts_the_signatures_of_a_native_script():
    files = (CASES / "writing/multisig-fee.hex", "--memo", CASES / "writing/multisig-fee.memo.json")
    assert "4,444 lovelace too low" in cli("attach", *files, "--keep-fee").err


KEYS = [bytes([number]) * 28 for number in range(4)]
scripts = st.recursive(
    st.sampled_from([[4, 0], *([0, key] for key in KEYS)]),
    lambda inner: st.lists(inner, min_size=1, max_size=3).flatmap(
        lambda parts: st.sampled_from(
            [[1, parts], [2, parts], *([3, n + 1, parts] for n in range(len(parts)))]
        )
    ),
    max_leaves=6,
)


def holds(script, signers):
    if script[0] in (0, 4):
        return script[0] == 4 or script[1] in signers
    needed = {1: len(script[-1]), 2: 1, 3: script[1]}[script[0]]
    return sum(holds(part, signers) for part in script[-1]) >= needed


@given(st.lists(scripts, max_size=2))
def test_the_count_of_signers_is_never_too_high_and_is_exact_if_no_key_repeats(witnessed):
    sets = (signers for count in range(5) for signers in combinations(KEYS, count))
    least = next(len(signers) for signers in sets if holds([1, witnessed], signers))
    wire = cbor2.dumps({1: witnessed})
    counted = native_scripts.need_of(wire).least
    repeats = any(repr(witnessed).count(repr(key)) > 1 for key in KEYS)
    assert counted <= least if repeats else counted == least


def test_a_signed_transactions_size_is_not_called_unsigned():
    signed = transaction(memo("hi"), witnesses={0: [[bytes(32), bytes(64)]]})
    write("tx", cbor2.dumps([*signed[:3], None]).hex()), write("memo.json", memo("hi"))
    assert "bytes with 1 signature(s)" in cli("attach", "tx", "--memo", "memo.json", "--keep-fee").err


def test_a_webhook_confirms_nothing_that_is_not_shown_on_the_chain():
    waiting = {"id": tx_hash(1), "metadata": {"labels": {"674": {"json": {"msg": ["x"]}}}}}
    write("1", {"jsonrpc": "2.0", "method": "nextTransaction", "result": {"transaction": waiting}})
    write("2", block([transaction(memo("on the chain"))])), write("3", memo("no id"))
    with Receiver() as receiver:
        hook = ("--webhook", receiver.url, "--webhook-secret", f"pass:{SECRET}")
        assert "are not sent" in cli("scan", "1", "2", *hook).err
        assert "the scan stops here" in cli("scan", "3", *hook, status=2).err
    assert [event["data"]["lines"] for event in receiver.accepted.values()] == [["on the chain"]]


def test_a_webhook_says_when_it_confirms_on_the_word_of_its_input():
    write("draft", cbor2.dumps(transaction(memo("a")))), write("block", block([transaction(memo("b"))]))
    with Receiver() as receiver:
        hook = ("--webhook", receiver.url, "--webhook-secret", f"pass:{SECRET}")
        assert "never submitted" in cli("scan", "draft", *hook).err
        assert "never submitted" not in cli("scan", "block", *hook).err


def test_batches_go_on_from_a_single_result():
    path = write("1.cbor", block([transaction(memo(text), number=n) for n, text in enumerate("abc")]))
    with cip83.scan(path, cursor="cursor") as results:
        found = [next(results), *(result for batch in results.batches() for result in batch)]
    assert [result.lines[0] for result in found] == [*"abc"]


EXPORT = (CASES / "reading/gui-export.csv").read_text(encoding="utf-8")
TEXTS = [["Rechnung 42 für Müller"], ["Loyer de mars; café"], ["Order 1007"]]
PLACEHOLDERS = [
    "binary data",
    "[binary data]",
    "[BLOB]",
    "(BLOB) 31 bytes",
    "System.Byte[]",
    "[B@1b6d3586",
    "<bytea>",
]


@pytest.mark.parametrize("placeholder", PLACEHOLDERS)
def test_a_placeholder_for_bytes_gives_way_to_the_json(placeholder):
    content = EXPORT.replace("binary data", placeholder)
    rows = [{**row, "json": json.loads(row["json"])} for row in csv.DictReader(io.StringIO(content))]
    for records in (content, csv.DictReader(io.StringIO(content)), rows):
        assert [(r.tx_hash, r.lines) for r in cip83.scan(records)] == [
            *zip(map(tx_hash, range(3)), TEXTS, strict=True)
        ]


@pytest.mark.parametrize("column", ["hash", "tx_hash"])
def test_a_placeholder_for_the_id_is_warned_of_once(column):
    content = EXPORT.replace('"hash"', column)
    for number in range(3):
        content = content.replace(tx_hash(number), "binary data")
    done = scan(write("export.csv", content))
    assert [row["lines"] for row in done.rows] == TEXTS and done.err.count("a placeholder for bytes") == 1


def test_a_placeholder_without_json_is_an_error():
    assert "encode(bytes, 'hex')" in scan(write("a.csv", "key,json,bytes\n674,,[BLOB]\n"), status=2).err
