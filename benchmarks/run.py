"""Whole processes against their peers, pinned to the same cores and taking turns. Linux only.

Usage: python benchmarks/run.py [--rounds N] [--data FOLDER] [basic] [plain] [chunks] [start] [memory]

Each figure is the median of its rounds, and each ratio the median of the ratios within a round.
Outputs are compared, so a fast wrong answer does not count.
"""

import argparse
import compileall
import hashlib
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cip83
from cip83.formats import pbkdf2

HERE = Path(__file__).parent
CIP83 = str(Path(sys.executable).with_name("cip83"))
CORES = sorted(os.sched_getaffinity(0))
DECODE_ALL = """
import cbor2, io, sys
data = open(sys.argv[1], "rb").read()
stream = io.BytesIO(data)
while stream.tell() < len(data):
    cbor2.load(stream)
"""
OPENSSL_LOOP = """
jq -r '.json_metadata.msg | join("")' "$1" | while read -r text; do
  echo "$text" | openssl enc -d -aes-256-cbc -pbkdf2 -iter 10000 -a -A -k cardano; echo
done
"""


def job(*command, cores=1, **environment):
    return [str(part) for part in command], set(CORES[:cores]), {**os.environ, **environment}


def scan(path, *more, **settings):
    return job(CIP83, "scan", path, "--format", "jsonl", "--quiet", *more, **settings)


def race(jobs, rounds, folder):
    """The seconds of each job in each round, and the file with its output."""
    seconds = {name: [] for name in jobs}
    outputs = {name: folder / f"output-{number}" for number, name in enumerate(jobs)}
    for _ in range(rounds):
        for name, (command, cores, environment) in jobs.items():
            os.sched_setaffinity(0, cores)
            with outputs[name].open("wb") as output:
                start = time.perf_counter()
                subprocess.run(command, stdout=output, stderr=subprocess.DEVNULL, env=environment, check=True)
                seconds[name].append(time.perf_counter() - start)
    return seconds, outputs


def report(title, seconds, counts=None):
    """The first job is the peer. `counts` gives the items that each job handled."""
    peer = next(iter(seconds))
    print(f"\n{title}")
    for name, times in seconds.items():
        share = counts[name] / counts[peer] if counts else 1
        ratios = [share * theirs / ours for theirs, ours in zip(seconds[peer], times, strict=True)]
        rate = f"{counts[name] / statistics.median(times):11,.0f} a second" if counts else ""
        spread = f"({min(ratios):.2f} to {max(ratios):.2f})"
        print(
            f"  {name:34}{statistics.median(times):7.3f} s {rate} {statistics.median(ratios):6.2f}x {spread}"
        )


def lines_in(path):
    return [(row["tx_hash"], row["lines"]) for row in map(json.loads, path.read_bytes().splitlines())]


def text_of(number):
    return [f"Invoice {number}", "Thank you for your order – see you soon"][: 1 + number % 2]


def write_rows(path, values, array=False):
    with path.open("w", encoding="utf-8") as rows:
        for number, value in enumerate(values):
            row = {"tx_hash": hashlib.sha256(b"%d" % number).hexdigest(), "json_metadata": value}
            rows.write(
                (",["[number == 0] if array else "")
                + json.dumps(row, ensure_ascii=False)
                + "\n" * (not array)
            )
        rows.write("]" * array)
    return path


def basic(options, folder):
    memos = [cip83.encrypt(text_of(number), passphrase="cardano")[674] for number in range(5_000)]
    rows, few = write_rows(folder / "basic.jsonl", memos), write_rows(folder / "few.jsonl", memos[:300])
    jobs = {"cryptography": job(sys.executable, HERE / "peer_basic.py", rows)}
    jobs |= {f"cip83, {path}": scan(rows, CIP83_KERNEL=path) for path in pbkdf2.available()}
    jobs["cip83, two cores"] = scan(rows, cores=2)
    jobs["Node"] = job("node", HERE / "peer_basic.mjs", few)
    jobs["openssl enc"] = job("bash", "-c", OPENSSL_LOOP, "-", few)
    seconds, outputs = race(jobs, options.rounds, folder)
    counts = {name: len(path.read_bytes().splitlines()) for name, path in outputs.items()}
    for name in jobs.keys() - {"openssl enc"}:
        assert lines_in(outputs[name]) == lines_in(outputs["cryptography"])[: 300 if name == "Node" else None]
    report("5,000 basic memos (Node and openssl: 300), one core", seconds, counts)
    best = f"cip83, {pbkdf2.available()[0]}"
    report("Two cores against one", {name: seconds[name] for name in (best, "cip83, two cores")}, counts)

    secret = (cip83.encrypt(text_of(number), passphrase="other")[674] for number in range(5_000))
    jobs = {"opened": scan(rows), "locked": scan(write_rows(folder / "locked.jsonl", secret))}
    report("5,000 memos that stay locked", race(jobs, options.rounds, folder)[0], dict.fromkeys(jobs, 5_000))


def plain(options, folder):
    rows = write_rows(folder / "plain.jsonl", ({"msg": text_of(number)} for number in range(200_000)))
    fields = '{tx_hash, status: "plain", mode: "plain", lines: .json_metadata.msg, problems: []}'
    jobs = {"jq -c": job("jq", "-c", fields, rows), "cip83": scan(rows)}
    jobs["jq -c, two fields only"] = job("jq", "-c", "{tx_hash, lines: .json_metadata.msg}", rows)
    seconds, outputs = race(jobs, 3 * options.rounds, folder)
    assert lines_in(outputs["cip83"]) == lines_in(outputs["jq -c"])
    report("200,000 plain rows, one core", seconds, dict.fromkeys(jobs, 200_000))


def chunks(options, folder):
    mainnet = b"".join(path.read_bytes() for path in sorted(options.data.glob("blocks/dolos-mainnet-*")))
    node = b"".join(path.read_bytes() for path in sorted(options.data.glob("chunks/*.chunk")))
    for title, data in (
        ("The chunk files", node),
        ("The same, 20 times", 20 * node),
        ("Mainnet blocks", 60 * mainnet),
    ):
        path = folder / "all.chunk"
        path.write_bytes(data)
        jobs = {"cbor2": job(sys.executable, "-c", DECODE_ALL, path), "cip83": scan(path)}
        seconds, outputs = race(jobs, 3 * options.rounds, folder)
        report(f"{title}: {len(data) / 1e6:.1f} MB, {len(lines_in(outputs['cip83'])):,} memos", seconds)


def start(options, folder):
    imports = "import click, cbor2, cryptography.hazmat.primitives.ciphers"
    jobs = {"imports": job(sys.executable, "-c", imports), "cip83 encrypt hi": job(CIP83, "encrypt", "hi")}
    report("Start-up", race(jobs, 10 * options.rounds, folder)[0])


def memory(options, folder):
    print("\nPeak memory")
    # A child's peak starts at its parent's, so a small parent does the measuring.
    measure = (
        "import os,sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"
    )
    for array in (False, True):
        peaks = []
        for count in (100_000, 1_000_000):
            rows = write_rows(folder / "rows", ({"msg": text_of(number)} for number in range(count)), array)
            command = [sys.executable, "-S", "-c", measure, *scan(rows, "-o", folder / "output")[0]]
            peaks.append(int(subprocess.check_output(command)) / 1024)
            assert len((folder / "output").read_bytes().splitlines()) == count
        form = "one array" if array else "JSON Lines"
        few, many = peaks
        print(f"  {form:12}{few:.1f} MiB for 100,000 rows, {many:.1f} for a million: {many / few:.2f}x")


def main():
    parts = {part.__name__: part for part in (basic, plain, chunks, start, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--data", type=Path, default=HERE / "../../shared/data/cardano")
    options = parser.parse_args()
    compileall.compile_dir(Path(cip83.__file__).parent, quiet=1)  # As installing a wheel does.
    print(
        f"Python {platform.python_version()} on {platform.machine()}; a ratio over 1 is faster than the peer"
    )
    for name in options.parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](options, Path(folder))


if __name__ == "__main__":
    main()
