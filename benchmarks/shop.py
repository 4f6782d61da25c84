"""What a shop sees: how soon a payment reaches it, and how many requests a provider is sent."""

import os
import statistics
import subprocess
import time
from unittest import mock

from racing import CIP83

import cip83
from cip83 import waiting
from support import servers
from support.chain import SHOP, memo, payment, wallet
from support.live import Ledger, NodeServer
from support.receiver import SECRET, Receiver, until


def latency(options, folder):
    ledger, waits = Ledger(), []
    for number in range(2_000):
        ledger.grow(payment(memo(f"Invoice {number}"), 5, number=number))
    ledger.grow(empty=1)
    flags = [
        "--from",
        "origin",
        "--confirmations",
        "2",
        "--address",
        SHOP,
        "--cursor",
        folder / "cursor",
        "-q",
    ]
    with NodeServer(ledger) as server, Receiver() as receiver:
        command = [
            CIP83,
            "watch",
            *server.flags,
            *flags,
            "--webhook",
            receiver.url,
            "--webhook-secret",
            "env:SECRET",
        ]
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, env={**os.environ, "SECRET": SECRET}
        ) as process:
            until(lambda: len(receiver.accepted) == 2_000)
            rate = 1_999 / (receiver.attempts[-1]["at"] - receiver.attempts[0]["at"])
            for number in range(2_001, 2_051):
                ledger.grow(payment(cip83.encrypt(str(number), passphrase="cardano"), 5))
                time.sleep(0.05)
                start = time.monotonic()
                ledger.grow(empty=1)
                until(lambda count=number: len(receiver.accepted) == count)
                waits.append(1_000 * (receiver.attempts[-1]["at"] - start))
            process.terminate()
    print(f"\nA local receiver takes {rate:,.0f} events a second while the watcher catches up")
    print(
        f"  From a block to the encrypted memo that it confirms: {statistics.median(waits):.0f} ms, "
        f"at most {max(waits):.0f}"
    )


def requests(options, folder):
    print("\nRequests a day of an idle watch, from six hours on a simulated clock")
    for kind, cases in (
        (servers.Koios, ((1, False), (100, False), (100, True))),
        (servers.Blockfrost, ((1, False), (10, False), (100, True))),
    ):
        for count, shares_stake in cases:
            with mock.patch.object(waiting, "time", clock := servers.Clock()), kind(clock) as server:
                daily = servers.requests_a_day(server, wallet(count, shares_stake), hours=6)
            print(f"  {kind.__name__:12}{count:4} address(es){', one stake key' * shares_stake:16}{daily:8,}")
