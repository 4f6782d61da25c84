"""What the tests share: data, peers and running the command."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "fixtures"
CASES = ROOT / "tests/cases"
PEERS = ROOT / "tests/peers"
DATA = Path(os.environ.get("CIP83_TEST_DATA", ROOT.parent / "shared/data"))
COMMAND = str(Path(sys.executable).with_name("cip83"))


def missing(what):
    (pytest.fail if os.environ.get("CIP83_REQUIRE_PEERS") else pytest.skip)(f"{what} is missing")


def data(name):
    return DATA / name if (DATA / name).exists() else missing(f"the shared data ({name})")


def data_json(name):
    return json.loads(data(name).read_text(encoding="utf-8"))


def index():
    return [json.loads(line) for line in data("cardano/INDEX.jsonl").read_text(encoding="utf-8").splitlines()]


def tool(name):
    return shutil.which(name) or missing(name)


def npm_package(name):
    path = PEERS / "node_modules" / name
    return path if path.exists() else missing(f"{name} (npm install in tests/peers)")


def run(*command, stdin=b"", env=None, **options):
    done = subprocess.run(
        [part if isinstance(part, bytes) else str(part) for part in command],
        input=stdin.encode() if isinstance(stdin, str) else stdin,
        capture_output=True,
        env={**os.environ, **(env or {})},
        timeout=options.pop("timeout", 300),
        **options,
    )
    done.out, done.err = done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")
    return done


def succeed(*command, **options):
    done = run(*command, **options)
    assert done.returncode == 0, done.out + done.err
    return done


def cli(*arguments, status=0, **options):
    done = run(COMMAND, *arguments, **options)
    assert "Traceback" not in done.err, done.err
    assert done.returncode == status, done.out + done.err
    return done


def scan(*arguments, **options):
    done = cli("scan", "--format", "jsonl", *arguments, **options)
    done.rows = [json.loads(line) for line in done.stdout.splitlines()]
    return done


def node_peer(script, package, inputs):
    npm_package(package)
    return json.loads(succeed(tool("node"), PEERS / script, stdin=json.dumps(inputs)).out)


def openssl(*arguments, stdin, passphrase="cardano"):
    command = (tool("openssl"), "enc", "-aes-256-cbc", "-pbkdf2", "-iter", "10000", "-pass", "env:SECRET")
    return succeed(*command, *arguments, stdin=stdin, env={"SECRET": passphrase}).stdout


def write(name, content):
    path = Path(name).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    content = content if isinstance(content, str | bytes) else json.dumps(content)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def peak_mib(*command):
    """A child's peak starts at its parent's, so a small parent does the measuring."""
    measure = (
        "import os,sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"
    )
    return int(succeed(sys.executable, "-S", "-c", measure, *command).out) / 1024


def codes(found):
    return [problem.code for problem in found.problems]


def standing(results):
    """By transaction and block, what is left once repeats are dropped and retractions undone."""
    held = {}
    for result in results:
        if result.rolled_back:
            held.pop((result.tx_hash, result.block_hash), None)
        else:
            held.setdefault((result.tx_hash, result.block_hash), result)
    return held
