"""Scanning a node's own files, against a program on pallas."""

import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile

from racing import CIP83, CORES, HERE, job, peak_mib, race, report, scan, skipped

from support.chain import SHOP, block, dijkstra_block, memo, transaction

NO_CHUNKS = "neither --chunks nor CHUNKS names a node's immutable folder"
#: The release before blocks were held to their hashes.
FIRST_RELEASE = "b9d42a4"


def pallas_peer():
    """Built for release, outside the checkout. None without cargo."""
    if not shutil.which("cargo"):
        return skipped("pallas", "cargo is missing")
    target = os.path.join(
        os.environ.get("CARGO_TARGET_DIR") or os.path.expanduser("~/.cache"), "cip83-pallas-peer"
    )
    manifest = HERE / "pallas-peer/Cargo.toml"
    subprocess.run(
        ["cargo", "build", "-q", "--release", "--manifest-path", manifest, "--target-dir", target], check=True
    )
    return os.path.join(target, "release/pallas-peer")


def copied(chunks, folder, times):
    """No step of a scan looks at an earlier block, so the ids need not differ."""
    folder.mkdir()
    for number, path in enumerate(sorted(chunks.glob("*.chunk")) * times):
        shutil.copyfile(path, folder / f"{number:05}.chunk")
    return folder


def memos_in(path):
    rows = map(json.loads, path.read_bytes().splitlines())
    return [(row["tx_hash"], row["slot"], row["block"], row["lines"]) for row in rows]


def against_pallas(title, chunks, options, folder):
    peer = pallas_peer()
    jobs = {"pallas": job(peer, chunks)} if peer else {}
    jobs["cip83"] = scan(chunks)
    jobs["cip83 --address"] = scan(chunks, "--address", SHOP)
    jobs["cip83 --address --all-payments"] = scan(chunks, "--address", SHOP, "--all-payments")
    seconds, outputs = race(jobs, options.rounds, folder)
    ours = memos_in(outputs["cip83"])
    for theirs, one in zip(memos_in(outputs["pallas"]) if peer else ours, ours, strict=True):
        assert theirs[:3] == one[:3] and (not theirs[3] or theirs[3] == one[3]), one
    size = sum(path.stat().st_size for path in chunks.iterdir())
    report(f"{title}: {size / 1e6:.0f} MB, {len(ours):,} memos, one core", seconds)
    return outputs["cip83"].read_bytes()


def on_two_cores(chunks, expected, options, folder):
    names = sorted(path.name for path in chunks.iterdir())
    halves = (names[: len(names) // 2], names[len(names) // 2 :])
    for number, half in enumerate(halves):
        (folder / f"half{number}").mkdir()
        for name in half:
            os.link(chunks / name, folder / f"half{number}" / name)
    each = [f"taskset -c {CORES[n]} {CIP83} scan half{n} --format jsonl -q >half{n}.out &" for n in range(2)]
    jobs = {"two scans of half each": job("sh", "-c", " ".join([*each, "wait"]), cores=2)}
    jobs["--jobs 2"] = scan(chunks, "--jobs", 2, cores=2)
    seconds, outputs = race(jobs, options.rounds, folder)
    assert outputs["--jobs 2"].read_bytes() == expected
    report("The same on two cores", seconds)
    for jobs in (1, 2):
        peak = peak_mib(scan(chunks, "--jobs", jobs, "-o", folder / "output")[0])
        print(f"  With --jobs {jobs} the largest process peaks at {peak:.0f} MiB")


def preview(options, folder):
    if options.chunks is None:
        return skipped("A node's chunks", NO_CHUNKS)
    chunks = copied(options.chunks, folder / "chunks", 4)
    output = against_pallas("A node's chunks, four times over", chunks, options, folder)
    return on_two_cores(chunks, output, options, folder) if len(CORES) > 1 else None


def mainnet(options, folder):
    blocks = b"".join(path.read_bytes() for path in sorted(options.data.glob("blocks/dolos-mainnet-*")))
    (chunks := folder / "chunks").mkdir()
    for number in range(30):
        (chunks / f"{number:05}.chunk").write_bytes(blocks * round(10e6 / len(blocks)))
    against_pallas("Mainnet's blocks, repeated", chunks, options, folder)


def uncompiled(options, folder):
    if options.chunks is None:
        return skipped("Without a compiler", NO_CHUNKS)
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as source:
        source.extractall(folder / "first", filter="data")
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run(
        [*install, "--target", "then", "./first"], cwd=folder, env={**os.environ, "CC": "false"}, check=True
    )
    shutil.copytree(HERE.parent / "src/cip83", folder / "now/cip83", ignore=shutil.ignore_patterns("*.so"))
    compileall.compile_dir(folder / "now", quiet=1)
    chunks = copied(options.chunks, folder / "chunks", 1)
    jobs = {
        FIRST_RELEASE: scan(chunks, PYTHONPATH=str(folder / "then")),
        "now": scan(chunks, PYTHONPATH=str(folder / "now")),
    }
    seconds, outputs = race(jobs, options.rounds, folder)
    assert memos_in(outputs["now"]) == memos_in(outputs[FIRST_RELEASE])
    return report("The chunks without a compiler", seconds)


def leios(options, folder):
    signed = {0: [[bytes(32), bytes(64)]]}
    payments = [transaction(number=number, witnesses=signed) for number in range(54_000)]
    (path := folder / "block").write_bytes(
        dijkstra_block([*payments, transaction(memo("a"))], leios=True, certifies=True)
    )
    seconds = min(race({"scan": scan(path)}, options.rounds, folder)[0]["scan"])
    peak = peak_mib(scan(path, "-o", folder / "output")[0])
    print(
        f"\nA certifying block of {path.stat().st_size / 2**20:.1f} MiB: {seconds:.2f} s and {peak:.0f} MiB"
    )

    some = [
        transaction(memo("a") if number % 8 == 0 else None, number=number, witnesses=signed)
        for number in range(40)
    ]
    for name, wire in (("Conway", block(some)), ("Dijkstra", dijkstra_block(some))):
        (folder / name).write_bytes(wire * 10_000)
    jobs = {name: scan(folder / name) for name in ("Conway", "Dijkstra")}
    report("The same 400,000 made-up transactions in each era", race(jobs, options.rounds, folder)[0])
