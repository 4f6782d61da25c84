"""Scanning a node's own files, against a program on pallas."""

import gzip
import json
import os
import shutil
import subprocess

import cbor2
from racing import CIP83, CORES, HERE, job, peak_mib, race, report, scan, skipped

from cip83.cardano import block_walk
from support.chain import blake, dijkstra_block, in_pairs, memo, transaction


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


def mainnet_chunk(options):
    return gzip.decompress((options.data / "mainnet/conway.chunk.gz").read_bytes())


def as_one_chain(chunks):
    """The same blocks, under headers that make each follow the one before. The ids need not differ."""
    height, previous = 0, bytes(32)
    for chunk in chunks:
        pieces, pos = [], 0
        while pos < len(chunk):
            found, end = block_walk.parse_block(chunk, pos)
            (start, body, *_), fields, height = found.parts, found.header_fields, height + 1
            link = cbor2.dumps(height) + chunk[fields[1] : fields[2]] + cbor2.dumps(previous)
            header = chunk[start : fields[0]] + link + chunk[fields[3] : body]
            pieces += [chunk[pos:start], header, chunk[body:end]]
            previous, pos = blake(header), end
        yield b"".join(pieces)


def dijkstra_transaction(view):
    auxiliary, flag = view.auxiliary or cbor2.dumps(None), cbor2.dumps(not view.scripts_failed)
    return b"\x84" + view.body + view.witnesses() + auxiliary + flag


def in_dijkstra(chunk):
    """The same transactions, in Dijkstra blocks."""
    pos = 0
    while pos < len(chunk):
        found, pos = block_walk.parse_block(chunk, pos)
        listed = [*map(dijkstra_transaction, found.transactions(only_memos=False))]
        body = b"\x83\x99" + len(listed).to_bytes(2, "big") + b"".join(listed) + b"\xf6\xf6"
        header = cbor2.loads(chunk[found.parts[0] : found.parts[1]])
        header[0][6:8] = len(body), blake(body)
        yield b"\x82\x08\x82" + cbor2.dumps(header) + body


def written(contents, folder):
    folder.mkdir()
    for number, content in enumerate(contents):
        (folder / f"{number:05}.chunk").write_bytes(content)
    return folder


def rows_in(path):
    return [*map(json.loads, path.read_bytes().splitlines())]


def against_pallas(title, chunks, options, folder):
    peer = pallas_peer()
    jobs = {"pallas": job(peer, chunks)} if peer else {}
    jobs["scan"] = scan(chunks)
    jobs["scan, with no check for gaps"] = scan(*sorted(chunks.iterdir()))
    for count in (1, 10_000):
        (listed := folder / f"addresses-{count}").write_text("\n".join(in_pairs(count, network_id=1)))
        jobs[f"--all-payments, {count:,} address(es)"] = scan(
            chunks, "--address-file", listed, "--all-payments"
        )
    seconds, outputs = race(jobs, options.rounds, folder)
    ours = rows_in(outputs["scan"])
    for theirs, one in zip(rows_in(outputs["pallas"]) if peer else ours, ours, strict=True):
        compared = ["tx_hash", "slot", "block"] + ["lines"] * (
            one["status"] == "plain" and bool(one["lines"])
        )
        assert all(theirs[name] == one[name] for name in compared), one
    size = sum(path.stat().st_size for path in chunks.iterdir())
    report(f"{title}: {size / 1e6:.0f} MB, {len(ours):,} memos, one core", seconds)
    peak = peak_mib(scan(chunks, "--address-file", listed, "--all-payments", "--jobs", 1)[0])
    print(f"  With 10,000 addresses it peaks at {peak:.0f} MiB")
    return outputs["scan"].read_bytes()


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


def mainnet(options, folder):
    chunks = written(as_one_chain([mainnet_chunk(options)] * 30), folder / "immutable")
    output = against_pallas("A chunk of mainnet, 30 times over", chunks, options, folder)
    if len(CORES) > 1:
        on_two_cores(chunks, output, options, folder)


def preview(options, folder):
    if options.chunks is None:
        skipped("A node's chunks", "neither --chunks nor CHUNKS names a node's immutable folder")
        return
    contents = (path.read_bytes() for path in sorted(options.chunks.glob("*.chunk")) * 4)
    chunks = written(as_one_chain(contents), folder / "immutable")
    against_pallas("A node's chunks, four times over", chunks, options, folder)


def dijkstra(options, folder):
    chunk, jobs = mainnet_chunk(options), {}
    for era, content in {"Conway": chunk, "Dijkstra": b"".join(in_dijkstra(chunk))}.items():
        (folder / era).mkdir()
        jobs[era] = scan(written(as_one_chain([content] * 30), folder / era / "immutable"))
    seconds, outputs = race(jobs, options.rounds, folder)
    conway, later = ([(row["tx_hash"], row["lines"]) for row in rows_in(path)] for path in outputs.values())
    assert conway == later
    report("The mainnet chunk's transactions 30 times over, in the blocks of each era", seconds)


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
