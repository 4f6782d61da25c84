import json
import runpy
import shutil
import sys
from pathlib import Path

import pytest
from pycardano import PaymentSigningKey

import cip83
from support import ROOT, cli, run, succeed, tool, write
from support.chain import ADDRESS, json_lines, row, tx_hash
from support.offline import OfflineContext

pytestmark = pytest.mark.slow

SAMPLES = ROOT / "codesamples"
MEMOS = [["aaaaaaaaaaaaa€"], ["Grüße, 世界 🚀", "", ' "quoted" \\ / $(x) '], ["x" * 64] * 20]
RUNNER = ROOT / "fixtures/run_conformance.py"
PROGRAMS = {".mjs": "node", ".php": "php"}
SECRET = "pä ss 🔑"


def both_ways(sample):
    """`sample(action, text, passphrase)` gives its output, or None if it fails."""
    for lines in MEMOS:
        made = sample("encrypt", "\n".join(lines), SECRET)
        assert {len(chunk) for chunk in json.loads(made)["674"]["msg"][:-1]} <= {64}
        opened = cip83.decrypt(made, passphrase=SECRET)
        assert (opened.lines, opened.problems) == (lines, [])
        ours = json.dumps(cip83.encrypt(lines, passphrase=SECRET))
        assert sample("decrypt", ours, SECRET) == "\n".join(lines)
    example = (ROOT / "fixtures/cip83-example.json").read_text()
    assert sample("decrypt", example, "").startswith("Invoice-No")
    assert sample("decrypt", example, "wrong100") is None  # Its padding is good.
    too_long = sample("encrypt", "é" * 33, "")
    assert too_long is None or cip83.decrypt(too_long).lines == ["é" * 32, "é"]


def command_for(name):
    source = SAMPLES / "basic" / name
    match source.suffix:
        case ".go":
            succeed(tool("go"), "build", "-o", "memo", source)
            return [Path("memo").absolute()]
        case ".java":
            succeed(tool("javac"), "-d", ".", source)
            return [tool("java"), "-cp", ".", "Memo"]
        case ".sh":
            tool("jq"), tool("openssl")
    return [
        {".sh": "bash", ".py": sys.executable}.get(source.suffix) or tool(PROGRAMS[source.suffix]),
        source,
    ]


@pytest.mark.parametrize("name", sorted(path.name for path in (SAMPLES / "basic").glob("*.*")))
def test_basic(name, monkeypatch):
    def sample(action, text, passphrase):
        done = run(*command, action, stdin=text + "\n", env={"MEMO_PASSPHRASE": passphrase})
        return None if done.returncode else done.out.removesuffix("\n")

    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    command = command_for(name)
    both_ways(sample)
    said = succeed(sys.executable, "-S", "-I", RUNNER, *command).out
    assert "Required: 33 of 33 pass" in said and "byte for byte" not in said


@pytest.mark.parametrize(
    ("old", "new", "failure"),
    [
        ("10000", "1000", "basic: an array: it is valid and opens"),
        ("?? null, 64)", "?? null, 65)", "line-too-long: 65 bytes: it is not valid"),
        ('$ciphertext"), 64)', '$ciphertext"), 76)', "prints no valid basic memo"),
        ("random_bytes(8)", "'12345678'", "the same salt"),
        ("? 3 : 1", "? 1 : 1", "it is valid and locked"),
    ],
)
def test_the_runner_fails_a_wrong_implementation(old, new, failure):
    wrong = write("wrong.php", (SAMPLES / "basic/memo.php").read_text().replace(old, new))
    done = run(sys.executable, RUNNER, tool("php"), wrong)
    assert done.returncode == 1 and failure in done.out.partition("Advised")[0]


def test_the_php_sample_can_be_included():
    script = write(
        "page.php", f"<?php require '{SAMPLES}/basic/memo.php'; echo json_encode(memo_encrypt(['hi'], 'pw'));"
    )
    assert cip83.decrypt(succeed(tool("php"), script).out, passphrase="pw").lines == ["hi"]


def test_a_payment_with_a_memo():
    pay = runpy.run_path(SAMPLES / "python/pay.py")["pay"]
    tx = pay(OfflineContext(), PaymentSigningKey.generate(), ADDRESS, 5 * 10**6, "Invoice 42", SECRET)
    (result,) = cip83.scan(tx, passphrases=SECRET, addresses=ADDRESS)
    assert (result.tx_hash, result.lines, result.paid[0]["lovelace"]) == (
        str(tx.id),
        ["Invoice 42"],
        5 * 10**6,
    )


def test_a_scan_on_a_local_dask_cluster():
    values = [cip83.encrypt(str(number), passphrase=SECRET)[674] for number in range(3)]
    for first in range(0, 600, 200):
        write(
            f"rows/{first}",
            json_lines(row(number, values[number % 3]) for number in range(first, first + 200)),
        )
    done = succeed(
        sys.executable, SAMPLES / "python/scan_on_dask.py", "rows", env={"MEMO_PASSPHRASE": SECRET}
    )
    found = [(entry["tx_hash"], entry["lines"]) for entry in map(json.loads, done.out.splitlines())]
    assert found == [(tx_hash(number), [str(number % 3)]) for number in range(600)]
    assert "pä ss" not in done.err


def test_a_third_partys_mode_once_installed():
    source = shutil.copytree(SAMPLES / "fernet-mode", Path("source").absolute())
    succeed(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        "site",
        source,
    )
    env = {"PYTHONPATH": str(Path("site").absolute())}
    cli("keygen", "--symmetric", "-o", "key")
    made = cli("encrypt", "Grüße", "--mode", "fernet", "--key", "key", env=env).out
    assert "(plugin)" in cli("modes", env=env).out
    assert cli("decrypt", "--key", "key", stdin=made, env=env).out == "Grüße\n"
    assert "1 decrypted" in cli("scan", "--key", "key", stdin=made, env=env).err
    cli("decrypt", stdin=made, env=env, status=3)
    cli("encrypt", "hi", "--mode", "fernet", "--pass", "pass:x", env=env, status=2)
    assert "unknown-enc" in cli("validate", stdin=made, status=1).out
