"""`make simulate`: the state machine on fresh seeds, for as many seconds as asked.

Usage: python tests/simulation/run.py SECONDS [SEED]

A failure prints its seed and its fewest moves, which can be pasted into test_stories.py.
"""

import random
import sys
import time
from itertools import count
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))


def main(seconds, first_seed=None):
    from simulation.machine import SOURCES, simulate
    from simulation.providers import database

    first_seed = random.randrange(10**9) if first_seed is None else first_seed
    began, examples = time.monotonic(), 100
    with database() as running:
        for done, seed in enumerate(count(first_seed), 1):
            sources = SOURCES[seed % len(SOURCES)]
            print(f"seed {seed}: {', '.join(sources)}", flush=True)
            simulate(sources, examples, seed, running)
            if time.monotonic() - began > seconds:
                return print(f"{done * examples:,} runs found nothing")
    return None


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
