"""Running whole processes against each other, and printing the ratios."""

import hashlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
CIP83 = str(Path(sys.executable).with_name("cip83"))
CORES = sorted(os.sched_getaffinity(0))


def job(*command, cores=1, **environment):
    return [str(part) for part in command], set(CORES[:cores]), {**os.environ, **environment}


def scan(path, *more, **settings):
    return job(CIP83, "scan", path, "--format", "jsonl", "--quiet", *more, **settings)


def race(jobs, rounds, folder, before=lambda: None):
    """The seconds of each job in each round, and the file with its output."""
    seconds = {name: [] for name in jobs}
    outputs = {name: folder / f"output-{number}" for number, name in enumerate(jobs)}
    for _ in range(rounds):
        before()
        for name, (command, cores, environment) in jobs.items():
            os.sched_setaffinity(0, cores)
            with outputs[name].open("wb") as output:
                start = time.perf_counter()
                done = subprocess.run(
                    command, stdout=output, stderr=subprocess.DEVNULL, env=environment, cwd=folder
                )
                seconds[name].append(time.perf_counter() - start)
            assert done.returncode == 0, command
    os.sched_setaffinity(0, CORES)
    return seconds, outputs


def report(title, seconds, counts=None):
    """The first job is the peer. `counts` gives the items that each job handled."""
    peer = next(iter(seconds))
    print(f"\n{title}")
    for name, times in seconds.items():
        share = counts[name] / counts[peer] if counts else 1
        speed = share * min(seconds[peer]) / min(times)
        rate = f"{counts[name] / min(times):11,.0f} a second" if counts else ""
        print(f"  {name:34}{min(times):7.3f} s {rate} {speed:6.2f}x the speed, {1 / speed:5.2f}x the time")


def skipped(what, reason):
    print(f"\n{what}: skipped, since {reason}")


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


def peak_mib(command):
    """A child's peak starts at its parent's, so a small parent does the measuring."""
    measure = (
        "import os,sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"
    )
    return int(subprocess.check_output([sys.executable, "-S", "-c", measure, *map(str, command)])) / 1024
