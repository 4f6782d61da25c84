"""The examples in docs/sdks.md, on the real packages."""

import json
import re
from pathlib import Path

import pytest

import cip83
from cip83.formats import bech32
from support import ROOT, ledger, missing, succeed, tool

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
START, *SECTIONS = (ROOT / "docs/sdks.md").read_text(encoding="utf-8").split("\n## ")
EXAMPLES = {section.partition("\n")[0]: section for section in SECTIONS if "```js" in section}
SHOP, OWNER = bech32.encode("addr", b"\x61" + bytes(28)), bech32.encode("addr", ledger.OWNER)


def code_in(section):
    return re.search(r"```js\n(.*?)```", section, re.DOTALL)[1]


@pytest.mark.parametrize("name", ["Mesh", "Lucid Evolution", "Blaze", "cardano-serialization-lib"])
def test_the_example_makes_a_transaction_that_the_ledger_accepts_and_reads_its_memo(name):
    if not (HERE / "node_modules").exists():
        missing("the SDKs (npm install in tests/sdks)")
    script = f"""
        import {{ surroundings }} from "./surroundings.mjs";
        const [shop, changeAddress, passphrase] = {json.dumps([SHOP, OWNER, "pw"])};
        const {{ builder, utxos, lucid, blaze }} = await surroundings["{name}"](changeAddress);
        {code_in(START).replace('"cip83"', json.dumps((ROOT / "src/cip83/web/cip83.mjs").as_uri()))}
        {code_in(EXAMPLES[name])}
        console.log(JSON.stringify([hex, lines]));
    """
    printed = succeed(tool("node"), "--input-type=module", stdin=script, cwd=HERE).out
    transaction, lines = json.loads(printed.splitlines()[-1])
    wire = bytes.fromhex(transaction)
    assert lines == cip83.decrypt(wire, passphrase="pw").lines == ["Invoice 42"]
    unspent = {(b"\x07" * 32, 0): [ledger.OWNER, 100_000_000]}
    assert ledger.submit([(unspent, ledger.signed(wire))])[0][0] is None
