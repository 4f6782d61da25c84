"""Opening `basic` memos, and starting up."""

import sys

from racing import CIP83, HERE, job, lines_in, race, report, scan, text_of, write_rows

import cip83
from cip83.formats import pbkdf2

OPENSSL_LOOP = """
jq -r '.json_metadata.msg | join("")' "$1" | while read -r text; do
  echo "$text" | openssl enc -d -aes-256-cbc -pbkdf2 -iter 10000 -a -A -k cardano; echo
done
"""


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


def start(options, folder):
    imports = "import click, cbor2, cryptography.hazmat.primitives.ciphers"
    jobs = {"imports": job(sys.executable, "-c", imports), "cip83 encrypt hi": job(CIP83, "encrypt", "hi")}
    report("Start-up", race(jobs, 3 * options.rounds, folder)[0])
