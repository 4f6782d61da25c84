import hmac
import json
import platform
import random
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.pbkdf2 import PBKDF2HMAC

from cip83.formats import openssl, pbkdf2
from support import ROOT, cli, missing, succeed, tool

SOURCE = ROOT / "src/cip83/formats/pbkdf2"
SALTS = [random.Random(number).randbytes(8) for number in range(35)]


def expected(passphrase, iterations, size=32):
    return [PBKDF2HMAC(SHA256(), size, salt, iterations).derive(passphrase) for salt in SALTS]


@pytest.fixture
def native():
    return pbkdf2.available()[:-1] or missing("the compiled kernel")


@pytest.mark.parametrize(
    "passphrase", [b"", b"cardano", b"p" * 63, b"p" * 64, b"p" * 65, bytes(range(256))], ids=len
)
@pytest.mark.parametrize("iterations", [1, 2, 37])
def test_every_path_and_batch_size_against_cryptography(native, monkeypatch, passphrase, iterations):
    keys = expected(passphrase, iterations, 64)
    for path in ("auto", *native):
        monkeypatch.setenv("CIP83_KERNEL", path)
        for count in range(len(SALTS) + 1):
            first, second = (pbkdf2.derive_block(passphrase, SALTS[:count], n, iterations) for n in (1, 2))
            assert [a + b for a, b in zip(first, second, strict=True)] == keys[:count]


@pytest.mark.slow
@pytest.mark.parametrize("path", pbkdf2.available())
def test_batches_decrypt_as_single_memos_do(monkeypatch, path):
    monkeypatch.setenv("CIP83_KERNEL", path)
    payloads = [
        openssl.encrypt(b"x" * n, b"right" if n % 3 else b"wrong", salt) for n, salt in enumerate(SALTS)
    ]
    assert openssl.decrypt_batch(payloads, b"right") == [openssl.decrypt(p, b"right") for p in payloads]
    assert json.loads(cli("modes", "--json").out)["kernel"] == path


def test_a_path_that_cannot_run_is_refused():
    assert "CIP83_KERNEL" in cli("scan", status=2, env={"CIP83_KERNEL": "abacus"}).err


def harness(compiler, flags, *runner):
    """The paths that ran, each checked against cryptography."""
    sources = (Path(__file__).with_name("kernel_harness.c"), SOURCE / "kernel.c")
    succeed(tool(compiler), "-Wall", "-Wextra", "-Werror", *flags, f"-I{SOURCE}", *sources, "-o", "harness")
    firsts = b"".join(hmac.digest(b"secret", salt + b"\0\0\0\1", "sha256") for salt in SALTS)
    lines = succeed(*runner, "./harness", 5, stdin=b"secret".ljust(64, b"\0") + firsts).out.splitlines()
    paths, keys = list(dict.fromkeys(line.split()[0] for line in lines)), expected(b"secret", 5)
    assert lines == [f"{path} {b''.join(keys[:n]).hex()}" for path in paths for n in range(len(SALTS) + 1)]
    return paths


@pytest.mark.slow
def test_under_the_sanitizers(native):
    assert harness("gcc", ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]) == native


@pytest.mark.slow
def test_on_arm_under_qemu():
    assert harness("aarch64-linux-gnu-gcc", ["-O2", "-static"], tool("qemu-aarch64")) == ["neon"]


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the host compiler does not build for x86")
@pytest.mark.parametrize(("cpu", "paths"), [("Haswell", ["avx2"]), ("Nehalem", [])])
def test_an_older_cpu_gets_only_what_it_can_run(cpu, paths):
    assert harness("gcc", ["-O2"], tool("qemu-x86_64"), "-cpu", cpu) == paths
