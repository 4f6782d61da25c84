"""What people paste in place of an id, an address, a token or a file."""

import json

import cbor2
import pytest
from click.testing import CliRunner

import cip83
from cip83.cli import main, terminal
from support import CASES, cli, scan, write
from support.chain import SHOP, SHOP_BYTES, block, memo, payment, transaction
from support.provider_apis import Tx

ID = "ab" * 32


@pytest.mark.parametrize(
    "form",
    [
        "web+cardano://transaction/{}/metadata/674",
        "\\x{}",
        "0x{}",
        "{}#0",
        "https://x.invalid/tx/{}?a=b",
        "0X{}",
    ],
)
def test_every_command_takes_each_form_of_an_id(server, form):
    server.chain = [tx := Tx(1, 1)]
    for command in (("decrypt",), ("scan", "--tx")):
        done = CliRunner().invoke(main, [*command, form.format(tx.hash), *server.flags])
        assert done.exit_code == 0 and "memo 1" in done.stdout


@pytest.mark.parametrize(
    ("link", "advice"),
    [
        (f"https://preprod.explorer.invalid/transaction/{ID}", f"--provider koios --network preprod {ID}`"),
        (f"https://explorer.invalid/preview/tx/{ID}", f"--provider koios --network preview {ID}`"),
        (f"https://explorer.invalid/block/{ID}", "a link to a block"),
        (f"\\x{ID}", f"--provider koios {ID}`"),
    ],
)
def test_without_a_provider_the_advice_works(link, advice):
    assert advice in cli("decrypt", link, status=2).err
    assert advice in cli("decrypt", stdin=link, status=2).err


@pytest.mark.parametrize("command", [("decrypt",), ("validate",), ("scan", "--tx")])
def test_with_a_provider_a_link_names_its_network_and_a_block_is_refused(server, command):
    def refusal(link, *more):
        done = CliRunner().invoke(main, [*command, link, *server.flags, *more])
        assert done.exit_code == 2 and "`network=`" not in done.output
        return done.output

    preview = f"https://preview.x.invalid/tx/{ID}"
    assert "not on preview" in refusal(preview)
    assert "preprod and preview" in refusal(preview, "--network", "preprod")
    assert "link to a block" in refusal("https://x.invalid/block/123")


def test_a_link_to_an_address_is_read_and_hex_gets_its_bech32():
    wire = block([payment(memo("hi"), 5)])
    for link in (
        f"https://explorer.invalid/address/{SHOP}?tab=utxos",
        f"explorer.invalid/address?address={SHOP}",
        f"web+cardano:{SHOP}?amount=5",
    ):
        assert next(cip83.scan(wire, addresses=link)).paid[0]["address"] == SHOP
    for given in (SHOP_BYTES.hex(), f"https://explorer.invalid/address/{SHOP_BYTES.hex()}"):
        with pytest.raises(cip83.UsageError, match=f"give it as {SHOP}"):
            cip83.scan(wire, addresses=given)
    with pytest.raises(cip83.UsageError, match="must be addr1"):  # It may be a key.
        cip83.scan(wire, addresses="40" * 32)


def test_a_token_without_a_dot_or_by_the_fingerprint_that_was_printed():
    wire = block([payment(memo("hi"), [1, {bytes(28): {b"T": 150}}])])
    printed = cli("scan", "--address", SHOP, stdin=wire).out.split()[-1]
    for given in ("00" * 28 + "54", printed):
        assert "1.50 Toy" in cli("scan", "--address", SHOP, "--token", f"Toy={given}:2", stdin=wire).out
    assert "must read" in cli("scan", "--address", SHOP, "--token", f"Toy={'00' * 28}:2", status=2).err
    assert "mistyped" in cli("scan", "--address", SHOP, "--token", f"Toy={printed[:-1]}x:2", status=2).err


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: f"```json\n{text}\n```\n", "Markdown fence"),
        (lambda text: f"// The memo\n{text}", "a comment"),
        (lambda text: f"Here it is:\n```json\n{text}\n```", "Markdown fence"),
        (lambda text: text.replace("]", "] /* c */"), "a comment"),
        (lambda text: f"# x\n{text}", "a comment"),
        (lambda text: text.replace('"hi"', '"hi",'), "trailing comma"),
        (lambda text: text.replace("]", "],"), "trailing comma"),
    ],
)
def test_what_spoils_json_is_named(spoil, cause, indent):
    (problem,) = cip83.validate(spoil(json.dumps(memo("hi"), indent=indent))).problems
    assert cause in problem.message


def test_json_for_a_pipe_that_may_garble_is_ascii(monkeypatch):
    monkeypatch.setattr(terminal, "may_garble", lambda path: path is None)
    written = CliRunner().invoke(main, ["encrypt", "Grüße 🚀", "--mode", "plain"]).stdout
    assert written.isascii() and json.loads(written) == {"674": {"msg": ["Grüße 🚀"]}}
    for command in (("scan", "--format", "jsonl"), ("decrypt", "--format", "json"), ("validate", "--fix")):
        printed = CliRunner().invoke(main, [*command, str(write("memo", '{"674": {"msg": "ü"}}'))]).stdout
        assert "\\u00fc" in printed and printed.isascii()


def test_a_block_or_a_transaction_under_tag_24():
    wrapped = (CASES / "blocks/tag-24.cbor").read_bytes()
    lines = cip83.decrypt(cbor2.loads(wrapped).value).lines
    assert cli("decrypt", CASES / "blocks/tag-24.cbor").out.splitlines() == lines
    for twice in (2 * wrapped, 2 * f"{wrapped.hex()}\n"):
        assert [row["lines"] for row in scan(stdin=twice).rows] == [lines, lines]
    assert cip83.decrypt(cbor2.dumps(cbor2.CBORTag(24, cbor2.dumps(transaction(memo("hi")))))).lines == ["hi"]
    assert "damaged" in scan(stdin=wrapped[:-9] + b"?" + wrapped[-8:], status=2).err
